"""One nonlinear MPC problem here and in do-mpc: the cost in closed loop, and the time of a step.

A gate lets a storm from a basin through a chain of tanks with orifices. The flow out of the last should be steady,
and the basin reaches its limit. Both tools use Radau collocation of degree 2, get the same forecast and drive the same
plant. Needs the extra `benchmarks`.
"""

import argparse
import time
import warnings

import casadi as ca
import numpy as np

import acausal as ac

STEP, HORIZON, RUN, DEGREE = 300.0, 48, 96, 2
AREA, BASIN, ORIFICE, GATE = 60.0, 1500.0, 0.5, 1.0
USUAL, WANTED, MOVE_WEIGHT = 0.5, 0.6, 1.0
BASIN_LIMIT, LIMIT = 1.7, 2.4
STORM = USUAL + 0.9 * np.exp(-(((np.arange(RUN + HORIZON + 1) - 36) / 6) ** 2))  # m3/s in each step


def rates(levels, opening, inflow, sqrt):
    flows = [inflow, GATE * opening * sqrt(levels[0]), *(ORIFICE * sqrt(level) for level in levels[1:])]
    return [(flows[k] - flows[k + 1]) / (AREA if k else BASIN) for k in range(len(levels))]


def cost_rate(levels, sqrt):
    return ((ORIFICE * sqrt(levels[-1]) - WANTED) ** 2 + 0.01 * (levels[0] - 1) ** 2) / STEP


class Chain(ac.Model):
    tanks: int = 20
    level: ac.Var = ac.var(shape="tanks", start=1.0, min=0.1, max=LIMIT)
    opening: ac.Var = ac.input(USUAL / GATE, min=0, max=1)
    inflow: ac.Var = ac.input(USUAL)

    def equations(self, eq):
        eq.add(ac.der(self.level) == rates(list(self.level), self.opening, self.inflow, ac.sqrt))


def ours(tanks, mode):
    system = ac.compile(m := Chain(tanks=tanks))
    forecast = {m.inflow: ac.Series(STEP * np.arange(len(STORM)), STORM, hold=True)}
    problem = ac.OptimalControl(system, {m.opening: (0, 1)}, HORIZON * STEP, HORIZON, degree=DEGREE, inputs=forecast)
    problem.subject_to(m.level[0] <= BASIN_LIMIT)
    mpc = ac.MPC(problem.minimize(integral=cost_rate(m.level, ac.sqrt), changes={m.opening: MOVE_WEIGHT}), mode)
    return lambda levels: mpc.step({m.level: levels})[m.opening]


def theirs(tanks):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of its own optional parts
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
    mpc.set_objective(mterm=model.x["cost"], lterm=0 * model.x["cost"])
    mpc.set_rterm(opening=MOVE_WEIGHT)
    limits = np.array([BASIN_LIMIT] + [LIMIT] * (tanks - 1))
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
    return lambda levels: float(mpc.make_step(np.append(levels, 0))[0, 0])


def closed_loop(tanks, control):
    """The cost, the basin's highest level, and the processor time of each step."""
    x, given = ca.SX.sym("x", tanks), ca.SX.sym("given", 2)
    model = {"x": x, "p": given, "ode": ca.vcat(rates(x.elements(), given[0], given[1], ca.sqrt))}
    model["quad"] = cost_rate(x.elements(), ca.sqrt)
    plant = ca.integrator("plant", "cvodes", model, 0, STEP, {"reltol": 1e-9, "abstol": 1e-11, "quad_err_con": True})
    levels, last, cost, highest, seconds = np.ones(tanks), USUAL / GATE, 0.0, 0.0, []
    for inflow in STORM[:RUN]:
        began = time.process_time()
        opening = control(levels)
        seconds.append(time.process_time() - began)
        end = plant(x0=levels, p=[opening, inflow])
        cost += float(end["qf"]) + MOVE_WEIGHT * (opening - last) ** 2
        levels, last = np.array(end["xf"]).ravel(), opening
        highest = max(highest, levels[0])
    return cost, highest, 1e3 * np.array(seconds)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tanks", type=int, default=20)
    tanks = parser.parse_args().tanks
    makers = {"do-mpc": lambda: theirs(tanks)}
    makers |= {f"acausal, {mode}": lambda mode=mode: ours(tanks, mode) for mode in ("nonlinear", "real-time")}
    print(f"{tanks} states, {HORIZON} steps ahead, {RUN} steps in closed loop; processor time\n")
    print("| | build, s | cost | against do-mpc | highest level, m | first step, ms | later steps, ms | times faster |")
    print("|---" * 8 + "|")
    peer = None
    for name, make in makers.items():
        began = time.process_time()
        control = make()
        built = time.process_time() - began
        cost, highest, steps = closed_loop(tanks, control)
        peer = peer or (cost, steps[1:].mean())
        print(
            f"| {name} | {built:.1f} | {cost:.5f} | {cost / peer[0] - 1:+.2%} | {highest:.3f} | {steps[0]:.0f} "
            f"| {steps[1:].mean():.1f} | {peer[1] / steps[1:].mean():.1f} |"
        )


if __name__ == "__main__":
    main()
