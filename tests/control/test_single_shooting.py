"""Single shooting, deadlines, scenarios and on/off controls."""

import itertools
import time

import numpy as np
import pytest
from on_off_problems import Case

import acausal as ac
from acausal import der
from acausal.control import monitor
from acausal.control.shooting import solver

SINGLE = "single-shooting"
STORM = ac.Series([0, 3600, 4200, 6000, 20000], [0.3, 0.3, 1.5, 0.3, 0.3])


class Well(ac.Model):
    inflow = ac.input(0.3)
    pump = ac.input(0.3, min=0)
    level = ac.var(start=1.5, min=0)

    def equations(self, eq):
        eq.add(400 * der(self.level) == self.inflow - self.pump * (1 + 0.05 * self.level))


class Cart(ac.Model):
    u = ac.input(0.0)
    w = ac.input(0.0)
    x = ac.var(start=0.0)

    def equations(self, eq):
        eq.add(der(self.x) == self.u + self.w)


well = Well()
cart = Cart()
WELL = ac.compile(well)
CART = ac.compile(cart)
GOALS = {
    "limit": lambda p: p.minimize(1e-6 * (well.level - 1.5) ** 2, changes={well.pump: 1}).subject_to(well.level <= 2.5),
    "rates": lambda p: p.minimize((well.level - 1.5) ** 2).subject_to(der(well.pump) <= 1e-4, final=well.level == 1.2),
    "price": lambda p: p.minimize(well.pump**2).subject_to(well.level <= 2.0, soft=1.0),
    "linear": lambda p: p.minimize(well.pump * (2 + ac.sin(ac.time / 1000))).subject_to(well.level <= 2.5, soft=True),
    "declared": lambda p: p.minimize(well.level + 0.1 * well.pump**2),
}


def storm(method, goal="limit", **options):
    problem = ac.OptimalControl(
        WELL, {well.pump: (0, 0.8)}, 7200, 12, inputs={well.inflow: STORM}, method=method, **options
    )
    return GOALS[goal](problem)


@pytest.mark.parametrize(("goal", "blocks"), [*((goal, None) for goal in GOALS), ("limit", [1, 1, 2, 2, 3])])
def test_it_reaches_the_optimum_of_collocation(goal, blocks):
    """Collocation lets a limit be passed between its points, which gains it a little at any degree."""
    best, collocated = (storm(method, goal, blocks=blocks, degree=5).solve() for method in (SINGLE, "collocation"))
    assert (best.method, best.status) == (SINGLE, "optimal")
    assert best.cost == pytest.approx(collocated.cost, rel=2e-2 if goal == "declared" else 5e-3)
    assert best.replay().cost_gap < 5e-3
    assert best[well.level].min() > -1e-4


def test_a_limit_that_jumps_on_an_edge_is_met_there():
    problem = ac.OptimalControl(CART, [cart.u], 4, 4, method=SINGLE).minimize(cart.u**2)
    best = problem.subject_to(cart.x >= ac.where(ac.time >= 4, 1, 0)).solve()
    assert best[cart.u] == pytest.approx(0.25, abs=1e-3)


def test_what_cannot_hold_is_named():
    with pytest.raises(ac.InfeasibleError) as raised:
        ac.OptimalControl(CART, {cart.u: (0, 1)}, 2, 2, method=SINGLE).subject_to(final=cart.x >= 3).solve()
    assert raised.value.constraints == ("x >= 3",)


def test_a_cost_without_a_least_value_says_so():
    with pytest.raises(ac.OptimizationError, match="no least value"):
        ac.OptimalControl(CART, [cart.u], 1, 2, method=SINGLE).minimize(final=cart.x).solve()


class Pond(ac.Model):
    """Its gate has no effect until it is lowered to the water, and its pump obeys a level switch."""

    gate = ac.input(1.0)
    depth = ac.var(start=0.2)
    sump = ac.var(start=0.0)
    on = ac.discrete(0.0)
    flow = ac.var()

    def equations(self, eq):
        eq.add(self.flow == ac.minimum(self.gate, self.depth), der(self.depth) == 0.2 - self.flow)
        eq.add(der(self.sump) == self.flow - self.on)
        eq.when(self.sump > 1, set={self.on: 1})
        eq.when(self.sump < 0.5, set={self.on: 0})


def test_a_gate_above_the_water_is_found():
    m = Pond()
    problem = ac.OptimalControl(ac.compile(m), {m.gate: (0, 1)}, 3, 3, method=SINGLE)
    assert problem.minimize((m.flow - 0.05) ** 2).solve()[m.gate] == pytest.approx(0.05, abs=1e-3)


