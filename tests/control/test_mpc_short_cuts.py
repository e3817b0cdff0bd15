"""The quick ways to a step of MPC give what IPOPT gives, and leave to it what they cannot do."""

import numpy as np
import pytest
from helpers import model

import acausal as ac
from acausal import der
from acausal.control.nlp.arrays import SOLVED
from acausal.control.nlp.ipopt import Ipopt
from acausal.control.nlp.warm_start_sqp import WarmStartSqp


def verdicts_of(solver, monkeypatch):
    verdicts, solve = [], solver.solve
    monkeypatch.setattr(solver, "solve", lambda self: verdicts.append(solve(self)) or verdicts[-1])
    return verdicts


def tanks(**arguments):
    """A storm passes two tanks. It fills the first to its declared top, and opens the gate in full."""

    def equations(m, eq):
        eq.add(
            der(m.upper) == m.rain - m.gate * ac.sqrt(m.upper),
            der(m.lower) == m.gate * ac.sqrt(m.upper) - m.outflow,
            m.outflow + m.outflow**3 == m.lower,
        )

    levels = {"upper": ac.var(start=1.0, max=1.3), "lower": ac.var(start=0.6)}
    m = model(equations, **levels, outflow=ac.var(guess=0.5), gate=ac.input(0.5), rain=ac.input(0.5))
    storm = {m.rain: ac.Series([0, 3, 5], [0.5, 1.05, 0.5], hold=True)}
    problem = ac.OptimalControl(ac.compile(m), {m.gate: (0, 0.8)}, 4.0, 8, inputs=storm, **arguments)
    problem.minimize(integral=(m.outflow - 0.4) ** 2, changes={m.gate: 0.1})
    return problem.subject_to(der(m.gate) >= -0.3, soft=True), m


def integrator(rate_cost, *, most=1.0):
    m = model(lambda m, eq: eq.add(der(m.x) == m.u + m.w), x=ac.var(start=0.0), u=ac.input(0.1), w=ac.input(0.0))
    problem = ac.OptimalControl(ac.compile(m), {m.u: (-most, most)}, 2.0, 2).minimize(integral=rate_cost(m))
    return problem.subject_to(m.x >= -100), m  # or the state would be left out


@pytest.mark.parametrize("arguments", [{}, {"degree": 1, "blocks": [1, 1, 2]}])
def test_newtons_method_follows_ipopt_as_limits_come_and_go(arguments, monkeypatch):
    problem, m = tanks(**arguments)
    mpc, solves = ac.MPC(problem), verdicts_of(Ipopt, monkeypatch)
    quick = mpc.run(8, step=0.5)
    assert len(solves) <= 2 < len(quick.moves)
    solves.clear()
    monkeypatch.setattr(WarmStartSqp, "solve", lambda self: False)
    slow = mpc.run(8, step=0.5)
    assert len(solves) == len(slow.moves)
    assert quick[m.gate] == pytest.approx(slow[m.gate], abs=1e-5)
    assert (quick[m.gate].max(), np.diff(quick[m.gate]).min() / 0.5) == pytest.approx((0.8, -0.3))
    assert max(move.plan[m.upper][1:].max() for move in quick.moves) == pytest.approx(1.3)


@pytest.mark.parametrize("method", ["collocation", "shooting"])
def test_newtons_method_goes_all_the_way(method, monkeypatch):
    m = model(lambda m, eq: eq.add(der(m.x) == m.u + m.u**3), x=ac.var(start=0.0), u=ac.input(0.0))
    problem = ac.OptimalControl(ac.compile(m), {m.u: None}, 1.0, 2, method=method, blocks=[2])
    mpc = ac.MPC(problem.minimize(final=m.x**2))
    mpc.step({m.x: -1.8})
    solves = verdicts_of(Ipopt, monkeypatch)
    assert mpc.step({m.x: -2.0})[m.u] == pytest.approx(1, abs=1e-8 if method == "collocation" else 1e-6)
    assert not solves


def test_a_minimum_that_has_become_a_maximum_is_left_to_ipopt(monkeypatch):
    problem, m = integrator(lambda m: m.u**4 / 4 + (1 - m.w) * m.u**2 / 2 - 1e-3 * m.u, most=3.0)
    mpc, refined = ac.MPC(problem), verdicts_of(WarmStartSqp, monkeypatch)
    assert mpc.step()[m.u] == pytest.approx(1e-3, abs=1e-6)
    assert abs(mpc.step(inputs={m.w: 5.0})[m.u]) == pytest.approx(2, abs=1e-3)
    assert refined == [False]


def test_a_soft_limit_that_must_give_way_is_left_to_ipopt(monkeypatch):
    problem, m = integrator(lambda m: m.u**2)
    mpc, refined = ac.MPC(problem.subject_to(final=[m.x <= 1], soft=0.2)), verdicts_of(WarmStartSqp, monkeypatch)
    moves = [mpc.step({m.x: x})[m.u] for x in (0.0, 1.1, 2.0)]
    # Keeping the limit takes u = (1 - x) / 2. That is worth it until the cost's slope, 2 u, meets the price.
    assert (moves, refined) == (pytest.approx([0, -0.05, -0.1], abs=1e-6), [True, False])


def test_newtons_method_is_tried_ever_less_where_it_keeps_failing(monkeypatch):
    problem, _ = integrator(lambda m: m.u)  # no curvature
    mpc, tries, converges = ac.MPC(problem), [], WarmStartSqp._converges
    monkeypatch.setattr(WarmStartSqp, "_converges", lambda self: tries.append(mpc._last_given_time) or converges(self))
    for _ in range(2):
        assert [move["u"] for move in mpc.run(20).moves] == pytest.approx([-1] * 20)
    assert tries == [1, 2, 4, 8, 16] * 2


@pytest.mark.filterwarnings("ignore::acausal.AcausalWarning")
def test_a_second_infeasible_step_does_not_wait_for_ipopt_to_give_up(monkeypatch):
    problem, m = integrator(lambda m: m.u**2)
    mpc = ac.MPC(problem.subject_to(m.x <= 1))
    mpc.step(inputs={m.w: 3.0})
    solves = verdicts_of(Ipopt, monkeypatch)
    move = mpc.step({m.x: 0.5})
    assert (move.status, move.constraints, move[m.u]) == ("infeasible", ("x <= 1",), pytest.approx(-1))
    assert set(solves) == {SOLVED}


@pytest.mark.filterwarnings("ignore::acausal.AcausalWarning")
def test_a_limit_that_can_be_kept_at_a_great_cost_is_kept_after_an_infeasible_step():
    problem, m = integrator(lambda m: m.u**2 - 1e7 * m.w**2 * m.u)
    mpc = ac.MPC(problem.subject_to(final=[m.x <= 1]))
    assert mpc.step({m.x: 5.0}).status == "infeasible"
    move = mpc.step({m.x: 0.0}, inputs={m.w: 0.5})
    assert (move.status, move.plan[m.x][-1]) == ("optimal", pytest.approx(1))
