"""Models on which a solver could be wrong without a word. The right answers are worked out by hand."""

import math

import numpy as np
import pytest
from generated_models import without_c
from helpers import system
from numpy.testing import assert_allclose

import acausal as ac
from acausal import der
from acausal.library import control, water

SOLVERS = ["auto", "idas", "cvodes", "rosenbrock", "ros23", "rodas4"]


def large(equations, **fields):
    """With 110 idle states beside it, so that "auto" treats it as a large model."""

    def with_idle(m, eq):
        equations(m, eq)
        eq.add(der(m.idle) == 0)

    return system(with_idle, idle=ac.var(shape=110, start=1.0), **fields)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_fast_state_is_right_between_steps_and_so_are_its_events(solver):
    def equations(m, eq):
        eq.add(der(m.x) == 1, 1e-6 * der(m.y) == ac.sin(m.x) - m.y)
        eq.when(m.y > 0.9, set={m.count: m.count + 1})
        eq.when(m.y > 1.01, set={m.count: -100})

    result = large(equations, x=ac.var(start=0), y=ac.var(start=0), count=ac.discrete(0)).simulate(100, solver=solver)
    assert_allclose(result["y"], np.sin(result.time - 1e-6), atol=3e-5)
    assert_allclose([event.time for event in result.events], math.asin(0.9) + 2 * math.pi * np.arange(16), atol=1e-4)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_fast_state_with_no_events(solver):
    compiled = large(lambda m, eq: eq.add(der(m.x) == 1, 1e-6 * der(m.y) == ac.sin(m.x) - m.y), x=ac.var(), y=ac.var())
    result = compiled.simulate(100, solver=solver)
    assert_allclose(result["y"], np.sin(result.time - 1e-6), atol=3e-5)


def test_a_fast_lag_in_a_plant():
    class Plant(ac.Model):
        def build(self):
            self.town = water.FlowSource(flow=0.05)
            self.sewer = water.SewerPipe(diameter=0.6, length=600, bed=(12.0, 10.0), cells=60)
            self.basin = water.Tank(area=500)
            self.lag = control.Lag(time_constant=0.1)

        def equations(self, eq):
            eq.connect(self.town.port, self.sewer.inlet)
            eq.connect(self.sewer.outlet, self.basin.inlet)
            eq.add(self.lag.u == ac.clip(5 * (self.basin.depth - 1.5), 0, 1))

    plant = Plant()
    result = ac.compile(plant).simulate(86400)
    assert result[plant.lag.u][[0, -1]].tolist() == [0, 1]
    assert_allclose(result[plant.lag.y], result[plant.lag.u], atol=1e-4)
    assert not result.notes


@pytest.mark.parametrize("solver", ["ros23", "rodas4", "idas"])
@pytest.mark.parametrize("level", [0.0, 0.5])
def test_a_clause_on_a_very_fast_state_fires_once_for_each_crossing(solver, level):
    """The rate of y is its error over a tiny time constant, so it may point the wrong way at a crossing."""

    def equations(m, eq):
        eq.add(der(m.x) == 1, 1e-9 * der(m.y) == ac.sin(m.x) - m.y)
        eq.when(m.y > level, set={m.ups: m.ups + 1})
        eq.when(m.y < level, set={m.downs: m.downs + 1})

    fields = {"x": ac.var(start=-1), "y": ac.var(start=-1), "ups": ac.discrete(0), "downs": ac.discrete(0)}
    result = system(equations, **fields).simulate(100, solver=solver, rtol=1e-4)
    assert (result["ups"][-1], result["downs"][-1]) == (16, 17)  # the first is at the start


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("start", "end"), [(351, 360), (349.9, 340), (350, 350)])
def test_an_unstable_equilibrium_is_left(solver, start, end):
    compiled = large(
        lambda m, eq: eq.add(der(m.T) == -(m.T - 340) * (m.T - 350) * (m.T - 360) / 100), T=ac.var(start=start)
    )
    assert compiled.simulate(3600, solver=solver)["T"][-1] == pytest.approx(end, abs=1e-2)


@pytest.mark.parametrize("solver", ["ros23", "rodas4"])
def test_it_is_left_from_within_the_tolerance_too(solver):
    def equations(m, eq):
        eq.add(der(m.T) == m.v, der(m.v) == -(m.T - 340) * (m.T - 350) * (m.T - 360) / 100 - m.v)

    def end():
        return large(equations, T=ac.var(start=350 + 1e-8), v=ac.var(start=0)).simulate(3600, solver=solver)["T"][-1]

    assert end() == pytest.approx(360, abs=1e-2)
    with without_c():
        assert end() == pytest.approx(360, abs=1e-2)


