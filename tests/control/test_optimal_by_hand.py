"""Every method, degree and mode against the same answers, worked by hand."""

import numpy as np
import pytest
from helpers import model

import acausal as ac
from acausal import der

WAYS = [
    *({"degree": degree} for degree in range(1, 6)),
    {"method": "shooting"},
    *({"degree": degree, "mode": mode} for degree in (1, 3) for mode in ("nonlinear", "real-time", "linear")),
    {"method": "shooting", "mode": "nonlinear"},
]
STEP_AT = {time: ac.Series([0, time], [0, 1], hold=True) for time in (2, 4)}


class Plant(ac.Model):
    x: ac.Var = ac.var(start=0.0)
    u: ac.Var = ac.input(0.0)
    w: ac.Var = ac.input(0.0)
    r: ac.Var = ac.input(0.0)
    root: ac.Var = ac.var(guess=0.0)  # 0 at r = 0, and 1 at r = 1

    def equations(self, eq):
        eq.add(der(self.x) == self.u + self.w, self.root + self.root**3 == 2 * self.r)


SYSTEM = ac.compile(m := Plant())


class Way:
    def __init__(self, mode=None, **options):
        self.mode, self.options = mode, options

    def problem(self, horizon, steps, bounds=None, **arguments):
        return ac.OptimalControl(SYSTEM, {m.u: bounds}, horizon, steps, **arguments, **self.options)

    def solve(self, problem):
        return problem.solve() if self.mode is None else ac.MPC(problem, self.mode).step().plan


@pytest.fixture(params=WAYS, ids=lambda way: "-".join(map(str, way.values())))
def way(request):
    return Way(**request.param)


def near(value):
    return pytest.approx(value, abs=2e-5)


def test_the_integral_against_the_final_cost(way):
    best = way.solve(way.problem(1, 4).minimize(integral=m.u**2, final=(m.x - 1) ** 2))
    assert (best[m.u], best.cost) == (near(0.5), near(0.5))


def test_the_integral_against_the_changes_and_a_price(way):
    """2 u^2 + 3 u^2 + 2 (5 - 2 u) is least at u = 0.4."""
    problem = way.problem(2, 1).minimize(integral=m.u**2, changes={m.u: 3})
    best = way.solve(problem.subject_to(final=m.x >= 5, soft=2.0))
    assert (best[m.u], best.cost) == (near(0.4), near(9.2))


def test_a_price_on_a_path_is_an_integral(way):
    """x = -t at best, which is under 1 by 1 + t. Degree 1 takes each step's end for the whole step."""
    best = way.solve(way.problem(2, 2, (-2, -1)).subject_to(m.x >= 1, soft=3.0))
    assert best.cost == pytest.approx(15 if way.options.get("degree") == 1 else 12, rel=1e-5)


@pytest.mark.parametrize("hold", [True, False])
def test_a_forecast_keeps_its_volume(way, hold):
    """A pulse of volume 6 that lies across an edge."""
    pulse = ac.Series([0, 0.9, 1.5], [0, 10, 0], hold=True) if hold else ac.Series([0, 0.7, 1, 1.9], [0, 0, 10, 0])
    best = way.solve(way.problem(3, 3, inputs={m.w: pulse}).minimize(integral=m.u**2).subject_to(final=m.x == 0))
    assert best[m.u] == near(-2)


@pytest.mark.parametrize("final", [True, False])
@pytest.mark.parametrize("target", ["series", "loop", "time"])
def test_a_step_at_the_horizons_end(way, target, final):
    if target == "loop" and way.mode == "linear":
        pytest.skip("the linearised loop has another root")
    limit = m.x >= {"series": m.r, "loop": m.root, "time": ac.where(ac.time >= 4, 1, 0)}[target]
    problem = way.problem(4, 4, inputs={m.r: STEP_AT[4]}).minimize(integral=m.u**2)
    best = way.solve(problem.subject_to(final=limit) if final else problem.subject_to(limit))
    assert (best[m.u], best[m.x][-1], best[m.r][-1]) == (near(0.25), near(1), 1)


def test_the_final_cost_sees_the_last_row(way):
    problem = way.problem(4, 4, inputs={m.r: STEP_AT[4]})
    best = way.solve(problem.minimize(integral=m.u**2, final=(m.x - m.r - ac.where(ac.time > 4, 7, 0)) ** 2))
    assert (best[m.u], best.cost) == (near(0.2), near(0.2))


@pytest.mark.parametrize("limit", [m.x >= m.r, m.x >= ac.where(ac.time > 2, 1, 0)])
def test_a_state_is_ready_for_a_limit_that_steps_up_on_an_edge(way, limit):
    best = way.solve(way.problem(4, 4, inputs={m.r: STEP_AT[2]}).minimize(integral=m.u**2).subject_to(limit))
    assert best[m.x] == pytest.approx([0, 0.5, 1, 1, 1], abs=2e-3)
    assert best.cost == near(0.5)


