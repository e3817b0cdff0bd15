"""A long rectangular channel in SWMM, and with the library's equations written by hand on CasADi's vectors."""

import sys
import tempfile
from pathlib import Path

import casadi as ca
import numpy as np

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))

CELLS, LENGTH, WIDTH, FALL, MANNING, DEPTH = 500, 10_000.0, 2.0, 10.0, 0.013, 0.3
STOP, STEP = 86_400.0, 300.0
TIMES = np.arange(0, STOP + STEP, STEP)
DX, G, FILM, CREEP = LENGTH / CELLS, 9.81, 1e-3, 1e-3


def with_swmm(inflow, options=None):
    """The processor time, and the outflow after each step. Each cell is a conduit."""
    from swmm_reference import run_swmm

    cells = range(CELLS)
    sections = {
        "OPTIONS": ["FLOW_UNITS CMS", "FLOW_ROUTING DYNWAVE", "ROUTING_STEP 20", "VARIABLE_STEP 0.75"],
        "JUNCTIONS": [f"J{k} {FALL * (1 - k / CELLS)} 5 {DEPTH}" for k in cells],
        "OUTFALLS": [f"J{CELLS} 0 FREE"],
        "CONDUITS": [f"C{k} J{k} J{k + 1} {DX} {MANNING} 0 0" for k in cells],
        "XSECTIONS": [f"C{k} RECT_OPEN 5 {WIDTH} 0 0" for k in cells],
        "INFLOWS": ["J0 FLOW storm"],
        "TIMESERIES": [f"storm {t / 3600:.9f} {flow}" for t, flow in zip(TIMES, inflow, strict=True)],
    }
    sections["OPTIONS"] += ["START_DATE 01/01/2020", "END_DATE 01/02/2020"]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "channel.inp")
        path.write_text("".join(f"[{name}]\n" + "\n".join(lines) + "\n" for name, lines in sections.items()))
        run = run_swmm(path, STEP, options)
    return run.seconds, run.flow[f"C{CELLS - 1}"]


def _ramp(x):
    s = ca.fmin(ca.fmax(x, 0), 1)
    return s * s * (3 - 2 * s)


def _equations(pool, volume, u, inflow):
    """The rates of the inlet's pool, the cells' volumes and the faces' velocities; and the outflow."""
    beds, pool_area, half_fall = FALL * (1 - (np.arange(CELLS) + 0.5) / CELLS), 0.02 * DX * WIDTH, FALL / CELLS / 2
    area = ca.vertcat(WIDTH * ca.fmax(pool / pool_area, 0), volume / DX, 0)  # with the water beyond each end
    depth, filled = area / WIDTH, ca.fmax(area, 0)
    radius, wet = area / (WIDTH + 2 * depth), _ramp(depth / FILM)
    from_left, from_right = _ramp(u / CREEP), _ramp(-u / CREEP)
    lean = (from_left - from_right) / 2
    resting = 2 * filled[:-1] * filled[1:] / (filled[:-1] + filled[1:] + 1e-9)
    carrying = resting + from_left * (filled[:-1] - resting) + from_right * (filled[1:] - resting)
    flow = carrying * u
    filling, gain = inflow - flow[0], flow[:-1] - flow[1:]

    def upstream(values):
        return (values[:-1] + values[1:]) / 2 + lean * (values[:-1] - values[1:])

    def inward_drop(head, level, cell_depth, fall):
        over = ca.fmax(cell_depth - fall, 0)
        return ca.fmax(head - level, ca.fmin(cell_depth, over) / 2 - over)

    lead = 1 / (ca.sqrt(G * (filled[1:-1] / WIDTH + FILM)) / (0.25 * DX) + 1)
    level = beds + depth[1:-1] + lead * gain / (DX * WIDTH)
    drop = ca.vertcat(
        inward_drop(FALL + (pool + 0.05 * DX * filling) / pool_area, level[0], depth[1], half_fall),
        level[:-1] - level[1:],
        -inward_drop(-(ca.fmin(u[-1], 0) ** 2) / (2 * G), level[-1], depth[-2], -half_fall),
    )
    lengths = np.array([DX / 2, *[DX] * (CELLS - 1), DX / 2])
    resistance = MANNING**2 * lengths / (upstream(radius) ** 2 + 1e-8) ** (2 / 3)
    for end in (0, -1):  # where the flow may choke
        steep = ca.if_else(drop[end] > 0, half_fall, 0) / (resistance[end] + 1e-6)
        fastest = ca.fmax(G * (carrying[end] / WIDTH + FILM / 10), steep)
        resistance[end] = ca.fmax(resistance[end], ca.fabs(drop[end]) / fastest)
    donor = ca.if_else(drop > 0, wet[:-1], wet[1:])
    push = drop * (donor + (1 - donor) * _ramp(ca.if_else(drop > 0, -u, u) / CREEP))
    means, rise = (flow[:-1] + flow[1:]) / 2, u[1:] - u[:-1]
    carried = ca.vertcat(0, ca.fmax(means, 0) * rise) + ca.vertcat(ca.fmin(means, 0) * rise, 0)
    advection = carried / (((area[:-1] + area[1:]) / 2 + WIDTH * FILM / 10) * DX)
    lost = resistance * u * ca.sqrt(u * u + CREEP**2 / 100)
    return filling, gain, G / lengths * (push - lost) - advection - (1 - upstream(wet)) * u / 0.1, flow[-1]


def by_hand(rtol):
    """A function from the inflow to the outflow. IDAS gets the inflow as a value and a slope, and stops at each."""
    x, line, t = ca.MX.sym("x", 2 * CELLS + 2), ca.MX.sym("line", 2), ca.MX.sym("t")
    # Contents and velocities alternate, which makes the Jacobian banded.
    filling, gain, acceleration, outflow = _equations(x[0], x[2::2], x[1::2], line[0] + line[1] * t)
    ode = ca.vec(ca.horzcat(ca.vertcat(filling, gain), acceleration).T)
    options = {"reltol": rtol, "abstol": rtol / 100, "max_multistep_order": 3, "linear_solver": "csparse"}
    problem = {"t": t, "x": x, "u": line, "ode": ode}
    solver = ca.integrator("channel", "idas", problem, 0, TIMES[1:], options | {"first_time": 1e-3})
    outflows = ca.Function("outflow", [x], [outflow]).map(len(TIMES) - 1)
    start = np.tile([DEPTH * WIDTH * DX, 0], CELLS + 1)
    start[0] = 0.02 * DX * WIDTH * (DEPTH - FALL / CELLS / 2)

    def run(inflow):
        slopes = np.diff(inflow) / STEP
        return outflows(solver(x0=start, u=np.array([inflow[:-1] - slopes * TIMES[:-1], slopes]))["xf"]).full().ravel()

    return run
