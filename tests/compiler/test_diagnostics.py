"""Every failure is told in the user's terms."""

import numpy as np
import pytest
from circuits import Capacitor, Network, Resistor, Source, TwoPin
from helpers import line_of, system

import acausal as ac
from acausal import der
from acausal.library.water import FixedLevel, FlowSource, Tank, WaterPort, Weir


class LawlessWeir(ac.Model):
    inlet: WaterPort = ac.port(WaterPort)
    outlet: WaterPort = ac.port(WaterPort)

    def equations(self, eq):
        eq.add(self.inlet.flow + self.outlet.flow == 0)


class Cascade(ac.Model):
    def build(self):
        self.source, self.river = FlowSource(flow=1), FixedLevel()
        self.tanks = [Tank(area=10) for _ in range(60)]
        self.weirs = [LawlessWeir() if k == 37 else Weir(crest=1, width=1) for k in range(60)]

    def equations(self, eq):
        upstream = self.source.port
        for tank, weir in zip(self.tanks, self.weirs, strict=True):
            eq.connect(upstream, tank.inlet)
            eq.connect(tank.outlet, weir.inlet)
            upstream = weir.outlet
        eq.connect(upstream, self.river.port)


def message_of(kind, action):
    with pytest.raises(kind) as caught:
        action()
    return str(caught.value)


def test_one_missing_law_among_500_equations_names_its_component_alone():
    message = message_of(ac.StructureError, lambda: ac.compile(Cascade()))
    assert "weirs[37] (LawlessWeir) lacks 1 equation" in message
    assert line_of("class LawlessWeir", LawlessWeir) in message
    assert "tanks[" not in message
    assert "weirs[36]" not in message


def test_two_fixed_levels_on_one_node_are_both_named():
    def equations(m, eq):
        eq.connect(m.lake.port, m.sea.port, m.source.port)

    message = message_of(
        ac.StructureError, lambda: system(equations, lake=FixedLevel(), sea=FixedLevel(), source=FlowSource())
    )
    assert "lake.port.head == lake.level" in message
    assert "sea.port.head == sea.level" in message
    assert line_of("eq.connect", equations) in message


def test_an_extra_equation_names_its_component():
    class Stubborn(Resistor):
        def equations(self, eq):
            super().equations(eq)
            eq.add(self.p.i == 2)

    message = message_of(
        ac.StructureError, lambda: ac.compile(Network(branches=[(Source(), 1, 0), (Stubborn(), 1, 0)]))
    )
    assert "parts[1] (Stubborn) has 1 equation more than it needs" in message
    assert line_of("== 2", Stubborn) in message


def test_a_forgotten_super_call_is_pointed_out():
    class Forgetful(TwoPin):
        def equations(self, eq):
            eq.add(self.v == 2)

    assert "super().equations(eq)" in message_of(
        ac.StructureError, lambda: ac.compile(Network(branches=[(Forgetful(), 1, 0)]))
    )


def test_a_controller_without_a_law_is_not_covered_by_the_default_of_its_input():
    class Idle(ac.Model):
        y: ac.Var = ac.var()

    def equations(m, eq):
        eq.add(m.source.flow == m.controller.y)
        eq.connect(m.source.port, m.river.port)

    message = message_of(
        ac.StructureError, lambda: system(equations, controller=Idle(), source=FlowSource(), river=FixedLevel())
    )
    assert "controller (Idle) lacks 1 equation" in message


def test_a_circuit_without_a_ground():
    floating = Network(branches=[(Source(), 1, 0), (Resistor(), 1, 2), (Capacitor(), 2, 0)], grounded=False)
    message = message_of(ac.StructureError, lambda: ac.compile(floating))
    assert "ground" in message
    assert "parts[" in message


def test_equations_that_repeat_each_other():
    def equations(m, eq):
        eq.add(m.x + m.y == 1)
        eq.add(2 * m.x + 2 * m.y == 2)

    message = message_of(ac.StructureError, lambda: system(equations, x=ac.var(), y=ac.var()))
    assert line_of("== 1", equations) in message
    assert line_of("== 2", equations) in message


class Falling(ac.Model):
    """x falls through zero at t = 1."""

    law: object
    x: ac.Var = ac.var(start=1)
    y: ac.Var = ac.var(guess=1)

    def equations(self, eq):
        eq.add(der(self.x) == -1, self.law(self.x, self.y))


