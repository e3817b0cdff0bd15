"""Linear models against hand results and finite differences."""

import control
import numpy as np
import pytest
import sympy as sp
from helpers import model, system

import acausal as ac
from acausal import der
from acausal.library import water


class WeirTank(ac.Model):
    A: ac.Param = ac.param(20.0, unit="m2")
    k: ac.Param = ac.param(1.8, unit="m1.5/s")
    crest: ac.Param = ac.param(1.0, unit="m")
    q: ac.Var = ac.input(0.4, unit="m3/s", min=0, max=5)
    h: ac.Var = ac.var(unit="m", start=0.0)
    out: ac.Var = ac.var(unit="m3/s")

    def equations(self, eq):
        eq.add(self.A * der(self.h) == self.q - self.out)
        eq.add(self.out == self.k * ac.maximum(self.h - self.crest, 0) ** 1.5)


class Basin(ac.Model):
    def build(self):
        self.source, self.tank = water.FlowSource(flow=0.4), water.Tank(area=20.0)
        self.weir, self.river = water.Weir(crest=1.0, width=2.0), water.FreeOutfall(level=0.0)

    def equations(self, eq):
        eq.connect(self.source.port, self.tank.inlet)
        eq.connect(self.tank.outlet, self.weir.inlet)
        eq.connect(self.weir.outlet, self.river.port)


class SharedLevel(ac.Model):
    """Index 2: a cone and a box share one level, and drain through an implicit law."""

    q: ac.Var = ac.input(0.3)
    cone: ac.Var = ac.var(start=1.0)
    box: ac.Var = ac.var()
    h: ac.Var = ac.var(guess=1.0)
    between: ac.Var = ac.var()
    out: ac.Var = ac.var(guess=0.2)

    def equations(self, eq):
        eq.add(der(self.cone) == self.q - self.between, der(self.box) == self.between - self.out)
        eq.add(self.cone == self.h**3, self.box == 2 * self.h, self.out**3 + self.out == 0.5 * self.h)


def numbers(matrix, values):
    return np.array(matrix.xreplace({name: sp.Float(value) for name, value in values.items()}), dtype=float)


def assert_same(symbolic, numeric):
    assert symbolic.states == numeric.states
    for name in "ABCD":
        found = numbers(getattr(symbolic, name), symbolic.values)
        assert found == pytest.approx(getattr(numeric, name), rel=1e-9, abs=1e-13)


def test_a_tank_with_a_weir_equals_the_hand_result():
    tank = ac.compile(m := WeirTank())
    linear = ac.linearize(tank, at=tank.steady_state(), inputs=[m.q], outputs=[m.out], symbolic=True)
    area, k, h, crest, s = sp.symbols("A k h crest s")
    slope = 3 * k * sp.sqrt(h - crest) / 2
    assert sp.simplify(linear.A[0] + slope / area) == 0
    assert (linear.B[0], sp.simplify(linear.C[0] - slope), linear.D[0]) == (1 / area, 0, 0)
    assert sp.simplify(linear.transfer_function(m.out, "q") - slope / (area * s + slope)) == 0
    assert r"\sqrt{- \mathrm{crest} + h}" in linear._repr_latex_()


def test_without_a_point_the_symbolic_model_keeps_both_branches():
    linear = ac.linearize(ac.compile(WeirTank()), symbolic=True)
    at = {**linear.values, sp.Symbol("h"): 1.25}
    assert numbers(linear.A, linear.values) == 0
    assert numbers(linear.A, at) == pytest.approx(-1.5 * 1.8 * 0.5 / 20)


def test_library_parts_linearise_to_the_weir_law_and_leave_their_totals_out():
    basin = ac.compile(m := Basin())
    rest = basin.steady_state()
    arguments = {"at": rest, "inputs": ["source.flow", m.weir.width], "outputs": [m.weir.flow]}
    linear = ac.linearize(basin, **arguments)
    assert linear.states == ["tank.volume"]
    assert linear.A[0, 0] == pytest.approx(-1.5 * 0.4 / (rest[m.tank.depth] - 1) / 20)
    assert linear.D[0] == pytest.approx([0, 0.4 / 2])
    assert_same(ac.linearize(basin, **arguments, symbolic=True), linear)
    assert "river.volume" in ac.linearize(basin, rest, outputs=m.river.volume).states


