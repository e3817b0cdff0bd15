"""The soft sensor's statistical claims, over seeds: python benchmarks/soft_sensor.py [SEEDS] [SCENARIO ...]."""

import sys

import numpy as np

from acausal.models.soft_sensor.analysis import FAULTS, INFLOW_METER, analyse
from acausal.models.soft_sensor.records import DAY, NOISE
from acausal.models.soft_sensor.scenarios import SCENARIOS, noisy, recorded

CAUSES = {
    "worn-pump": FAULTS["pump"],
    "offset": FAULTS["static"],
    "level-drift": FAULTS["weir"],
    "inflow-meter": INFLOW_METER,
}


def main(seeds: int, names: list[str]) -> None:
    for name in names:
        clean, flow = recorded(SCENARIOS[name])
        ratios, covered, raised, right, wrong = [], [], [], 0, 0
        for seed in range(seeds):
            records = noisy(clean, NOISE, seed)
            fusion, median = analyse(records), records.smoothed().estimates()["median"]
            ratios.append(np.linalg.norm(fusion.value - flow) / np.linalg.norm(median - flow))
            covered.append(np.mean((fusion.interval[0] < flow) & (flow < fusion.interval[1])))
            raised += [alarm.time / DAY for alarm in fusion.alarms[:1]]
            named = {each.name for alarm in fusion.alarms for each in alarm.suspects if each.named is not None}
            right, wrong = right + (CAUSES.get(name) in named), wrong + bool(named - {CAUSES.get(name)})
        when = f", first on day {min(raised):.1f} to {max(raised):.1f}" if raised else ""
        print(
            f"{name}: error over the median's {np.mean(ratios):.2f}, at worst {max(ratios):.2f}; interval covers "
            f"{np.mean(covered):.0%}; alarms in {len(raised)} of {seeds}{when}; named rightly {right}, wrongly {wrong}",
            flush=True,
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 20, sys.argv[2:] or list(SCENARIOS))
