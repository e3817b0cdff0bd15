import math
import pickle

import numpy as np
import pytest
from circuits import Capacitor, Ground, Network, Pin, Resistor, Source
from helpers import model, system

import acausal as ac
from acausal import der


def test_a_misspelt_keyword_or_attribute_suggests_the_right_one():
    with pytest.raises(ac.ModelError, match=r"no keyword 'c'.*test_language\.py.*Did you mean 'C'"):
        Capacitor(c=2)
    with pytest.raises(ac.ModelError, match="Did you mean 'parts'"):
        _ = Network(branches=[]).prats
    with pytest.raises(ac.ModelError, match="Did you mean 'R'"):
        Resistor().r = 2
    with pytest.raises(ac.ModelError, match=r"In the equations of Small.*Did you mean 'connect'"):
        system(lambda m, eq: eq.conect())
    with pytest.raises(AttributeError, match="Did you mean 'maximum'"):
        _ = ac.maximun
    assert not hasattr(Resistor(), "C")


def test_required_keywords():
    class Pipe(ac.Model):
        cells: int
        length: ac.Param = ac.param(unit="m", min=0)

    with pytest.raises(ac.ModelError, match=r"Pipe\.length has no default"):
        Pipe(cells=1)
    with pytest.raises(ac.ModelError, match=r"Pipe\.cells has no default"):
        Pipe(length=1)
    with pytest.raises(ac.ModelError, match=r"Pipe\.length is -1 m, but must be at least 0 m"):
        Pipe(cells=1, length=-1)


@pytest.mark.parametrize(
    ("misuse", "remedy"),
    [
        (lambda x: 1 if x > 0 else 2, "ac.where"),
        (lambda x: 0 < x < 1, "&"),
        (lambda x: max(x, 0), "ac.maximum"),
        (math.sqrt, "ac.sqrt"),
        (range, "plain field"),
        (lambda x: x + "1", "str cannot be part"),
        (lambda x: x * math.nan, "NaN"),
        (lambda x: x + ac.Series([0], [1]), "ac.input"),
    ],
)
def test_python_constructs_that_cannot_work_teach_the_fix(misuse, remedy):
    with pytest.raises(ac.ModelError, match=remedy):
        misuse(Capacitor().v)


@pytest.mark.parametrize(
    ("equations", "message"),
    [
        (lambda m, eq: eq.add(m.x > 1), "not an equation"),
        (lambda m, eq: eq.add(1 == 1), "plain numbers"),
        (lambda m, eq: setattr(m, "x", 1), r"eq\.add\(a == b\)"),
        (lambda m, eq: eq.add(m.x == Resistor().v), "not part of the model"),
        (lambda m, eq: eq.add(m.x == type(m).k), "not part of the model"),
        (lambda m, eq: eq.add(m.x == ac.in_stream(m.x)), r"ac\.stream"),
        (lambda m, eq: eq.add(der(m.x) == ac.where(m.x == 1, 0, 1)), "equality"),
        (lambda m, eq: eq.add(m.x == ac.where(ac.every(1), 0, 1)), r"eq\.when only"),
        (lambda m, eq: eq.when(ac.time > 1, set={m.k: 1}), r"ac\.discrete"),
        (lambda m, eq: (eq.add(m.x == 1), eq.when(ac.time > 1, set={m.x: 2})), "already determine"),
        (lambda m, eq: (eq.add(m.x == 1), eq.initial(der(m.x) == 0)), "no equation in eq.add"),
        (lambda m, eq: eq.connect(Ground(), Ground()), "takes ports"),
    ],
)
def test_statements_that_mean_nothing_are_refused(equations, message):
    with pytest.raises(ac.ModelError, match=message):
        system(equations, x=ac.var(), k=ac.param(1))


def test_equations_that_are_returned_are_not_lost_in_silence():
    class Returning(ac.Model):
        def equations(self, eq):
            return [ac.time == 1]

    with pytest.raises(ac.ModelError, match=r"eq\.add"):
        ac.compile(Returning())


