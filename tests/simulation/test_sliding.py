"""Sliding motion and events that pile up, against solutions by hand."""

import numpy as np
import pytest
from helpers import system
from scipy.optimize import brentq

import acausal as ac
from acausal import der, where
from acausal.library import control

T = ac.time


def well(by_clauses=False):
    def equations(m, eq):
        eq.add(10 * der(m.h) == m.inflow - m.capacity * m.on, m.power == 8 * m.on**3, der(m.energy) == m.power)
        if by_clauses:
            eq.when(m.h > m.level, set={m.on: 1})
            eq.when(m.h < m.level, set={m.on: 0})
        else:
            eq.add(m.on == where(m.h > m.level, 1, 0))

    fields = {"inflow": ac.input(0.05), "level": ac.input(1.5), "capacity": ac.param(0.15), "energy": ac.total()}
    return system(equations, h=ac.var(start=1), on=ac.discrete(0) if by_clauses else ac.var(), power=ac.var(), **fields)


both_ways = pytest.mark.parametrize("by_clauses", [False, True])


@both_ways
@pytest.mark.parametrize("solver", ["idas", "rodas4"])
def test_one_switch_level_holds_and_every_variable_is_its_mean(by_clauses, solver):
    r = well(by_clauses).simulate(400, step=40, solver=solver)
    assert r["h"] == pytest.approx(np.minimum(1 + 0.005 * r.time, 1.5))
    assert (r["on"][-1], r["power"][-1], r["energy"][-1]) == pytest.approx((1 / 3, 8 / 3, 800))
    assert "sliding" in r.notes[0]
    assert "from t = 100 s on" in r.notes[0]
    assert len(r.events) <= 4


@both_ways
def test_it_leaves_tangentially_to_either_side(by_clauses):
    inflow = ac.Series([0, 200, 400, 500], [0.05, 0.05, 0.25, 0.25])
    r = well(by_clauses).simulate(400, step=50, inputs={"inflow": inflow})
    assert r["h"][-4:] == pytest.approx([1.5, 1.5, 1.625, 2.0], rel=1e-5)
    assert "from t = 100 s to t = 300" in r.notes[0]
    r = well(by_clauses).simulate(350, step=50, inputs={"inflow": ac.Series([0, 200, 400], [0.05, 0.05, -0.15])})
    assert (r["h"][-1], r["on"][-1]) == pytest.approx((1.0, 0), rel=1e-5)


@both_ways
def test_a_jump_of_the_threshold_or_of_the_load_ends_it(by_clauses):
    level = ac.Series([0, 200, 400], [1.5, 2.0, 1.0], hold=True)
    inflow = ac.Series([0, 600], [0.05, 0.25], hold=True)
    r = well(by_clauses).simulate(700, step=50, inputs={"level": level, "inflow": inflow})
    assert r["h"][4:] == pytest.approx([1.5, 1.75, 2, 2, 2, 1.5, 1, 1, 1, 1.5, 2], rel=1e-5)


@both_ways
def test_a_sliding_point_is_a_steady_state_and_a_start(by_clauses):
    compiled = well(by_clauses)
    rest = compiled.steady_state()
    assert (rest["h"], rest["on"]) == pytest.approx((1.5, 1 / 3))
    r = compiled.simulate(100, start=rest, inputs={"inflow": 0.1})
    assert (r["h"][-1], r["on"][0], r["energy"][-1]) == pytest.approx((1.5, 2 / 3, 1600 / 3))
    with pytest.raises(ac.ModelError, match=r"slid.*h > level"):
        ac.linearize(compiled, at=rest)


@both_ways
def test_sensitivities_into_and_out_of_sliding(by_clauses):
    inflow = ac.Series([0, 200, 400], [0.05, 0.05, 0.25])
    s = ac.sensitivities(well(by_clauses), 400, step=40, wrt=["capacity", "level"], inputs={"inflow": inflow})
    # It leaves when the inflow reaches the capacity c, and h(400) = level + 50 (0.25 - c)**2.
    assert s["h"][-1] == pytest.approx([-10, 1], rel=1e-3)
    assert s["h"][4] == pytest.approx([0, 1], abs=1e-6)
    assert s["energy"][4] == pytest.approx([-160 / 0.15, -200 * 8 / 3], rel=1e-4)


