"""Small problems on which a plan that is called optimal is easily wrong."""

import pytest
from helpers import model

import acausal as ac
from acausal import der

MODES = pytest.mark.parametrize("mode", ["nonlinear", "real-time", "linear"])


def plant(rate=lambda m: m.u, **fields):
    m = model(lambda m, eq: eq.add(der(m.x) == rate(m)), **{"x": ac.var(start=0.0), "u": ac.input(0.0), **fields})
    return ac.compile(m), m


@pytest.mark.parametrize(
    ("rate", "bounds", "best"),
    [(lambda m: m.u**2, (0, 2), 0.2**0.5), (lambda m: ac.maximum(m.u - 0.7, 0), (0, 1), 0.9)],
    ids=["peak", "dead zone"],
)
def test_a_first_guess_without_a_slope_is_left(rate, bounds, best):
    system, m = plant(rate)
    problem = ac.OptimalControl(system, {m.u: bounds}, 1, 1).minimize(final=(m.x - 0.2) ** 2, changes={m.u: 1e-6})
    assert problem.solve()[m.u] == pytest.approx(best, abs=1e-4)


def test_a_maximum_is_not_taken_for_a_minimum():
    system, m = plant()
    assert ac.OptimalControl(system, {m.u: (-1, 1)}, 1, 2).minimize(final=-(m.x**2)).solve().cost == pytest.approx(-1)


def test_mpc_takes_a_control_out_of_its_dead_zone_when_it_is_needed():
    system, m = plant(lambda m: ac.maximum(m.u - 0.7, 0), goal=ac.param(0.0))
    problem = ac.OptimalControl(system, {m.u: (0, 1)}, 1, 1).minimize(final=(m.x - m.goal) ** 2, changes={m.u: 1e-6})
    mpc = ac.MPC(problem)
    moves = [mpc.step({m.x: 0}, params={m.goal: goal})[m.u] for goal in (0, 0, 0.2)]
    assert moves == pytest.approx([0, 0, 0.9], abs=1e-4)


def rated_pump():
    size = ac.param(1.0)
    return plant(size=size, u=ac.input(0.0, max=size))


@MODES
def test_a_declared_bound_follows_its_parameter_in_mpc(mode):
    system, m = rated_pump()
    mpc = ac.MPC(ac.OptimalControl(system, {m.u: (0, 3)}, 1, 2).minimize(final=-m.x), mode)
    moves = [mpc.step(params={m.size: size}) for size in (1, 0.5, 2, 5)]
    assert [move[m.u] for move in moves] == pytest.approx([1, 0.5, 2, 3], abs=1e-6)
    assert moves[2].plan[m.u] == pytest.approx(2, abs=1e-6)


@pytest.mark.parametrize("price", [1, 0.25])
def test_a_declared_bound_follows_a_free_parameter(price):
    system, m = rated_pump()
    problem = ac.OptimalControl(system, {m.u: (0, 9)}, 1, 2, free={m.size: (0.1, 5)})
    best = problem.minimize(final=price * m.size**2 - m.x).solve()
    assert (best.params["size"], best.replay()[m.x][-1]) == pytest.approx((0.5 / price,) * 2, abs=1e-5)


def test_a_measured_control_has_a_past():
    system, m = plant(u=ac.input())
    problem = ac.OptimalControl(system, {m.u: (0, 10)}, 1, 1).minimize(final=(m.x - 1) ** 2, changes={m.u: 1})
    assert ac.MPC(problem).step()[m.u] == pytest.approx(1)
    assert ac.MPC(problem).step({m.u: 3})[m.u] == pytest.approx(2)


@MODES
@pytest.mark.parametrize("in_time", [False, True])
def test_a_closed_loop_answers_a_jump_that_comes_with_its_move(mode, in_time):
    system, m = plant(w=ac.input(ac.Series([0, 1], [0, 3], hold=True)))
    total = m.u + (ac.where(ac.time >= 1, 3, 0) if in_time else m.w)
    problem = ac.OptimalControl(system, [m.u], 2, 2).minimize(changes={total: 1})
    assert ac.MPC(problem, mode).run(3)[m.u] == pytest.approx([0, -3, -3, -3], abs=1e-6)


def test_an_edge_is_told_from_its_sides_on_a_late_clock():
    system, m = plant()
    late = system.simulate(1e9, step=1e9).at(1e9)
    problem = ac.OptimalControl(system, {m.u: (-1, 1)}, 4, 4, start=late)
    best = problem.minimize(integral=ac.where(ac.time >= 1e9 + 2, 1, -1) * m.u).solve()
    assert (best.cost, best.replay().cost) == pytest.approx((-4, -4))
