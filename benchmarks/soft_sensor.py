"""The soft sensor's statistical claims, over seeds: python benchmarks/soft_sensor.py [SEEDS] [SCENARIO ...].

Errors are root-mean-square, in m3/s: the mean over the seeds, and the worst.
"""

import sys

import numpy as np
from measuring import Table

from acausal import DAY
from acausal.models.soft_sensor.analysis import FAULTS, INFLOW_METER, analyse, pump_alone
from acausal.models.soft_sensor.records import NOISE
from acausal.models.soft_sensor.scenarios import SCENARIOS, noisy, recorded

CAUSES = {
    "worn-pump": FAULTS["pump"],
    "offset": FAULTS["static"],
    "level-drift": FAULTS["weir"],
    "inflow-meter": INFLOW_METER,
}


def rms(error):
    return np.sqrt(np.mean(error**2))


def main(seeds: int, names: list[str]) -> None:
    accuracy = Table(["scenario", "seeds", "median", "pump alone", "fused"], [])
    columns = ["truth in the 95 % interval", "runs with an alarm", "first alarm, day", "cause named rightly, wrongly"]
    detection = Table(["scenario", "seeds", *columns], [])
    for name in names:
        clean, flow = recorded(SCENARIOS[name])
        errors, covered, raised, right, wrong = [], [], [], 0, 0
        for seed in range(seeds):
            records = noisy(clean, NOISE, seed)
            fusion, median = analyse(records), records.smoothed().estimates()["median"]
            errors.append([rms(estimate - flow) for estimate in (median, pump_alone(records), fusion.value)])
            covered.append(np.mean((fusion.interval[0] < flow) & (flow < fusion.interval[1])))
            raised += [alarm.time / DAY for alarm in fusion.alarms[:1]]
            named = {each.name for alarm in fusion.alarms for each in alarm.suspects if each.named is not None}
            right += CAUSES.get(name) in named
            wrong += bool(named - {CAUSES.get(name)})
        label = [f"`{name}`", str(seeds)]
        accuracy.rows.append([*label, *(f"{np.mean(own):.3f}, {max(own):.3f}" for own in zip(*errors, strict=True))])
        alarms = [f"{min(raised):.1f} to {max(raised):.1f}", f"{right}, {wrong}"] if raised else ["", ""]
        detection.rows.append([*label, f"{100 * np.mean(covered):.0f} %", str(len(raised)), *alarms])
    print(accuracy, detection, sep="\n\n")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 20, sys.argv[2:] or list(SCENARIOS))