def test_dry_friction_sticks_and_breaks_away():
    compiled = system(
        lambda m, eq: eq.add(der(m.v) == m.a * ac.sin(T) - ac.sign(m.v)), v=ac.var(start=1), a=ac.param(0.5)
    )
    r = compiled.simulate(30, step=0.1)
    stop = brentq(lambda t: 1.5 - 0.5 * np.cos(t) - t, 0, 3)
    assert r["v"] == pytest.approx(np.where(r.time < stop, 1.5 - 0.5 * np.cos(r.time) - r.time, 0), abs=1e-5)

    r = compiled.simulate(3 * np.pi, step=np.pi / 20, params={"a": 1.2}, start={"v": 0})
    begin = np.arcsin(1 / 1.2)
    phase = r.time % np.pi
    slip = np.where(phase > begin, np.maximum(1.2 * (np.cos(begin) - np.cos(phase)) - (phase - begin), 0), 0)
    assert r["v"] == pytest.approx(slip * np.sign(np.sin(r.time)), abs=1e-5)


def test_friction_that_is_written_as_a_quotient():
    def equations(m, eq):
        eq.add(der(m.a) == -2 * (m.a - m.b) / abs(m.a - m.b), der(m.a) + der(m.b) == 0)

    r = system(equations, a=ac.var(start=1), b=ac.var(start=0)).simulate(0.5, step=0.125)
    assert r["a"] == pytest.approx([1, 0.75, 0.5, 0.5, 0.5])


def test_a_level_switch_with_equal_levels_holds_the_level():
    def equations(m, eq):
        eq.add(m.switch.level == m.h, der(m.h) == 0.05 - 0.15 * m.switch.on)

    r = system(equations, h=ac.var(start=1), switch=control.LevelSwitch(on_level=1.5, off_level=1.5)).simulate(60)
    assert (r["h"][-1], r["switch.on"][-1]) == pytest.approx((1.5, 1 / 3))


def test_a_sign_in_a_continuous_law_is_no_event():
    def equations(m, eq):
        eq.add(m.root == ac.sqrt(abs(m.b - m.a)), der(m.a) == -ac.sign(m.a - m.b) * m.root, der(m.b) == 0)

    assert "0 switches" in repr(system(equations, a=ac.var(start=1), b=ac.var(), root=ac.var()))


def test_many_surfaces_at_once():
    def equations(m, eq):
        pumped = where(m.h > 1, 2.0, 0.0)
        eq.add(der(m.h) == 0.5 + 0.05 * ac.concatenate(0, pumped[:-1]) - pumped, m.total == pumped.sum())

    r = system(equations, h=ac.var(shape=8, start=0.5), total=ac.var()).simulate(3)
    flows = 0.5 * (1 - 0.05 ** np.arange(1, 9)) / 0.95
    assert r["h"][-1] == pytest.approx(1)
    assert r["total"][-1] == pytest.approx(flows.sum())


def test_two_surfaces_that_act_on_one_law():
    def equations(m, eq):
        a, b = m.x > 0, m.y > 0
        eq.add(der(m.x) == 0.4 - a, der(m.y) == 0.3 - b * (1 + a), m.both == where(a & b, 1, 0))

    r = system(equations, x=ac.var(start=-1), y=ac.var(start=1), both=ac.var()).simulate(5)
    assert (r["x"][-1], r["y"][-1], r["both"][-1]) == pytest.approx((0, 0, 0.4 * 0.3 / 1.4), abs=1e-9)