class Decay(ac.Model):
    tau: ac.Param = ac.param(1.0, min=0)
    x0: ac.Param = ac.param(2 * tau)
    x: ac.Var = ac.var(start=x0)

    def equations(self, eq):
        eq.add(self.tau * der(self.x) == -self.x)


class Pair(ac.Model):
    base: ac.Param = ac.param(1.0)
    fast: Decay = Decay(tau=base / 2)

    def build(self):
        self.by_name = {"slow": Decay(tau=3 * self.base, x=self.fast.x0)}


def test_parameters_follow_their_parents_without_compiling_again():
    m = Pair()
    compiled = ac.compile(m)
    r = compiled.simulate(1, params={m.base: 4}, rtol=1e-9)
    assert r[m.fast.x] == pytest.approx(4 * np.exp(-r.time / 2))
    assert r["by_name['slow'].x"] == pytest.approx(4 * np.exp(-r.time / 12))
    assert compiled.simulate(1, params={"base": 4, "fast.tau": 7})["fast.x"][0] == 14
    assert compiled.simulate(1)["fast.x"][0] == 1
    with pytest.raises(ac.ModelError, match=r"fast\.tau is -1, but must be at least 0"):
        compiled.simulate(1, params={m.base: -2})


def test_instances_share_nothing():
    assert Pair().fast is not Pair().fast
    assert ac.compile(Pair(base=6)).simulate(1)["fast.tau"][0] == 3


def test_a_subclass_changes_a_default_with_a_plain_number():
    class Slow(Decay):
        tau = 5.0

    compiled = ac.compile(Slow())
    assert compiled.simulate(1)["x"][0] == 10
    assert compiled.simulate(1, params={"tau": 2})["x"][0] == 4


def test_parameters_must_be_constant_and_not_circular():
    m = Pair()
    m.fast.tau = m.fast.x
    with pytest.raises(ac.ModelError, match=r"fast\.tau.*fast\.x, which changes"):
        ac.compile(m)
    m = Pair()
    m.base = m.fast.x0
    with pytest.raises(ac.ModelError, match="in a circle"):
        ac.compile(m)


def test_a_model_pickles():
    m = pickle.loads(pickle.dumps(Pair(base=6)))
    assert ac.compile(m).simulate(1)[m.fast.x][0] == 6


class Rod(ac.Model):
    n: int = 4
    T: ac.Var = ac.var(shape="n", start=0)

    def build(self):
        self.flux = ac.var(shape=self.n + 1)
        self.k = ac.param(np.ones(self.n + 1), shape=self.n + 1)
        self.mean = ac.var()

    def equations(self, eq):
        padded = ac.concatenate(1, self.T, 0)
        eq.add(self.flux == self.k * (padded[:-1] - padded[1:]), der(self.T) == self.flux[:-1] - self.flux[1:])
        eq.add(self.mean == np.sum(self.T) / self.n)


def test_arrays():
    m = Rod(n=3, T=[1, 2, 3])
    compiled = ac.compile(m)
    r = compiled.simulate(1, step=0.5)
    assert r[m.T].shape == r["T"].shape == (3, 3)
    assert (r["T[2]"][0], r[m.mean][0]) == (3, 2)
    assert compiled.steady_state()[m.T] == pytest.approx([0.75, 0.5, 0.25])
    assert compiled.steady_state(params={m.k: [1, 1, 1, 0]})[m.T] == pytest.approx(1)
    with pytest.raises(ac.ModelError, match="3 elements, but 2 values"):
        Rod(n=3, T=[1, 2])
    with pytest.raises(ac.ModelError, match=r"\(3,\) and \(4,\)"):
        _ = m.T + m.flux


def test_matrices_and_numpy_functions():
    def equations(m, eq):
        eq.add(der(m.x) == np.array([[0, 1], [-1, 0]]) @ m.x, m.outer == np.exp(m.x[:, None] * m.x))

    r = system(equations, x=ac.var(shape=2, start=[0, 1]), outer=ac.var(shape=(2, 2))).simulate(1, rtol=1e-9)
    assert r["outer[0, 1]"] == pytest.approx(np.exp(np.sin(r.time) * np.cos(r.time)))
    assert r["outer"].shape == (501, 2, 2)


