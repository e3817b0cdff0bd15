"""Exported models give the answers of analysis, or those of our own solvers, in both interfaces."""

import fmpy
import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu
from fmus import Tank, fmu_of, litres, simulated
from scipy.integrate import solve_ivp
from scipy.special import lambertw

import acausal as ac

BOTH = pytest.mark.parametrize("interface", ["CoSimulation", "ModelExchange"])
ODD = 'a "b" <c> & 100 %s \\ é??/'


@BOTH
@pytest.mark.parametrize("version", [2, 3])
def test_values_are_in_their_declared_units_and_parameters_reach_what_depends_on_them(version, interface):
    path = fmu_of(Tank, version)
    assert validate_fmu(path) == []
    given = {"lag": 50.0, "inflow": 1800.0, "volume": 4000.0}
    run = simulated(path, 100, 10, interface, start_values=given, output=["volume", "rate", "der(volume)"])
    assert run["volume"] == pytest.approx(litres(run["time"], 0.5, 50, 4000), rel=2e-5)
    assert run["rate"] == pytest.approx(0.02)
    assert run["der(volume)"][0] == pytest.approx(500 - 80)


def test_the_description_has_units_texts_and_what_each_output_follows():
    description = fmpy.read_model_description(fmu_of(Tank))
    variables = {variable.name: variable for variable in description.modelVariables}
    assert variables["inflow"].description == '<b> & "100 %s" #r1#\ufffd */'
    assert variables["rate"].causality == "calculatedParameter"
    (base,) = (unit.baseUnit for unit in description.unitDefinitions if unit.name == variables["inflow"].unit)
    assert (base.m, base.s, base.factor) == (3, -1, pytest.approx(1 / 3600))
    follows = {output.variable.name: {each.name for each in output.dependencies} for output in description.outputs}
    assert follows["volume"] == follows["outflow"] == {"volume"}
    assert "inflow" in follows["fills"]


class Cell(ac.Model):
    x = ac.var(shape=2, start=[1.0, 2.0])

    def equations(self, eq):
        eq.add(ac.der(self.x) == -self.x)


class Events(ac.Model):
    """A ball; clauses that chain and coincide; a clock; a series with jumps; a table; and parts with odd names."""

    steps = ac.input(ac.Series([0, 1.05, 2.05], [1.0, -2.0, 4.0], hold=True))
    restitution = ac.param(0.8)
    ramp = ac.input(ac.Series([0, 3], [0.0, 3.0]))
    height = ac.var(start=1.0)
    speed = ac.var(start=0.0)
    area = ac.var(start=0.0)
    looked_up = ac.var()
    whole = ac.var()
    bounces = ac.discrete(0)
    doubled = ac.discrete(0)
    second_at = ac.discrete(0)
    ticks = ac.discrete(0)

    def build(self):
        self.cells = {ODD: Cell()}

    def equations(self, eq):
        zigzag = ac.Table(np.arange(16) / 5, np.arange(16) % 3)
        eq.add(ac.der(self.height) == self.speed, ac.der(self.speed) == -10, ac.der(self.area) == self.steps)
        eq.add(self.looked_up == zigzag(self.ramp), self.whole == ac.floor(3.1 * self.ramp))
        eq.when(self.height < 0, {self.speed: -self.restitution * self.speed, self.bounces: self.bounces + 1})
        eq.when(self.height < 0, {self.doubled: 2 * ac.new(self.bounces)})
        eq.when(self.bounces > 1, {self.second_at: ac.time})
        eq.when(ac.every(0.25), {self.ticks: self.ticks + 1})


