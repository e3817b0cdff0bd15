"""The one-line Henriksdal plant under level control, over 20 days of downpours and over a year of them."""

from measuring import Row, duration, in_fresh_process, peak_megabytes, timed

import acausal as ac
from acausal.models.henriksdal import Henriksdal
from acausal.models.henriksdal.comparison import RTOL, STEP, scenario_inputs

SHORT, LONG = 20, 365


def cost(days):
    """The time of the run, and the peak memory of the process."""
    system = ac.compile(Henriksdal(strategy="level"))
    options = {"step": STEP, "rtol": RTOL, "record": ["inflow", "biology_flow"]}
    system.simulate(STEP, **options)  # builds the solver
    inputs = scenario_inputs("downpour", "level", days)
    return timed(lambda: system.simulate(days * 86400, inputs=inputs, **options))[0], peak_megabytes()


def rows():
    short, long = (in_fresh_process(cost, days) for days in (SHORT, LONG))
    slowing, growth = long[0] / short[0] * SHORT / LONG, long[1] / short[1]
    ours, beside = (f"{duration(seconds)}, {megabytes:.0f} MB" for seconds, megabytes in (long, short))
    ratio = f"time {slowing:.2f} times linear, memory {growth:.2f} times"
    return [
        Row(
            "a year of Henriksdal",
            ours,
            f"{SHORT} days, {beside}",
            ratio,
            "within 1.3 times",
            max(slowing, growth) <= 1.3,
        )
    ]