def test_sliding_through_an_implicit_law_and_a_second_switch():
    def equations(m, eq):
        eq.add(m.q**3 + m.q == where(m.h > 1, 10, 2), m.volume == m.h**3 + m.h, der(m.volume) == 1.25 - m.q)
        eq.add(m.loud == where(m.q > 1.5, 1, 0))

    r = system(equations, q=ac.var(guess=1), h=ac.var(guess=1), volume=ac.var(start=1), loud=ac.var()).simulate(10)
    assert (r["h"][-1], r["q"][-1], r["loud"][-1]) == pytest.approx((1, 1.25, 0.25))  # q is 1 or 2


def test_a_relay_after_a_pi_controller():
    def equations(m, eq):
        eq.add(der(m.i) == 1 - m.x, der(m.x) == -m.x + where(1 - m.x + 0.5 * m.i > 0, 3, 0))

    r = system(equations, x=ac.var(start=2), i=ac.var(start=2)).simulate(10)
    assert r["x"] == pytest.approx(1 + np.exp(-0.5 * r.time), abs=1e-5)


def test_sliding_round_a_circle_selects_the_states_again():
    def equations(m, eq):
        inwards = where(m.x**2 + m.y**2 > 1, 1, -1)
        eq.add(der(m.x) == -m.y - inwards * m.x, der(m.y) == m.x - inwards * m.y)

    r = system(equations, x=ac.var(start=0.5), y=ac.var(start=0)).simulate(14, step=1)
    assert (r["x"] + 1j * r["y"])[1:] == pytest.approx(np.exp(1j * r.time[1:]), abs=1e-4)


def test_sliding_on_a_step_of_floor():
    r = system(lambda m, eq: eq.add(der(m.x) == 2.25 - m.n, m.n == ac.floor(m.x)), x=ac.var(), n=ac.var()).simulate(9)
    assert (r["x"][-1], r["n"][-1]) == pytest.approx((3, 2.25))


def test_a_twisting_controller_arrives_in_finite_time():
    def equations(m, eq):
        eq.add(der(m.x) == m.v, der(m.v) == -3 * ac.sign(m.x) - ac.sign(m.v) + 0.3 * ac.sin(T))

    r = system(equations, x=ac.var(start=1), v=ac.var(start=0)).simulate(12, step=1)
    assert r["x"][8:] == pytest.approx(0, abs=1e-6)
    assert r["v"][8:] == pytest.approx(0, abs=1e-6)


def test_a_spiral_into_where_two_thresholds_meet():
    def equations(m, eq):
        eq.add(der(m.x) == -ac.sign(m.x) + 2 * ac.sign(m.y), der(m.y) == -2 * ac.sign(m.x) - ac.sign(m.y))

    r = system(equations, x=ac.var(start=1), y=ac.var(start=1)).simulate(3, step=1)
    assert np.abs(r["x"]) + np.abs(r["y"]) == pytest.approx([2, 0, 0, 0], abs=1e-5)  # which falls by 2 a second


def relay_on_a_mass(law, load=0.0, **fields):
    def equations(m, eq):
        eq.add(der(m.x) == m.v, m.s == law(m), der(m.v) == load - ac.sign(m.s))

    return system(equations, x=ac.var(start=1), v=ac.var(start=0), s=ac.var(), **fields)


def test_fullers_problem_comes_to_rest():
    s = relay_on_a_mass(lambda m: m.x + m.c * m.v * abs(m.v), c=ac.param(0.25))
    r = s.simulate(10)
    first, ratio = (4 / 3) ** 0.5, 3**-0.5  # the speed at the first switch, and from each to the next
    assert r.events[-1].time == pytest.approx(2 * first / (1 - ratio), abs=2e-3)
    assert (r["x"][-1], r["v"][-1], r["der(v)"][-1]) == pytest.approx((0, 0, 0), abs=1e-6)
    with pytest.raises(ac.SimulationError, match="s > 0"):
        ac.sensitivities(s, 10, wrt="c")


