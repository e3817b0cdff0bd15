"""The one-line Henriksdal plant over 20 days of downpours, and over ten times as long.

Run `python benchmarks/henriksdal.py`. Each length has a fresh process, and is timed from class to result.
"""

import json
import resource
import subprocess
import sys
import time

import acausal as ac
from acausal.models.henriksdal import Henriksdal
from acausal.models.henriksdal.comparison import RTOL, STEP, scenario_inputs


def measure(days):
    began = time.perf_counter()
    system = ac.compile(Henriksdal(strategy="level"))
    result = system.simulate(days * 86400, step=STEP, inputs=scenario_inputs("downpour", "level", days), rtol=RTOL)
    elapsed = time.perf_counter() - began
    return elapsed, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, result._rows.nbytes / 2**20


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(measure(int(sys.argv[1]))))
    else:
        print("| days | class to result, s | peak memory, MB | of which results, MB |\n|---|---|---|---|")
        for days in (20, 200):
            elapsed, memory, stored = json.loads(subprocess.check_output([sys.executable, __file__, str(days)]))
            print(f"| {days} | {elapsed:.1f} | {memory:.0f} | {stored:.0f} |")