@BOTH
def test_events_of_every_kind(interface):
    assert validate_fmu(fmu_of(Events, 3)) == []
    cell = f"cells.{ODD}.x[1]"
    names = ["area", "looked_up", "whole", "bounces", "doubled", "second_at", "ticks", cell]
    run = simulated(fmu_of(Events, 3), 2.5, 0.1, interface, output=names)
    t = run["time"]
    impacts = np.sqrt(0.2) * np.cumsum([1, *(2 * 0.8 ** np.arange(1, 6))])
    assert run["bounces"].tolist() == np.searchsorted(impacts, t).tolist()
    assert run["doubled"].tolist() == (2 * run["bounces"]).tolist()
    assert run["second_at"][-1] == pytest.approx(impacts[1], abs=1e-4)
    assert run["ticks"].tolist() == (np.floor(t / 0.25 + 1e-9) + 1).tolist()
    assert run["area"] == pytest.approx(np.interp(t, [0, 1.05, 2.05, 3.05], [0, 1.05, -0.95, 3.05]), abs=1e-6)
    assert run["looked_up"] == pytest.approx(np.interp(t, np.arange(16) / 5, np.arange(16) % 3))
    assert run["whole"].tolist() == np.floor(3.1 * t).tolist()
    assert run[cell] == pytest.approx(2 * np.exp(-t), rel=1e-4)


@BOTH
@pytest.mark.parametrize(("restitution", "words"), [(0.3, "chatters"), (0.0, "cannot rest")])
def test_a_ball_that_comes_to_rest_is_an_error_and_does_not_fall_through(interface, restitution, words, capsys):
    with pytest.raises(FMICallException):
        simulated(fmu_of(Events, 3), 2.5, 0.1, interface, start_values={"restitution": restitution})
    assert words in capsys.readouterr().out


class Implicit(ac.Model):
    """A pendulum of index 3; a flow that reverses, from rest; two roots; a titration; and initial equations."""

    push = ac.param(0.0)
    load = ac.param(8.0)
    x = ac.var(start=np.sin(0.3))
    y = ac.var(guess=-1.0)
    vx = ac.var(start=push)
    vy = ac.var()
    tension = ac.var()
    flow = ac.var()
    passed = ac.var(start=0.0)
    w = ac.var()
    root = ac.var(guess=-1.0)
    settled = ac.var(guess=1.0)
    acid = ac.var(guess=0.01)
    base = ac.var()

    def equations(self, eq):
        eq.add(ac.der(self.x) == self.vx, ac.der(self.vx) == -self.tension * self.x, self.x**2 + self.y**2 == 1)
        eq.add(ac.der(self.y) == self.vy, ac.der(self.vy) == -self.tension * self.y - 9.81)
        eq.add(self.flow * abs(self.flow) == ac.time * (1 - ac.time), ac.der(self.passed) == self.flow)
        eq.add(self.w * ac.exp(self.w) == ac.time, self.root**2 == self.load + ac.time)
        eq.add(ac.der(self.settled) == self.load - self.settled**3)
        eq.add(ac.time / 100 + self.acid == self.base + 0.01, self.acid * self.base == 1e-14)
        eq.initial(ac.der(self.settled) == 0)


@BOTH
def test_algebraic_loops_and_initial_equations(interface):
    run = simulated(fmu_of(Implicit), 2, 0.25, interface, start_values={"load": 27.0})
    t = run["time"]
    angle = solve_ivp(lambda _, s: [s[1], -9.81 * np.sin(s[0])], (0, 2), [0.3, 0], t_eval=t, rtol=1e-10, atol=1e-12).y[
        0
    ]
    assert run["x"] == pytest.approx(np.sin(angle), abs=2e-5)
    assert run["flow"] * abs(run["flow"]) == pytest.approx(t * (1 - t), abs=1e-9)
    assert run["passed"][t == 1] == pytest.approx(np.pi / 8, abs=2e-5)
    assert run["w"] == pytest.approx(lambertw(t).real)
    assert run["root"] == pytest.approx(-np.sqrt(27 + t))
    excess = t / 100 - 0.01
    assert run["base"] == pytest.approx(excess / 2 + np.sqrt(excess**2 / 4 + 1e-14), rel=1e-3)
    assert run["settled"] == pytest.approx(3.0)