def test_a_state_waits_for_a_limit_that_is_lifted_on_an_edge(way):
    problem = way.problem(4, 4, (-1, 1), inputs={m.r: STEP_AT[2]})
    assert way.solve(problem.minimize(integral=-m.x).subject_to(m.x <= m.r))[m.x] == near([0, 0, 0, 1, 1])


def test_a_path_equality_holds_in_the_rows(way):
    best = way.solve(way.problem(4, 4, inputs={m.r: STEP_AT[2]}).subject_to(m.x == m.r))
    assert best[m.x] == near(best[m.r])


def test_a_control_follows_a_limit_that_steps_on_an_edge(way):
    cap = ac.Series([0, 2, 4], [1, 3, 0], hold=True)
    best = way.solve(way.problem(4, 4, (0, 9), inputs={m.r: cap}).minimize(final=-m.x).subject_to(m.u <= m.r))
    assert best[m.u] == near([1, 1, 3, 3, 3])


@pytest.mark.parametrize("source", ["held", "ramp", "input", "time"])
def test_weights_that_vary(way, source):
    held = ac.Series([0, 1], [1, 4], hold=True)
    weight = {"held": held, "ramp": ac.Series([0, 1], [1, 4]), "input": m.r, "time": 1 + 3 * ac.time}[source]
    problem = way.problem(2, 2, inputs={m.r: held}).minimize(changes={m.u: weight})
    best = way.solve(problem.subject_to(final=m.x == 1))
    assert (best[m.u][0], best.cost) == (near(8 / 17), near(4 / 17))


def test_a_weight_may_follow_a_variable_or_a_parameter():
    fields = {"x": ac.var(start=0.0), "clock": ac.var(start=1.0), "u": ac.input(0.0), "k": ac.param(1.0)}
    p = model(lambda p, eq: eq.add(der(p.x) == p.u, der(p.clock) == 3), **fields)
    problem = ac.OptimalControl(ac.compile(p), [p.u], 2, 2).minimize(changes={p.u: p.k * p.clock})
    move = ac.MPC(problem.subject_to(final=p.x == 1)).step(params={p.k: 2})
    assert (move[p.u], move.plan.cost) == (near(8 / 17), near(8 / 17))


def test_a_series_of_weights_is_in_the_runs_time():
    problem = Way().problem(2, 2).minimize(changes={m.u: ac.Series([0, 6], [1, 4], hold=True)})
    assert ac.MPC(problem.subject_to(final=m.x == 1)).step(time=5)[m.u] == near(8 / 17)


@pytest.mark.parametrize("weight", [-1, np.inf, ac.Series([0, 1], [1, -1]), 0.5 - ac.time, None])
def test_a_wrong_weight_is_named(weight):
    with pytest.raises(ac.ModelError, match="The weight of u"):
        Way().problem(2, 2).minimize(changes={m.u: weight}).solve()


@pytest.mark.parametrize("mode", ["nonlinear", "real-time", "linear"])
def test_a_closed_loop_meets_a_step_whose_time_is_rounded(mode):
    problem = Way(degree=1).problem(0.3, 3, inputs={m.r: ac.Series([0, 0.7], [0, 1], hold=True)})
    loop = ac.MPC(problem.minimize(integral=m.u**2).subject_to(m.x >= m.r), mode).run(0.9)
    assert loop[m.x] == pytest.approx([0] * 5 + [1 / 3, 2 / 3, 1, 1, 1], abs=2e-3)


def test_the_rows_have_a_switch_in_time_as_a_simulation_has_it():
    p = model(
        lambda p, eq: eq.add(der(p.x) == p.u, p.on == ac.where(ac.time > 1, 1, 0) + ac.where(ac.time > 2, 1, 0)),
        x=ac.var(start=0.0),
        u=ac.input(0.0),
        on=ac.var(),
    )
    best = ac.OptimalControl(ac.compile(p), [p.u], 2, 2).minimize(integral=p.u**2).subject_to(p.x >= p.on).solve()
    assert best[p.on] == near(best.replay()[p.on])
    assert best[p.x] == near(best[p.on])


def test_a_free_end_sees_the_forecasts_own_value():
    """x = t meets the falling line at 3.2 s, just past its corner."""
    problem = Way().problem((1, 10), 2, (0, 1), inputs={m.r: ac.Series([0, 3, 4], [4, 4, 0])})
    assert problem.minimize(final=ac.time).subject_to(final=m.x >= m.r).solve().cost == near(3.2)