# Each is a function of the distance d from its centre, in widths, and its area.
PULSES = {
    "bell": (lambda d: ac.exp(-(d**2)), math.sqrt(math.pi)),
    "triangle": (lambda d: ac.maximum(0, 1 - abs(d)), 1),
    "parabola": (lambda d: ac.maximum(0, (1 - d) * (1 + d)), 4 / 3),
    "two ramps": (lambda d: ac.clip(d, 0, 1) - ac.clip(d - 2, 0, 1), 2),
    "two steps": (lambda d: ac.smooth.step(d, 0.5) * ac.smooth.step(3 - d, 0.5), 2.5),
    "two tanh": (lambda d: ac.tanh(d + 1) - ac.tanh(d - 1), 4),
    "folded tanh": (lambda d: 1 - ac.tanh(d) ** 2, 2),
    "quartic": (lambda d: 1 / (1 + d**4), math.pi / math.sqrt(2)),
    "no event": (lambda d: ac.where(abs(d) < 1, 1 - d * d, 0, event=False), 4 / 3),
    "detour": (lambda d: ac.Table([-1e6, 0, 0.5, 2, 1e6], [-1e6, 0, 1.5, 2, 1e6])(d) - d, 1),
    "two tables": (lambda d: ac.Table([0, 1], [0, 1])(d) - ac.Table([1, 2], [0, 1])(d), 1),
}


@pytest.mark.parametrize("shape", PULSES)
def test_a_narrow_pulse_in_a_state_is_not_stepped_over(shape):
    law, area = PULSES[shape]

    def equations(m, eq):
        eq.add(der(m.x) == 1, m.d == (m.x - m.centre) / m.width, der(m.y) == law(m.d) / m.width)

    compiled = large(equations, x=ac.var(), d=ac.var(), y=ac.var(), centre=ac.param(43), width=ac.param(1))
    for solver in SOLVERS:
        for stop, centre, width in [(100, 43, 1), (100, 71.3, 0.01), (86400, 30000, 2)]:
            result = compiled.simulate(stop, solver=solver, params={"centre": centre, "width": width})
            assert result["y"][-1] == pytest.approx(area, rel=2e-4), (solver, stop)


def test_a_pulse_in_an_input_or_the_time():
    def equations(m, eq):
        eq.add(der(m.y) == ac.exp(-((m.u - 4300) ** 2)), der(m.z) == ac.exp(-((ac.time - 77777) ** 2)))

    compiled = system(equations, u=ac.input(), y=ac.var(), z=ac.var())
    result = compiled.simulate(86400, inputs={"u": ac.Series([0, 86400], [0, 86400])})
    assert [result["y"][-1], result["z"][-1]] == pytest.approx([math.sqrt(math.pi)] * 2, rel=1e-4)


@pytest.mark.parametrize("solver", ["idas", "rodas4"])
def test_a_narrow_hill_turns_a_ball_back(solver):
    def equations(m, eq):
        d = m.x - 430
        eq.add(der(m.x) == m.v, der(m.v) == 2 * d * ac.exp(-d * d))

    result = system(equations, x=ac.var(start=0), v=ac.var(start=1)).simulate(1000, solver=solver)
    assert result["v"][-1] == pytest.approx(-1, rel=1e-3)


def test_more_pulses_than_can_be_guarded():
    centres = np.linspace(10, 90, 600)
    compiled = system(
        lambda m, eq: eq.add(der(m.x) == 1, der(m.y) == ac.exp(-((m.x - centres) ** 2))),
        x=ac.var(),
        y=ac.var(shape=600),
    )
    assert_allclose(compiled.simulate(100)["y"][-1], math.sqrt(math.pi), rtol=1e-4)


def test_sensitivities_see_a_narrow_pulse():
    def equations(m, eq):
        eq.add(der(m.x) == m.speed, der(m.y) == ac.exp(-((m.x - 430) ** 2)))

    compiled = system(equations, x=ac.var(), y=ac.var(), speed=ac.param(2))
    found = ac.sensitivities(compiled, 1000, wrt=["speed"], step=500)
    assert found["y", "speed"][-1] == pytest.approx(-math.sqrt(math.pi) / 4, abs=2e-3)  # 1e-5 of its peak