def test_a_sum_deeper_than_the_recursion_limit():
    compiled = system(lambda m, eq: eq.add(m.total == sum(m.p)), p=ac.param(2, shape=5000), total=ac.var())
    assert compiled.simulate(1, step=1)["total"][-1] == 10000
    assert compiled.equations[0].text.startswith("total = p[0] + p[1]")


class Lag(ac.Model):
    u: ac.Var = ac.input(3.0)
    y: ac.Var = ac.var()

    def equations(self, eq):
        eq.add(der(self.y) == self.u - self.y)


@pytest.mark.parametrize(
    ("equations", "expected", "free"),
    [
        (lambda m, eq: eq.add(m.z == 0), 3, ["u", "lag.u"]),
        (lambda m, eq: eq.add(m.z == m.lag.u), 3, ["u", "lag.u"]),
        (lambda m, eq: eq.add(m.lag.u == m.z), 3, ["u", "lag.u"]),
        (lambda m, eq: eq.add(m.z == 0, m.lag.u == m.u), 5, ["u"]),
        (lambda m, eq: eq.add(m.z == 0, m.u == m.lag.u), 5, ["u"]),
        (lambda m, eq: eq.add(m.z == 4, 2 * m.lag.u == m.z), 2, ["u"]),
        (lambda m, eq: eq.add(m.z == 8 - m.lag.y, m.lag.u == m.z), 4, ["u"]),
        (lambda m, eq: (eq.add(m.z == 7), eq.connect(m.z, m.lag.u)), 7, ["u"]),
        (lambda m, eq: (eq.add(m.z == 0), eq.when(m.u > 0, set={m.lag.u: 9})), 9, ["u"]),
    ],
)
def test_who_sets_an_input(equations, expected, free):
    compiled = system(equations, u=ac.input(5.0), z=ac.var(), lag=Lag())
    assert compiled.inputs == free
    assert compiled.steady_state()["lag.y"] == pytest.approx(expected)


def test_an_input_that_an_equation_sets_cannot_be_given_too():
    compiled = system(lambda m, eq: eq.add(m.lag.u == 1), lag=Lag())
    with pytest.raises(ac.ModelError, match=r"(?s)not a free input.*lag\.u == 1"):
        compiled.simulate(1, inputs={"lag.u": 2})


def test_an_input_without_a_value():
    with pytest.raises(ac.ModelError, match="input u has no value"):
        system(lambda m, eq: None, u=ac.input()).simulate(1)


def test_an_unconnected_port_has_no_flow():
    r = ac.compile(Network(branches=[(Source(u=5), 1, 0), (Resistor(), 1, 2)])).simulate(1)
    assert (r["parts[1].p.i"][-1], r["parts[1].n.v"][-1]) == (0, 5)


def test_ports_within_ports():
    class Plug(ac.Port):
        live: Pin = ac.port(Pin)
        neutral: Pin = ac.port(Pin)

    class Plugged(ac.Model):
        part: ac.Model
        plug: Plug = ac.port(Plug)

        def equations(self, eq):
            eq.connect(self.plug.live, self.part.p)
            eq.connect(self.plug.neutral, self.part.n)

    def equations(m, eq):
        eq.connect(m.mains.plug, m.lamp.plug)
        eq.connect(m.mains.plug.neutral, m.ground.p)

    compiled = system(equations, mains=Plugged(part=Source(u=6)), lamp=Plugged(part=Resistor(R=2)), ground=Ground())
    assert compiled.steady_state()["lamp.plug.live.i"] == 3


def test_ports_of_different_kinds_do_not_connect():
    class Flange(ac.Port):
        angle: ac.Var = ac.potential()
        torque: ac.Var = ac.flow()

    with pytest.raises(ac.ModelError, match=r"a cannot be connected to b.*test_language\.py"):
        system(lambda m, eq: eq.connect(m.a, m.b), a=ac.port(Pin), b=ac.port(Flange))