@pytest.mark.parametrize("step", [0.1, 0.3])
@pytest.mark.parametrize(
    ("law", "cause"),
    [
        (lambda x, y: y == ac.sqrt(x), r"`sqrt\(part.x\)` is NaN: the root of a negative number"),
        (lambda x, y: der(y) == ac.sqrt(x), r"`sqrt\(part.x\)` is NaN"),
        (lambda x, y: der(y) == x**1.5, r"`part.x \*\* 1.5` is NaN"),
        (lambda x, y: y == ac.log(x), r"`log\(part.x\)` is"),
        (lambda x, y: y == ac.where(ac.sqrt(x) > 0.5, 1, 0), r"`sqrt\(part.x\)` is NaN"),
        (lambda x, y: y == ac.where(x < 5, ac.sqrt(x), 0), r"`sqrt\(part.x\)` is NaN"),
        (lambda x, y: y**2 == x, "part.y"),
    ],
)
def test_a_run_that_leaves_its_domain_says_where_and_when_and_keeps_its_rows(law, cause, step, capfd):
    with pytest.raises(ac.SimulationError, match=cause) as caught:
        system(lambda m, eq: None, part=Falling(law=law)).simulate(3, step=step)
    error = caught.value
    assert f"part (Falling), {law.__code__.co_filename}:{law.__code__.co_firstlineno}" in str(error)
    assert error.time == pytest.approx(1, abs=1e-3)
    assert error.result.time[-1] > 0.89
    assert np.isfinite(error.result.to_pandas().to_numpy()).all()
    assert capfd.readouterr() == ("", "")


def test_a_value_that_runs_away():
    def equations(m, eq):
        eq.add(der(m.calm) == -m.calm)
        eq.add(der(m.x) == m.x**2)

    with pytest.raises(ac.SimulationError, match=r"x = .* changes fastest") as caught:
        system(equations, calm=ac.var(start=1), x=ac.var(start=1)).simulate(2)
    assert line_of("**2", equations) in str(caught.value)
    assert caught.value.time == pytest.approx(1, abs=1e-3)


def test_a_jump_without_an_event_does_not_hang():
    with pytest.raises(ac.SimulationError, match=r"(?s)event=False.*ac\.where") as caught:
        system(
            lambda m, eq: eq.add(der(m.x) == ac.where(m.x > 0, -0.9, 1.1, event=False)), x=ac.var(start=0.9)
        ).simulate(100)
    assert caught.value.time == pytest.approx(1, abs=0.05)


def test_a_node_between_valves_that_close():
    def equations(m, eq):
        opening = ac.where(ac.time < 5, 1, 0)
        eq.add(m.q == opening * (2 - m.head), m.q == opening * (m.head - 1))

    with pytest.raises(ac.SimulationError, match=r"At t = 5 s, the equations do not determine"):
        system(equations, q=ac.var(), head=ac.var()).simulate(10)


@pytest.mark.parametrize(
    ("law", "cause"),
    [(lambda x, y: y**2 == -x, "no solution was found for y"), (lambda x, y: y == 1 / (x - 1), "division by zero")],
)
def test_a_failed_start(law, cause):
    with pytest.raises(ac.InitializationError, match=cause) as caught:
        ac.compile(Falling(law=law)).simulate(1)
    assert f":{law.__code__.co_firstlineno}" in str(caught.value)
    assert len(caught.value.result.time) == 0


def test_an_assertion_stops_the_run_at_its_moment():
    def equations(m, eq):
        eq.add(der(m.h) == -0.1)
        eq.require(m.h > 0.5, "the pump needs half a metre")

    with pytest.raises(ac.SimulationError, match=r"(?s)needs half a metre.*h = 0.5 m") as caught:
        system(equations, h=ac.var(unit="m", start=2)).simulate(100, step=100)
    assert line_of("eq.require", equations) in str(caught.value)
    assert caught.value.time == pytest.approx(15)


def test_an_assertion_speaks_before_the_nan_that_it_guards_against():
    def equations(m, eq):
        eq.add(der(m.x) == -1, der(m.y) == ac.sqrt(m.x))
        eq.require(m.x > 0, "ran dry")

    with pytest.raises(ac.SimulationError, match="ran dry"):
        system(equations, x=ac.var(start=1), y=ac.var()).simulate(2)


def test_a_variable_outside_its_bounds_warns():
    with pytest.warns(ac.AcausalWarning, match=r"x passes its min .* t = 1\.5 s"):
        system(lambda m, eq: eq.add(der(m.x) == -1), x=ac.var(start=1, min=0)).simulate(2, step=0.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stop": -1}, "stop must be"),
        ({"stop": float("nan")}, "stop must be"),
        ({"step": 0}, "step must be"),
        ({"step": 1e-12}, "longer step"),
        ({"rtol": 0}, "rtol"),
        ({"solver": "ida"}, "Did you mean 'idas'"),
        ({"params": {"gian": 1}}, "Did you mean 'gain'"),
        ({"params": {"gain": float("nan")}}, "NaN"),
        ({"params": {"gain": "2"}}, "cannot be a str"),
        ({"params": {"u": 1}}, "inputs="),
        ({"params": {"x": 1}}, "not a parameter"),
        ({"params": {Resistor().R: 1}}, "not part of the model"),
        ({"inputs": {"gain": 1}}, "params="),
        ({"inputs": {"u": ac.Series([0, 5], [1, -1])}}, "At t = 5 s of its series, u is -1"),
        ({"inputs": {"u": lambda t: t}}, "cannot be a function"),
        ({"start": [1.0]}, "operating point"),
    ],
)
def test_bad_arguments(options, message):
    compiled = system(
        lambda m, eq: eq.add(der(m.x) == m.gain * m.u), x=ac.var(), gain=ac.param(1), u=ac.input(0, min=0)
    )
    with pytest.raises(ac.ModelError, match=message):
        compiled.simulate(**{"stop": 1, **options})