@pytest.mark.parametrize(
    "law", [lambda m: m.x + m.v * abs(m.v), lambda m: m.v + ac.sign(m.x) * ac.sqrt(abs(m.x))], ids=["square", "root"]
)
def test_it_slides_into_a_corner_and_rests_until_the_load_is_too_much(law):
    r = relay_on_a_mass(law, load=ac.maximum(ac.time - 5, 0)).simulate(8, step=1)
    assert r["x"][2] == pytest.approx((6**0.5 - 2) ** 2 / 4, abs=1e-4)
    assert r["x"][3:] == pytest.approx([0, 0, 0, 0, 1 / 6, 8 / 6], abs=1e-4)


def test_events_that_pile_up_with_nothing_after_them_are_chatter():
    def equations(m, eq):
        eq.add(der(m.a) == 0.75 * m.hose - 0.5, der(m.b) == 0.75 * (1 - m.hose) - 0.5)
        eq.when(m.a < 0, set={m.hose: 1})
        eq.when(m.b < 0, set={m.hose: 0})

    with pytest.raises(ac.ChatterError) as caught:
        system(equations, a=ac.var(start=1), b=ac.var(start=1), hose=ac.discrete(0)).simulate(20)
    assert caught.value.time == pytest.approx(8, abs=1e-4)


def ball():
    def equations(m, eq):
        eq.add(der(m.h) == m.v, der(m.v) == m.lift - 9.81)
        eq.when(m.h < m.floor, set={m.v: -m.e * m.v, m.bounces: m.bounces + 1})

    fields = {"e": ac.param(0.7), "floor": ac.param(0.0), "lift": ac.input(0.0), "bounces": ac.discrete(0)}
    return system(equations, h=ac.var(start=1), v=ac.var(start=0), **fields)


@pytest.mark.parametrize(("e", "floor"), [(0.7, 0), (0, 0), (0.1, 0), (0.9, 0), (0.7, 5)])
def test_a_ball_comes_to_rest_and_is_lifted_off_again(e, floor):
    lift = ac.Series([0, 10, 12], [0, 0, 19.62])
    r = ball().simulate(12, step=0.5, params={"e": e, "floor": floor}, start={"h": floor + 1}, inputs={"lift": lift})
    rest, leave = (event.time for event in r.events[-2:])
    assert rest == pytest.approx(np.sqrt(2 / 9.81) * (1 + e) / (1 - e), abs=0.02 if floor else 2e-3)
    assert leave == pytest.approx(11)
    assert r["h"][-6:] - floor == pytest.approx([0, 0, 0, 0, 9.81 / 48, 9.81 / 6], abs=1e-4)
    assert "at rest" in r.notes[0]


def test_balls_come_to_rest_at_one_instant_and_on_each_other():
    def equations(m, eq):
        eq.add(der(m.h) == m.v, der(m.v) == -9.81)
        for k in range(3):
            eq.when(m.h[k] < 0, set={m.v[k]: -0.5 * m.v[k]})
        exchanged = 0.75 * (m.v[3] - m.v[2])
        eq.when(m.h[3] < m.h[2], set={m.v[2]: m.v[2] + exchanged, m.v[3]: m.v[3] - exchanged})

    r = system(equations, h=ac.var(start=[2, 2, 1, 3], shape=4), v=ac.var(start=0, shape=4)).simulate(8)
    assert (*r["h"][-1], *r["v"][-1]) == pytest.approx([0] * 8, abs=1e-6)


def test_two_bodies_that_clatter_together_keep_their_momentum():
    def equations(m, eq):
        eq.add(der(m.a) == m.u, der(m.b) == m.w, der(m.u) == 1, der(m.w) == 0, m.closing == m.u - m.w)
        eq.when(m.a > m.b, set={m.u: m.u - 1.5 * 0.75 * m.closing, m.w: m.w + 1.5 * 0.25 * m.closing})

    r = system(equations, a=ac.var(), b=ac.var(start=0.5), u=ac.var(), w=ac.var(), closing=ac.var()).simulate(8)
    assert (r["u"][-1], r["w"][-1]) == pytest.approx((2, 2), abs=2e-3)  # masses of 1 and 3


def test_sensitivities_are_refused_past_events_that_pile_up():
    with pytest.raises(ac.SimulationError, match="h < floor"):
        ac.sensitivities(ball(), 4, wrt="e")