def test_all_the_branches_of_library_parts_give_the_numeric_model_too():
    basin = ac.compile(Basin())
    rest, linear = basin.steady_state(), ac.linearize(basin, inputs=[], symbolic=True)
    at_rest = {symbol: sp.Float(rest[symbol.name]) for symbol in linear.values if symbol not in linear.parts}
    for name, written in linear.parts.items():
        at_rest[name] = written.xreplace(at_rest)
    assert float(linear.A[0].xreplace(at_rest)) == pytest.approx(ac.linearize(basin, rest).A[0, 0])


def test_a_sewer_pipe_has_named_parts_in_place_of_endless_entries():
    class Sewer(ac.Model):
        def build(self):
            self.source, self.end = water.FlowSource(flow=0.2), water.FreeOutfall(level=0.0)
            self.pipe = water.SewerPipe(diameter=1.0, length=200, bed=(1.0, 0.0), cells=2)

        def equations(self, eq):
            eq.connect(self.source.port, self.pipe.inlet)
            eq.connect(self.pipe.outlet, self.end.port)

    sewer = ac.compile(Sewer())
    arguments = {"at": sewer.steady_state(), "inputs": "source.flow", "outputs": "end.port.flow"}
    symbolic = ac.linearize(sewer, **arguments, symbolic=True)
    assert_same(symbolic, ac.linearize(sewer, **arguments))
    name, written = next(iter(symbolic.parts.items()))
    assert float(written.xreplace(symbolic.values)) == pytest.approx(symbolic.values[name])


def test_symbolic_numeric_and_finite_differences_agree_at_index_2():
    shared = ac.compile(m := SharedLevel())
    rest = shared.steady_state()
    linear = ac.linearize(shared, rest, [m.q], [m.out, m.between])
    assert_same(ac.linearize(shared, rest, [m.q], [m.out, m.between], symbolic=True), linear)
    runs = [shared.simulate(6, step=2, start=rest, inputs={m.q: 0.3 + d}, rtol=1e-11) for d in (1e-4, -1e-4)]
    differences = [(runs[0][y] - runs[1][y]) / 2e-4 for y in (m.out, m.between)]
    response = control.step_response(linear.to_control(), runs[0].time).outputs[:, 0]
    assert response == pytest.approx(np.array(differences), abs=1e-5)


def test_a_point_of_a_run_has_a_drift():
    logistic = system(lambda m, eq: eq.add(der(m.x) == m.x * (1 - m.x)), x=ac.var(start=0.1))
    x = 1 / (1 + 9 * np.exp(-1))
    linear = ac.linearize(logistic, logistic.simulate(2, step=1, rtol=1e-10).at(1))
    assert (linear.A[0, 0], linear.drift[0]) == pytest.approx((1 - 2 * x, x * (1 - x)))
    assert linear.B.shape == (1, 0)


def test_a_swinging_pendulum_has_the_poles_of_its_angle():
    def swing(m, eq):
        eq.add(der(m.x) == m.u, der(m.y) == m.v, der(m.u) == -m.f * m.x, der(m.v) == -m.f * m.y - 9.81)
        eq.add(m.x**2 + m.y**2 == 4)

    pendulum = system(swing, x=ac.var(start=0.0), y=ac.var(guess=-2), u=ac.var(start=0), v=ac.var(), f=ac.var())
    linear = ac.linearize(pendulum)
    assert sorted(np.linalg.eigvals(linear.A).imag) == pytest.approx(np.sqrt(9.81 / 2) * np.array([-1, 1]))
    assert_same(ac.linearize(pendulum, pendulum.steady_state(), symbolic=True), linear)


def test_matrices_are_in_declared_units():
    fields = {"q": ac.input(360.0, unit="m3/h"), "V": ac.var(unit="l", start=1.0), "T": ac.param(2.0, unit="min")}
    store = system(lambda m, eq: eq.add(der(m.V) == m.q - m.V / m.T), **fields)
    linear = ac.linearize(store, rest := store.steady_state(), ["q", "T"])
    assert ac.linearize(store, "steady", params={"T": 1}).A[0] == pytest.approx([-1 / 60])
    assert linear.A[0] == pytest.approx([-1 / 120])
    assert -linear.B[0] / linear.A[0] == pytest.approx([12000 / 360, 12000 / 2])
    assert_same(ac.linearize(store, rest, ["q", "T"], symbolic=True), linear)


def test_a_parameter_acts_through_those_written_in_terms_of_it():
    a = ac.param(3.0)
    decay = system(lambda m, eq: eq.add(der(m.x) == -m.b * m.x), a=a, b=ac.param(a**2), x=ac.var(start=2.0))
    assert ac.linearize(decay, inputs="a").B[0, 0] == pytest.approx(-12)
    assert ac.linearize(decay, inputs="a", symbolic=True).B[0] == sp.sympify("-2 * a * x")


