"""Two nonlinear MPC problems here and in do-mpc: the cost in closed loop, and the time of a step.

A gate lets a storm from a basin through a chain of tanks with orifices. The flow out of the last should be steady.
The basin has a hard limit, which it reaches. In one problem every tank has that limit, and in the other the tanks have
room to spare. Both tools use Radau collocation of degree 2, get the same forecast and drive the same plant. Needs the
extra `benchmarks`.
"""

import argparse
import warnings
from functools import partial
from typing import NamedTuple

import casadi as ca
import numpy as np
from measuring import HEADING, Table, faster, timed

import acausal as ac

STEP, HORIZON, RUN, DEGREE = 300.0, 48, 96, 2
AREA, BASIN, ORIFICE, GATE = 60.0, 1500.0, 0.5, 1.0
USUAL, WANTED, MOVE_WEIGHT = 0.5, 0.6, 1.0
BASIN_LIMIT = 1.7
TANK_LIMITS = {"all tanks limited": BASIN_LIMIT, "the basin limited": 2.4}  # m, in each problem
STORM = USUAL + 0.9 * np.exp(-(((np.arange(RUN + HORIZON + 1) - 36) / 6) ** 2))  # m3/s in each step
# The fastest of the settings that we tried for do-mpc's IPOPT. They leave its tolerance as it is.
PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
TUNED = {
    "warm_start_init_point": "yes",
    **{f"warm_start_{push}": 1e-7 for push in PUSHES},
    "mu_init": 1e-5,
    "mu_strategy": "adaptive",
    "fast_step_computation": "yes",
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_pivot_order": 0,
    "mumps_mem_percent": 20,
}
# Our mode, the peer, the statistic of the steps, and how many times as fast we should be.
COMPARED = (
    ("nonlinear", "do-mpc tuned", "mean", 5),
    ("nonlinear", "do-mpc tuned", "worst", 0),
    ("real-time", "do-mpc tuned", "mean", 5),
    ("nonlinear", "do-mpc by default", "mean", 5),
)


def rates(levels, opening, inflow, sqrt):
    flows = [inflow, GATE * opening * sqrt(levels[0]), *(ORIFICE * sqrt(level) for level in levels[1:])]
    return [(flows[k] - flows[k + 1]) / (AREA if k else BASIN) for k in range(len(levels))]


def cost_rate(levels, sqrt):
    return ((ORIFICE * sqrt(levels[-1]) - WANTED) ** 2 + 0.01 * (levels[0] - 1) ** 2) / STEP


def chain(count, limit):
    class Chain(ac.Model):
        level: ac.Var = ac.var(shape=count, start=1.0, min=0.1, max=limit)
        opening: ac.Var = ac.input(USUAL / GATE, min=0, max=1)
        inflow: ac.Var = ac.input(USUAL)

        def equations(self, eq):
            eq.add(ac.der(self.level) == rates(list(self.level), self.opening, self.inflow, ac.sqrt))

    return Chain()


def ours(tanks, limit, mode):
    system = ac.compile(m := chain(tanks, limit))
    forecast = {m.inflow: ac.Series(STEP * np.arange(len(STORM)), STORM, hold=True)}
    problem = ac.OptimalControl(system, {m.opening: (0, 1)}, HORIZON * STEP, HORIZON, degree=DEGREE, inputs=forecast)
    if limit > BASIN_LIMIT:
        problem.subject_to(m.level[0] <= BASIN_LIMIT)
    mpc = ac.MPC(problem.minimize(integral=cost_rate(m.level, ac.sqrt), changes={m.opening: MOVE_WEIGHT}), mode)

    def control(levels):
        move = mpc.step({m.level: levels})
        return move[m.opening], move.status == "optimal"

    return control