def acidity(excess):
    """The positive root of H - 1e-14 / H = excess."""
    larger = np.abs(excess) / 2 + np.sqrt(excess**2 / 4 + 1e-14)
    return np.where(excess > 0, larger, 1e-14 / larger)


LAWS = {
    "with a pole": lambda m: m.H + m.b == 1e-14 / m.H + 0.001,
    "with a power": lambda m: m.H + m.b == 1e-14 * m.H**-1 + 0.001,
    "as a polynomial": lambda m: m.H * (m.H + m.b - 0.001) == 1e-14,
}


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("declared", [{"guess": 1e-3}, {"guess": 1.0, "min": 0}, {"min": 0}])
def test_an_implicit_law_keeps_to_its_branch(law, declared):
    def equations(m, eq):
        eq.add(LAWS[law](m), m.b == m.added + m.dose, der(m.added) == m.rate, der(m.y) == -ac.log10(m.H))

    fields = {"b": ac.var(), "added": ac.var(start=0), "dose": ac.input(0), "rate": ac.input(0), "y": ac.var()}
    compiled = system(equations, H=ac.var(**declared), **fields)
    result = compiled.simulate(2, inputs={"rate": 0.001})
    assert_allclose(result["H"], acidity(0.001 - result["b"]), rtol=1e-4)
    assert result["y"][-1] == pytest.approx(14, rel=1e-4)  # the curve is symmetric about pH 7
    result = compiled.simulate(4, inputs={"dose": ac.Series([0, 1, 2, 3], [0, 0.002, 0.0005, 0.1], hold=True)})
    assert_allclose(result["H"], acidity(0.001 - result["b"]), rtol=1e-4)
    if "min" in declared or law != "as a polynomial":  # else the guess is as near to one branch as to the other
        assert_allclose(compiled.simulate(1, inputs={"dose": 0.002})["H"], 1e-11, rtol=1e-4)


def test_a_buffer_and_its_steady_state():
    """Half of a weak acid is neutralized at H = Ka."""

    def equations(m, eq):
        eq.add(m.H + m.b == m.OH + m.A, m.H * m.OH == 1e-14, m.H * m.A == 1e-9 * (1 - m.A), der(m.b) == m.feed - m.b)

    fields = {"H": ac.var(guess=1e-4), "OH": ac.var(), "A": ac.var(), "b": ac.var(start=0), "feed": ac.input(0.50001)}
    compiled = system(equations, **fields)
    result = compiled.simulate(30)
    assert (result["H"] > 0).all()
    assert [result["H"][-1], compiled.steady_state()["H"]] == pytest.approx([1e-9, 1e-9], rel=1e-4)


def test_a_root_within_the_declared_bounds_is_preferred():
    compiled = system(lambda m, eq: eq.add(ac.sin(m.z) == m.u), z=ac.var(guess=4.6, min=1.5, max=4.8), u=ac.input())
    result = compiled.simulate(2, step=1, inputs={"u": ac.Series([0, 1], [-0.999, 0.9], hold=True)})
    assert_allclose(result["z"], math.pi - np.arcsin(result["u"]), rtol=1e-8)


def test_a_jump_of_an_input_does_not_carry_a_root_over_two_folds():
    compiled = system(lambda m, eq: eq.add(ac.sin(m.z) == m.u), z=ac.var(guess=1.56), u=ac.input())
    result = compiled.simulate(
        3, step=1, inputs={"u": ac.Series([0, 1, 2, 3], [-0.5, 0.9999, -0.9999, 0.9], hold=True)}
    )
    assert_allclose(result["z"], np.arcsin(result["u"]), rtol=1e-8)


def test_a_root_that_leaves_its_bounds_is_followed_and_reported():
    compiled = system(lambda m, eq: eq.add(m.z**2 == (2 + ac.time) ** 2), z=ac.var(guess=2, max=3))
    with pytest.warns(ac.AcausalWarning, match="z passes its max"):
        result = compiled.simulate(3)
    assert_allclose(result["z"], 2 + result.time, rtol=1e-8)


def test_a_pole_that_cancels_is_passed():
    compiled = system(lambda m, eq: eq.add(m.z / (1 - ac.exp(-m.z)) == 2 - ac.time), z=ac.var(guess=2))
    z = compiled.simulate(1.7, step=0.17)["z"]
    assert_allclose(z / (1 - np.exp(-z)), np.linspace(2, 0.3, 11), rtol=1e-8)