@BOTH
def test_a_swing_that_needs_other_states_is_an_error(interface, capsys):
    with pytest.raises(FMICallException):
        simulated(fmu_of(Implicit), 2, 0.25, interface, start_values={"push": 6.0})
    assert "no longer determine" in capsys.readouterr().out


class Narrow(ac.Model):
    """A pulse in a law, and a condition that holds for a two-hundredth of the time."""

    x = ac.var(start=0.0)
    area = ac.var(start=0.0)
    peaks = ac.discrete(0)

    def equations(self, eq):
        eq.add(ac.der(self.x) == 1, ac.der(self.area) == ac.exp(-((20 * (self.x - 43)) ** 2)))
        eq.when(ac.sin(self.x) > 0.9999, {self.peaks: self.peaks + 1})


def test_an_event_at_the_end_of_a_step_has_happened_when_the_importer_reads():
    run = simulated(fmu_of(Events, 3), 1.0, 1 / 3.1, output=["whole"])
    assert run["whole"][:4].tolist() == [0, 1, 2, 3]


def test_one_long_step_misses_no_pulse_and_no_event():
    run = simulated(fmu_of(Narrow), 100, 100)
    assert run["area"][-1] == pytest.approx(np.sqrt(np.pi) / 20, rel=1e-5)
    assert run["peaks"][-1] == 16


class Stateless(ac.Model):
    u = ac.input()
    y = ac.var()

    def equations(self, eq):
        eq.add(self.y == ac.where(ac.time > 1.5, 2 * self.u, ac.sqrt(self.u)))


@BOTH
def test_a_model_with_no_states(interface, capsys):
    assert simulated(fmu_of(Stateless), 3, 1, interface, start_values={"u": 9.0})["y"].tolist() == [3, 3, 18, 18]
    with pytest.raises(FMICallException):
        simulated(fmu_of(Stateless), 3, 1, interface, start_values={"u": -1.0})
    assert "y is not finite" in capsys.readouterr().out


class Sliding(ac.Model):
    level = ac.var(start=1.0)

    def equations(self, eq):
        eq.add(ac.der(self.level) == ac.where(self.level > 0, -1, 1))


@BOTH
def test_chatter_is_an_error_that_cites_the_switch(interface, capsys):
    with pytest.raises(FMICallException):
        simulated(fmu_of(Sliding), 3, 1, interface)
    said = capsys.readouterr().out
    assert "chatters" in said
    assert "level > 0\n      in Sliding, test_exported_models.py:" in said


class Flooding(ac.Model):
    volume = ac.var(start=0.0, nominal=100)
    flooded = ac.total(nominal=100)

    def equations(self, eq):
        flooding = ac.maximum(self.volume - 900, 0)
        eq.add(ac.der(self.volume) == 0.5 * ac.exp(-ac.time / 6000) - 0.1 - flooding, ac.der(self.flooded) == flooding)


def test_an_importer_whose_solver_drifts_past_a_corner_is_restarted():
    full_until = 6000 * np.log(5)
    flooded = 3000 * (1 - 0.2) - 0.1 * full_until - 900
    run = simulated(fmu_of(Flooding), 20_000, 60, "ModelExchange", relative_tolerance=1e-6)
    assert run["flooded"][-1] == pytest.approx(flooded, rel=1e-3)


def test_a_run_goes_on_from_an_operating_point_as_ours_does(tmp_path):
    system = ac.compile(Events())
    point = system.simulate(1.0).at(1.0)
    path = ac.export_fmu(system, tmp_path / "resumed.fmu", start=point)
    run = simulated(path, 2.0, 0.25)
    own = system.simulate(2.0, step=0.25, start=point)
    for name in ("height", "area", "ticks", "bounces"):
        assert run[name] == pytest.approx(own[name], abs=1e-5)