def theirs(tanks, limit, tuned):
    """By default do-mpc starts from its last plan. `tuned` shifts that plan a step, and warm-starts IPOPT too."""
    import do_mpc

    model = do_mpc.model.Model("continuous")
    levels, _ = model.set_variable("_x", "level", (tanks, 1)), model.set_variable("_x", "cost")
    opening, inflow = model.set_variable("_u", "opening"), model.set_variable("_tvp", "inflow")
    model.set_rhs("level", ca.vcat(rates(levels.elements(), opening, inflow, ca.sqrt)))
    model.set_rhs("cost", cost_rate(levels.elements(), ca.sqrt))  # its stage cost is a sum, so the integral is a state
    model.setup()
    mpc = do_mpc.controller.MPC(model)
    mpc.set_param(n_horizon=HORIZON, t_step=STEP, collocation_deg=DEGREE, store_full_solution=False)
    mpc.settings.supress_ipopt_output()
    if tuned:
        mpc.settings.nlpsol_opts |= {f"ipopt.{name}": value for name, value in TUNED.items()}
    mpc.set_objective(mterm=model.x["cost"], lterm=0 * model.x["cost"])
    mpc.set_rterm(opening=MOVE_WEIGHT)
    limits = np.array([BASIN_LIMIT] + [limit] * (tanks - 1))
    for kind, name, low, high in (("_u", "opening", 0, 1), ("_x", "level", 0.1, limits)):
        mpc.bounds["lower", kind, name], mpc.bounds["upper", kind, name] = low, high
    forecast = mpc.get_tvp_template()

    def forecast_at(now):
        first = round(float(np.squeeze(now)) / STEP)
        forecast.master = ca.DM(STORM[first : first + HORIZON + 1])
        return forecast

    mpc.set_tvp_fun(forecast_at)
    mpc.setup()
    mpc.x0, mpc.u0 = np.append(np.ones(tanks), 0), np.array([USUAL / GATE])
    mpc.set_initial_guess()
    shift = one_step_on(mpc.opt_x)

    def control(levels):
        opening = float(mpc.make_step(np.append(levels, 0))[0, 0])
        if tuned:
            mpc.opt_x_num.master = mpc.opt_x_num.master[shift]
            mpc.lam_x_num = mpc.lam_x_num[shift]
        return opening, mpc.solver_stats["success"]

    return control


def one_step_on(variables):
    """For each of do-mpc's variables, the index of the same one a step later."""
    index = np.arange(variables.shape[0])
    for name, steps in (("_x", HORIZON), ("_u", HORIZON - 1)):
        for k in range(steps):
            index[variables.f[name, k]] = variables.f[name, k + 1]
    return index.tolist()


class Loop(NamedTuple):
    """Times are processor seconds."""

    building: float
    first: float
    mean: float  # of the later steps
    worst: float
    unsolved: int  # steps that did not end at an optimum
    cost: float
    excess: float  # m, the most that a level passed its limit


def closed_loop(make, tanks, limit):
    building, control = timed(lambda: make(tanks, limit))
    x, given = ca.SX.sym("x", tanks), ca.SX.sym("given", 2)
    model = {"x": x, "p": given, "ode": ca.vcat(rates(x.elements(), given[0], given[1], ca.sqrt))}
    model["quad"] = cost_rate(x.elements(), ca.sqrt)
    plant = ca.integrator("plant", "cvodes", model, 0, STEP, {"reltol": 1e-9, "abstol": 1e-11, "quad_err_con": True})
    levels, last = np.ones(tanks), USUAL / GATE
    cost, excess, unsolved, seconds = 0.0, 0.0, 0, []
    for inflow in STORM[:RUN]:
        spent, (opening, solved) = timed(partial(control, levels))
        seconds.append(spent)
        unsolved += not solved
        end = plant(x0=levels, p=[opening, inflow])
        cost += float(end["qf"]) + MOVE_WEIGHT * (opening - last) ** 2
        levels, last = np.array(end["xf"]).ravel(), opening
        excess = max(excess, levels[0] - BASIN_LIMIT, levels.max() - limit)
    return Loop(building, seconds[0], np.mean(seconds[1:]), max(seconds[1:]), unsolved, cost, excess)


def rows(tanks=20):
    warnings.simplefilter("ignore")  # of do-mpc's optional parts, and of unsolved steps, which are counted
    import do_mpc  # noqa: F401  # so that loading it is not timed

    makers = {
        "do-mpc by default": partial(theirs, tuned=False),
        "do-mpc tuned": partial(theirs, tuned=True),
        "nonlinear": partial(ours, mode="nonlinear"),
        "real-time": partial(ours, mode="real-time"),
    }
    columns = ["problem", "controller", "building, s", "first step, ms", "mean step, ms", "worst step, ms"]
    table = Table([*columns, "unsolved steps", "cost", "over a limit, mm"], [])
    for problem, limit in TANK_LIMITS.items():
        loops = {name: closed_loop(make, tanks, limit) for name, make in makers.items()}
        for name, loop in loops.items():
            steps = (f"{1e3 * seconds:,.0f}" for seconds in (loop.first, loop.mean, loop.worst))
            quality = (str(loop.unsolved), f"{loop.cost:.5f}", f"{1e3 * loop.excess:.1f}")
            table.rows.append([problem, name, f"{loop.building:.1f}", *steps, *quality])
        for mode, peer, statistic, target in COMPARED:
            own, other = (getattr(loops[name], statistic) for name in (mode, peer))
            accuracy = f"cost {loops[mode].cost / loops[peer].cost - 1:+.2%}"
            yield faster(f"MPC, {problem}: the {statistic} step, {mode}", own, peer, other, target, accuracy)
    yield table


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tanks", type=int, default=20)
    *ratios, table = rows(parser.parse_args().tanks)
    print(HEADING, *ratios, "", table, sep="\n")


if __name__ == "__main__":
    main()