def test_a_state_that_follows_an_input_s_rate_is_shifted_and_an_output_is_refused():
    lead = system(
        lambda m, eq: eq.add(der(m.x) == 2 * der(m.u) - m.x, m.y == der(m.u)), x=ac.var(), y=ac.var(), u=ac.input(0)
    )
    linear = ac.linearize(lead, outputs="x")
    assert linear.states == ["x - 2 * u"]
    assert linear.to_control()(1j) == pytest.approx(2j / (1j + 1))
    assert (
        sp.simplify(ac.linearize(lead, outputs="x", symbolic=True).transfer_function()[0] - sp.sympify("2*s/(s+1)"))
        == 0
    )
    for symbolic in (False, True):
        with pytest.raises(ac.ModelError, match="y follows the rate of change of u"):
            ac.linearize(lead, outputs="y", symbolic=symbolic)


def test_discretisation_is_exact_even_for_an_integrator():
    mass = system(lambda m, eq: eq.add(der(m.x) == m.v, der(m.v) == m.u - 1), x=ac.var(), v=ac.var(), u=ac.input(0))
    sampled = ac.linearize(mass).discretize(3.0)
    assert pytest.approx(np.array([[1, 3], [0, 1]])) == sampled.A
    assert np.array([sampled.B[:, 0], sampled.drift]) == pytest.approx(np.array([[4.5, 3], [-4.5, -3]]))
    assert sampled.to_control().dt == 3.0


def test_the_equations_are_given_in_sympy():
    equations = ac.compile(WeirTank()).to_sympy()
    time = sp.Symbol("time")
    h, q, out = (sp.Function(name)(time) for name in ("h", "q", "out"))
    assert equations[0] == sp.Eq(sp.Symbol("A") * h.diff(time), q - out)
    assert r"\mathrm{weir.flow}" in ac.compile(Basin()).to_sympy()._repr_latex_()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"inputs": ["h"]}, "h is not a free input or a parameter"),
        ({"inputs": ["q", "q"]}, "twice"),
        ({"outputs": ["outt"]}, "Did you mean 'out'"),
        ({"outputs": ["der(out)"]}, "in no equation"),
        ({"at": 3.0}, "at takes an operating point"),
    ],
)
def test_wrong_arguments_are_named(arguments, message):
    with pytest.raises(ac.ModelError, match=message):
        ac.linearize(ac.compile(WeirTank()), **arguments)


def test_an_infinite_slope_is_refused():
    steep = system(lambda m, eq: eq.add(der(m.x) == ac.asin(m.x)), x=ac.var(start=1.0))
    with pytest.raises(ac.ModelError, match=r"der\(x\) has no finite slope against x"):
        ac.linearize(steep)


def test_trim_finds_the_input_from_a_dry_weir():
    tank = ac.compile(m := WeirTank())
    assert ac.trim(tank, {m.h: 1.25}, [m.q], inputs={m.q: 0})[m.q] == pytest.approx(1.8 / 8)
    assert ac.trim(tank, {"out": 0.9}, "q", inputs={m.q: 0})[m.h] == pytest.approx(1 + 0.5 ** (2 / 3))
    basin = ac.compile(m := Basin())
    rest = ac.trim(basin, {m.tank.depth: 1.25}, m.source.flow)
    assert rest[m.source.flow] == pytest.approx(0.6 * 2 / 3 * np.sqrt(2 * 9.81) * 2 / 8)


def test_trim_balances_an_integrator_and_crosses_switches():
    def pumped(m, eq):
        eq.add(der(m.h) == 0.3 - m.u * ac.where(m.h > 2, 2, 1))

    m = model(pumped, h=ac.var(start=0.0), u=ac.input(0.0))
    assert ac.trim(ac.compile(m), {m.h: 3.0}, m.u)[m.u] == pytest.approx(0.15)


def test_trim_names_the_limit_in_its_way():
    tank = ac.compile(m := WeirTank())
    with pytest.raises(ac.InitializationError, match=r"h = 5.*q is 14\.4 m3/s, but must be at most 5"):
        ac.trim(tank, {m.h: 5.0}, m.q)
    with pytest.raises(ac.ModelError, match="2 outputs cannot be set by 1 free input"):
        ac.trim(tank, {m.h: 1.2, m.out: 1.0}, m.q)