def test_a_measurement_past_a_threshold_starts_the_pump_in_the_prediction():
    m = Pond()
    problem = ac.OptimalControl(ac.compile(m), {m.gate: (0.5, 1)}, 1, 2, method=SINGLE).minimize(final=m.sump)
    assert ac.MPC(problem).step({m.sump: 1.5}).plan[m.sump] == pytest.approx([1.5, 1.1, 0.7])


@pytest.mark.parametrize("mode", ["nonlinear", "real-time"])
def test_the_closed_loop_is_that_of_collocation(mode):
    loops = [ac.MPC(storm(method), mode).run(2400, noise={well.level: 0.01}) for method in (SINGLE, "collocation")]
    assert loops[0][well.pump] == pytest.approx(loops[1][well.pump], abs=0.01)


def test_an_estimator_gives_the_state():
    kalman = ac.KalmanFilter(CART, sensors={cart.x: 0.01}, uncertain={cart.x: 0.1})
    problem = ac.OptimalControl(CART, [cart.u], 2, 2, method=SINGLE).minimize(cart.u**2).subject_to(final=cart.x == 8)
    assert ac.MPC(problem).run(3, estimator=kalman)[cart.x] == pytest.approx([0, 4, 6, 7], abs=1e-2)


def test_the_method_follows_the_size_of_the_model():
    class Chain(ac.Model):
        u = ac.input(0.0)
        x = ac.var(start=0.0, shape=100)

        def equations(self, eq):
            eq.add(der(self.x[0]) == self.u - self.x[0], der(self.x[1:]) == 50 * (self.x[:-1] - self.x[1:]))

    m = Chain()
    system = ac.compile(m)
    methods = [ac.MPC(ac.OptimalControl(system, [m.u], 5, 2).minimize((x - 1) ** 2)).method for x in (m.x[-1], m.x[0])]
    assert methods == [SINGLE, "collocation"]


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"method": SINGLE, "horizon": (1, 2)}, "a free end time"),
        ({"method": SINGLE, "switches": "freeze"}, "switches='freeze'"),
        ({"method": "collocation", "scenarios": [{}]}, "does not take scenarios="),
        ({"scenarios": [{cart.u: 1}]}, "sets u, which is a control"),
        ({"scenarios": {cart.w: 1}}, "list of dicts"),
        ({"controls": {cart.u: ac.OnOff()}, "inputs": {cart.u: 0.5}}, "starts at 0.5"),
        ({"controls": {cart.u: ac.OnOff()}, "risk": "worst"}, "does not take ac.OnOff"),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(options, named):
    with pytest.raises(ac.ModelError, match=named):
        ac.OptimalControl(CART, **{"controls": [cart.u], "steps": 2, **options}).minimize(cart.x**2).solve()


@pytest.fixture
def clock(monkeypatch):
    """Time that passes only as a solver counts its iterations, a second for each."""
    now = [0.0]
    monkeypatch.setattr(solver, "perf_counter", lambda: now[0])
    monkeypatch.setattr(monitor, "perf_counter", lambda: now[0])
    return lambda _: now.append(now.pop() + 1)


@pytest.mark.parametrize("method", ["collocation", "shooting", SINGLE])
def test_a_deadline_gives_a_plan_no_worse_than_the_guess(method, clock):
    problem = ac.OptimalControl(CART, {cart.u: (-1, 1)}, 3, 6, method=method).minimize(ac.exp(3 * (cart.x - 1) ** 2))
    stopped = problem.solve(time_limit=1.5, progress=clock)
    assert stopped.status == "time limit"
    assert "time limit" in stopped.notes[0]
    assert stopped.replay().cost == pytest.approx(stopped.cost, rel=1e-2)
    assert stopped.cost <= 3 * np.exp(3)


@pytest.mark.parametrize(
    ("method", "mode"),
    [("collocation", "nonlinear"), ("collocation", "real-time"), ("auto", "linear"), (SINGLE, "nonlinear")],
)
def test_a_step_without_time_follows_the_last_plan(method, mode, monkeypatch):
    mpc = ac.MPC(storm(method, "price"), mode, time_limit=100)
    planned = mpc.step().plan[well.pump]
    monkeypatch.setattr(monitor, "perf_counter", itertools.count(time.perf_counter(), 1000).__next__)
    for k in (1, 2):
        move = mpc.step()
        assert (move.status, move.plan.status) == ("time limit", "time limit")
        assert move[well.pump] == pytest.approx(planned[k], abs=1e-6)


@pytest.mark.parametrize(("method", "word"), [("collocation", "objective"), (SINGLE, "radius")])
def test_the_log_can_be_turned_on(method, word, capfd):
    storm(method).solve(log=True)
    assert word in capfd.readouterr().out