@pytest.mark.parametrize("points", [3, 40])
def test_tables(points):
    x = np.linspace(0, 2, points)
    held, extended = ac.Table(x, x**2), ac.Table(x, 3 * x, outside="extend")
    m = model(
        lambda m, eq: eq.add(der(m.x) == 1, m.y == [held(m.x), extended(m.x)]), x=ac.var(start=-1), y=ac.var(shape=2)
    )
    r = ac.compile(m).simulate(4)
    assert r["y[0]"] == pytest.approx(np.interp(r.time - 1, x, x**2), abs=1e-6)
    assert r["y[1]"] == pytest.approx(3 * (r.time - 1), abs=1e-6)
    with pytest.raises(ac.ModelError, match="must rise"):
        ac.Table([0, 0], [1, 2])


@pytest.mark.parametrize(
    ("smooth", "sharp"),
    [
        (lambda x: ac.smooth.step(x, 0.1), lambda x: 1.0 * (x > 0)),
        (lambda x: ac.smooth.sign(x, 0.1), np.sign),
        (lambda x: ac.smooth.abs(x, 0.1), np.abs),
        (lambda x: ac.smooth.maximum(x, 0, 0.1), lambda x: np.maximum(x, 0)),
        (lambda x: ac.smooth.clip(x, -5, 0, 0.1), lambda x: np.minimum(x, 0)),
        (lambda x: ac.smooth.signed_sqrt(x, 0.1), lambda x: np.sign(x) * np.sqrt(np.abs(x))),
        (lambda x: ac.smooth.sqrt(x, 0.1), lambda x: np.sqrt(np.maximum(x, 0))),
        (lambda x: ac.smooth.power(x, 1.5, 0.1), lambda x: np.maximum(x, 0) ** 1.5),
    ],
)
def test_smooth_functions_are_sharp_outside_their_width_and_have_no_corner(smooth, sharp):
    x = np.linspace(-0.2, 0.2, 1601)
    y = np.array([smooth(value) for value in x])
    outside = np.abs(x) >= 0.1
    assert y[outside] == pytest.approx(sharp(x[outside]), abs=1e-12)
    slopes = np.diff(y) / np.diff(x)
    assert np.abs(np.diff(slopes)).max() < 0.02 * np.abs(slopes).max()


class States(ac.Model):
    statement: object
    sizes: ac.Param = ac.param(1.0, shape=2)

    def equations(self, eq):
        self.statement(eq, self.sizes)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ac.var(nominal="large"), "nominal must be a number"),
        (lambda: ac.var(unit={"cod": 1}, shape=["cod"]), "unit must be text"),
        (lambda: ac.port(ac.Model), "derived from ac.Port"),
        (lambda: ac.parts(States), "an instance"),
        (lambda: ac.compile(States), "an instance"),
        (lambda: ac.quantity("m", 2), "a plain number"),
        (lambda: ac.every([60, 120]), "one period"),
        (lambda: ac.Series([0, 1], [1, 2], "m3/h"), "by keyword"),
        (lambda: ac.Series([0, 1], [1, 2], origin="2024-06-01"), "must be a datetime"),
        (lambda: ac.compile(States(statement=lambda eq, sizes: eq.read_from(["a.csv"]))), "takes paths"),
        (lambda: ac.compile(States(statement=lambda eq, sizes: eq.default(sizes))), "one value"),
        (lambda: ac.compile(States(statement=lambda eq, sizes: eq.require(sizes[0] > 0, sizes[1] > 0))), "with &"),
    ],
)
def test_an_argument_of_the_wrong_type_is_a_usage_error(call, words):
    with pytest.raises(ac.UsageError, match=words):
        call()


def test_a_unit_that_is_not_text_is_a_unit_error():
    with pytest.raises(ac.UnitError, match="as text"):
        ac.Table([0, 1], [0, 1], unit=["m"])
