"""Stage Rya's filters through a rise in solids, as a control system would: over OPC UA, from another process.

    acausal serve rya --speed 25
    python examples/rya_client.py

It needs only asyncua. The levels and intervals are assumed, and are those of `FilterStaging` in the Rya study.
"""

import argparse
import time
from typing import Any

from asyncua.sync import Client

FILTERS, OPEN_AT_FIRST = 32, 12
FLOW = 3.5  # m3/s
HIGH, LOW = 21.00, 20.88  # m: above one a filter opens, and below the other one closes
CLOSING_INTERVAL = 120.0  # s
RISE_AT, RISE_TIME, END = 900.0, 180.0, 2400.0  # s; the building first settles to the flow and the filters above


def solids_at(t: float) -> float:
    """From 5 to 20 mg/l."""
    return 5.0 + 15.0 * min(max((t - RISE_AT) / RISE_TIME, 0.0), 1.0)


def stage(client: Client, opening_interval: float) -> None:
    def model(name: str) -> Any:
        return client.get_node(f"ns=2;s={name}")

    bench = client.get_node("ns=3;s=Bench")
    inputs = [model("settler_flow"), model("settler_solids"), *(model(f"opening[{k}]") for k in range(FILTERS))]
    readings = [bench.get_child("3:Time"), model("south.fork.level"), model("inner_overflow.volume")]

    def write(t: float, count: int) -> None:
        client.write_values(inputs, [FLOW, solids_at(t), *(float(k < count) for k in range(FILTERS))])

    bench.call_method("3:Pause")
    bench.call_method("3:Reset")
    write(0.0, count := OPEN_AT_FIRST)
    bench.call_method("3:Resume")
    t = last = peak = spilled_before = 0.0
    changed = RISE_AT
    print(f"{'time, s':>8}{'solids, mg/l':>14}{'level, m':>10}{'open':>6}")
    while t < END:
        t, level, spilled = client.read_values(readings)  # raises if the run has failed
        if t == last:
            time.sleep(0.02)
            continue
        if t <= RISE_AT:
            spilled_before, last = spilled, t
            continue
        opens = level > HIGH and count < FILTERS and t - changed >= opening_interval
        closes = level < LOW and count > 1 and t - changed >= CLOSING_INTERVAL
        if opens or closes:
            count, changed = count + opens - closes, t
            print(f"{t:>8.0f}{solids_at(t):>14.1f}{level:>10.3f}{count:>6}", flush=True)
        if opens or closes or last < RISE_AT + RISE_TIME:
            write(t, count)
        peak, last = max(peak, level), t
    bench.call_method("3:Pause")
    print(f"The level peaked at {peak:.3f} m and ends at {level:.3f} m, with {count} filters open.")
    print(f"{spilled - spilled_before:.1f} m3 spilled over the inner weirs.")
    print(f"The bench missed {bench.get_child('3:MissedDeadlines').read_value()} deadlines.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Stage Rya's filters on a running `acausal serve rya`.")
    parser.add_argument("address", nargs="?", default="opc.tcp://127.0.0.1:4840")
    parser.add_argument("--interval", type=float, default=15.0, help="the least time between two openings, in s")
    options = parser.parse_args()
    connection = Client(options.address, timeout=30)
    connection.aio_obj.session_timeout = 60_000  # ms
    with connection:
        stage(connection, options.interval)