def drifts(**options):
    """x = u0 + u1 + 2 w at the end, for w of -1, 0 and 2."""
    scenarios = [{cart.w: w} for w in (-1, 0, 2)]
    return ac.OptimalControl(CART, [cart.u], 2, 2, scenarios=scenarios, **options).minimize(cart.u**2, cart.x**2)


def test_scenarios_share_their_first_move_alone():
    """The second move is best at -(u0 + 2 w) / 2, which leaves u0² + (u0 + 2 w)² / 2."""
    best = drifts().solve()
    first = -2 / 9
    for scenario, w in zip(best.scenarios, (-1, 0, 2), strict=True):
        assert scenario.controls["u"].values == pytest.approx([first, -(first + 2 * w) / 2], abs=1e-3)
        assert scenario.replay().cost == pytest.approx(scenario.cost)
    assert best.cost == pytest.approx(np.mean([first**2 + (first + 2 * w) ** 2 / 2 for w in (-1, 0, 2)]))


def test_scenarios_can_share_the_whole_plan():
    assert drifts(shared_moves=2).solve().scenarios[2][cart.u] == pytest.approx(-2 / 9, abs=1e-3)


def test_the_worst_cost_is_least_where_two_scenarios_tie():
    best = drifts(risk="worst").solve()
    assert (best[cart.u][0], best.cost) == pytest.approx((-1, 5.5), abs=1e-3)


def test_a_step_takes_new_scenarios():
    mpc = ac.MPC(drifts())
    assert mpc.step({cart.x: 0}, scenarios=[{cart.w: 3}] * 3)[cart.u] == pytest.approx(-2, abs=1e-3)
    with pytest.raises(ac.ModelError, match="The scenarios set w"):
        mpc.step(inputs={cart.w: 1})
    assert mpc.run(1, forecast=lambda run: [{cart.w: -3}] * 3).moves[0][cart.u] == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize("seed", [3, 7])
def test_an_on_off_plan_is_the_best_by_enumeration(seed):
    case = Case.drawn(seed)
    best = case.problem().solve()
    assert best.cost == pytest.approx(case.least_cost(), rel=1e-2)
    assert best.replay().cost == pytest.approx(best.cost, rel=1e-5)
    assert best.relaxed_cost <= case.least_cost()


def test_the_relaxed_bound_of_a_linear_problem():
    problem = ac.OptimalControl(CART, {cart.u: ac.OnOff()}, 4, 4).minimize(cart.u).subject_to(final=cart.x >= 1.5)
    best = problem.solve()
    assert (best.cost, best.relaxed_cost, best.relaxed_gap) == pytest.approx((2, 1.5, 0.25), abs=1e-5)


def test_on_off_and_continuous_controls_go_together():
    """Of 2.5, the pump gives 2 for a cost of 2.2, and the rest costs 20 (0.5 / 4)² 4."""
    problem = ac.OptimalControl(CART, {cart.u: ac.OnOff(start_cost=0.2), cart.w: (0, 1)}, 4, 4)
    best = problem.minimize(cart.u + 20 * cart.w**2).subject_to(final=cart.x == 2.5).solve()
    assert best.cost == pytest.approx(3.45, rel=1e-3)


def test_least_times_carry_over_between_steps():
    problem = ac.OptimalControl(CART, {cart.u: ac.OnOff(min_on=3, min_off=2)}, 2, 2, inputs={cart.w: -0.5})
    loop = ac.MPC(problem.minimize(cart.x**2)).run(14)
    runs = [(on, len(list(steps))) for on, steps in itertools.groupby(move[cart.u] for move in loop.moves)]
    assert len(runs) > 3
    assert all(length >= (3 if on else 2) for on, length in runs[1:-1])


@pytest.mark.parametrize(("growth", "method"), [(2.0, "collocation"), (-2.0, "single-shooting")])
def test_a_large_model_is_not_shot_if_it_is_unstable(growth, method):
    """For x' = a x + u from 1, the least integral of x² + u² is the Riccati solution, a + sqrt(a² + 1)."""

    class Bank(ac.Model):
        u = ac.input(0.0)
        x = ac.var(start=1.0, shape=60)

        def equations(self, eq):
            eq.add(ac.der(self.x) == growth * self.x + self.u)

    bank = Bank()
    problem = ac.OptimalControl(ac.compile(bank), {bank.u: (-20, 20)}, horizon=4, steps=40)
    problem.minimize(integral=(bank.x**2).sum() / 60 + bank.u**2)
    solution = problem.solve()
    assert solution.method == method
    assert solution.cost == pytest.approx(growth + (growth**2 + 1) ** 0.5, rel=0.02)