@pytest.mark.parametrize("record", [None, ["x"]])
def test_a_seed_far_under_its_nominal_gets_a_note(record):
    def run(**declared):
        return system(lambda m, eq: eq.add(der(m.x) == m.x * (1 - m.x)), x=ac.var(start=1e-12, **declared)).simulate(
            30, record=record
        )

    (note,) = run().notes
    assert "x (" in note
    assert "nominal=" in note
    scaled = run(nominal=1e-12)
    assert scaled["x"][-1] == pytest.approx(1 / (1 + 1e12 * math.exp(-30)), rel=1e-3)
    assert not scaled.notes


def test_so_does_one_that_washes_out_and_returns():
    compiled = system(lambda m, eq: eq.add(der(m.x) == m.k * m.x * (1 - m.x)), x=ac.var(start=0.5), k=ac.input())
    assert "growing" in compiled.simulate(80, inputs={"k": ac.Series([0, 40, 80], [-1, 1, 1], hold=True)}).notes[0]
    assert not compiled.simulate(80, inputs={"k": -1}).notes


def test_and_a_trace_substance():
    compiled = system(lambda m, eq: eq.add(der(m.c) == 1e-9 - m.c, der(m.idle) == 0), c=ac.var(), idle=ac.var())
    (note,) = compiled.simulate(10).notes
    assert "c (1.0e-09 against a nominal of 1," in note
    assert "idle" not in note


def test_a_seed_is_found_among_many_states_that_decay():
    def equations(m, eq):
        eq.add(der(m.a) == -5 * m.a, der(m.x) == m.x * (1 - m.x))

    compiled = system(equations, a=ac.var(shape=110, start=1.0), x=ac.var(start=1e-9))
    (note,) = compiled.simulate(30).notes
    assert "x (1.0e-09" in note


@pytest.mark.parametrize(
    ("laws", "start"),
    [
        (lambda m: [der(m.x) == 1e-12 + m.x * (1 - m.x), der(m.y) == 0], 0.0),
        (lambda m: [der(m.x) == m.y, der(m.y) == m.x * (1 - m.x) - m.y], 1e-12),
    ],
    ids=["fed by a trace", "through another state"],
)
def test_other_growth_from_nothing_gets_the_note(laws, start):
    compiled = system(lambda m, eq: eq.add(laws(m)), x=ac.var(start=start), y=ac.var())
    assert "nominal=" in compiled.simulate(30).notes[0]


def test_a_store_that_starts_all_but_empty_gets_none():
    compiled = system(
        lambda m, eq: eq.add(der(m.v) == m.u - m.v, der(m.w) == m.v), v=ac.var(start=1e-9), w=ac.var(), u=ac.input()
    )
    assert not compiled.simulate(50, inputs={"u": ac.Series([0, 10], [0, 1], hold=True)}).notes


def test_two_coupled_states_leave_their_unstable_equilibrium():
    """With two growing modes, the determinant that gives one away keeps its sign."""

    def equations(m, eq):
        eq.add(der(m.T) == -(m.T - 340) * (m.T - 350) * (m.T - 360) / 100 + 1e-3 * (m.T[::-1] - m.T))

    assert_allclose(large(equations, T=ac.var(shape=2, start=[350.002, 350.001])).simulate(36000)["T"][-1], 360)


def test_an_event_on_a_root_is_located_on_its_branch():
    def equations(m, eq):
        eq.add(m.H + m.b == 1e-14 / m.H + 0.01 * 1.8e-5 / (1.8e-5 + m.H), der(m.b) == 1e-3)
        eq.when(m.H < 1e-10, set={m.basic: 1})

    (event,) = system(equations, H=ac.var(guess=1e-4), b=ac.var(start=0), basic=ac.discrete(0)).simulate(20).events
    assert event.time == pytest.approx(0.1 + 10 / (1 + 1e-10 / 1.8e-5), abs=1e-5)


def test_a_root_under_a_logarithm_is_right_however_small():
    compiled = system(lambda m, eq: eq.add(ac.log(m.z) + m.z == 1 - ac.time), z=ac.var(guess=1))
    result = compiled.simulate(40)
    assert_allclose(np.log(result["z"]) + result["z"], 1 - result.time, atol=1e-6)
