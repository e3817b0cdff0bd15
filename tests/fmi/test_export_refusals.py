"""What an FMU cannot carry is refused by component and line, and nothing is written."""

from pathlib import Path

import pytest
from fmpy.fmi1 import FMICallException
from fmus import Tank, fmu_of, simulated

import acausal as ac


class Delayed(ac.Model):
    x = ac.var(start=1.0)

    def equations(self, eq):
        eq.add(ac.der(self.x) == -ac.delay(self.x, 1.0))


class Valve(ac.Model):
    flow = ac.var(start=0.0)
    drop = ac.var()

    def equations(self, eq):
        eq.add(ac.der(self.flow) == 1 - self.drop, ac.where(ac.time < 1, self.drop, self.flow) == 0)


class Rate(ac.Model):
    level = ac.input(0.0)
    flow = ac.var()

    def equations(self, eq):
        eq.add(self.flow == ac.der(self.level))


class Ring(ac.Model):
    x = ac.var(shape=70, guess=1.0)

    def equations(self, eq):
        eq.add(self.x**3 + ac.sin(sum(self.x * self.x)) / 1000 == 1)


@pytest.mark.parametrize(
    ("part", "words", "code"),
    [
        (Delayed, "no history", "ac.delay"),
        (Valve, "which variables are states", "ac.where"),
        (Rate, "rate of the input part.level", "ac.der"),
        (Ring, "70 variables at once", "ac.sin"),
    ],
)
def test_it_is_refused_by_component_and_line(part, words, code, tmp_path):
    class Plant(ac.Model):
        def build(self):
            self.part = part()

    with pytest.raises(ac.ModelError, match=words) as refusal:
        ac.export_fmu(ac.compile(Plant()), tmp_path / "plant.fmu")
    place = str(refusal.value).split(f"in part ({part.__name__}), {__file__}:")[1]
    assert code in Path(__file__).read_text().splitlines()[int(place.split()[0]) - 1]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"version": 1}, "must be 2 or 3"),
        ({"outputs": ["volum"]}, "Did you mean 'volume'"),
        ({"outputs": ["time"]}, "must be a variable"),
        ({"params": {"lag": 0.0}}, "at least 1 s"),
        ({"path": "missing/tank.fmu"}, "folder does not exist"),
    ],
)
def test_a_wrong_argument_is_explained(arguments, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ac.AcausalError, match=words):
        ac.export_fmu(ac.compile(Tank()), **{"path": "tank.fmu", **arguments})
    assert not list(tmp_path.iterdir())


def test_with_no_compiler_the_remedy_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("ACAUSAL_CC", "none")
    with pytest.raises(ac.MissingExtraError, match=r"\[compiler\]"):
        ac.export_fmu(ac.compile(Tank()), tmp_path / "tank.fmu")


class Lags(ac.Model):
    """With a time constant of zero, a lag has no state."""

    none = ac.param(0.0)
    some = ac.param(1.0)
    first = ac.var(start=0.0)
    second = ac.var(start=0.0)

    def equations(self, eq):
        eq.add(self.none * ac.der(self.first) == 1 - self.first)
        eq.add(self.some * ac.der(self.second) == self.first - self.second)


def test_a_parameter_that_would_change_the_states_is_an_error(capsys):
    assert simulated(fmu_of(Lags), 1, 1)["second"][-1] == pytest.approx(0.6321206)
    for name, value in (("none", 1.0), ("some", 0.0)):
        with pytest.raises(FMICallException):
            simulated(fmu_of(Lags), 1, 1, start_values={name: value})
        assert "other states than this FMU has" in capsys.readouterr().out
