import math

import numpy as np
import pytest
from circuits import Capacitor, Network, Resistor, Source, TwoPin
from helpers import line_of, system

import acausal as ac
from acausal import der

DAY = 86400


def integral(rate, stop, step=None, **options):
    return system(lambda m, eq: eq.add(der(m.V) == rate), V=ac.var(start=0)).simulate(stop, step=step, **options)["V"][
        -1
    ]


GRIDS = [DAY, 3600, 977.3, 60]


@pytest.mark.parametrize("step", GRIDS)
@pytest.mark.parametrize(
    "series",
    [
        ac.Series([0, 43200, 43500], [0, 1, 0], hold=True),
        ac.Series([0, 43200, 43200, 43500, 43500, DAY], [0, 0, 1, 1, 0, 0]),
        ac.Series([0, 43200, 43500, 43800, DAY], [0, 0, 1, 0, 0]),
    ],
)
def test_a_pulse_in_a_series_is_not_skipped(series, step):
    compiled = system(lambda m, eq: eq.add(der(m.V) == m.q), V=ac.var(start=0), q=ac.input(0))
    assert compiled.simulate(DAY, step=step, inputs={"q": series})["V"][-1] == pytest.approx(300, rel=1e-5)


T = ac.time
PULSES = {
    "two relations": ac.where((T >= 43200) & (T < 43500), 1, 0),
    "nested": ac.where(T < 43200, 0, ac.where(T < 43500, 1, 0)),
    "abs": ac.where(ac.abs(T - 43350) < 150, 1, 0),
    "product": ac.where((T - 43200) * (T - 43500) < 0, 1, 0),
    "numbers": (T > 43200) * (T < 43500),
    "modulo": ac.where(T % 28800 > 28700, 1, 0),
    "corners": ac.maximum(0, 1 - ac.abs(T - 43200) / 300),
    "table": ac.Table([43200, 43500, 43800], [0, 1, 0])(T),
    "long table": ac.Table(np.arange(43000, 49000, 300), np.eye(20)[7])(T),
    "smooth steps": ac.smooth.step(T - 43200, 10) - ac.smooth.step(T - 43500, 10),
    "bell": ac.exp(-math.pi * ((T - 43200) / 300) ** 2),
}


@pytest.mark.parametrize("step", GRIDS)
@pytest.mark.parametrize("pulse", PULSES)
def test_a_pulse_written_in_time_is_not_skipped(pulse, step):
    assert integral(PULSES[pulse], DAY, step) == pytest.approx(300, rel=1e-4)


def stamps(condition, stop, step, rate=lambda m: 1, start=0.0, **options):
    """The times at which a condition on x becomes true."""

    def equations(m, eq):
        eq.add(der(m.x) == rate(m))
        eq.when(condition(m.x), set={m.n: m.n + 1})

    r = system(equations, x=ac.var(start=start), n=ac.discrete(0)).simulate(stop, step=step, **options)
    assert r["n"][-1] == len(r.events)
    return [event.time for event in r.events]


@pytest.mark.parametrize("solver", ["idas", "cvodes", "rosenbrock", "ros23", "rodas4"])
@pytest.mark.parametrize("step", [1, 0.5, 0.1, 0.37])
@pytest.mark.parametrize(
    "condition", [lambda x: x > 0.5, lambda x: 0.5 - x < 0, lambda x: x >= 0.5, lambda x: ~(x < 0.5)]
)
def test_an_event_is_found_however_it_is_written(condition, step, solver):
    assert stamps(condition, 1, step, solver=solver) == pytest.approx([0.5], abs=1e-9)


@pytest.mark.parametrize("stop", [60, 120])
@pytest.mark.parametrize("step", [None, 1, 60])
@pytest.mark.parametrize("level", [0.9, 0.9999])
def test_brief_excursions_between_samples_are_found(stop, step, level):
    expected = np.arange(stop) + math.asin(level) / (2 * math.pi)
    assert stamps(lambda x: ac.sin(2 * math.pi * x) > level, stop, step) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("condition", [lambda x: (x - 0.503) ** 2 < 1e-8, lambda x: abs(x - 0.503) < 1e-4])
def test_a_narrow_window_is_found(condition):
    assert stamps(condition, 100, 100) == pytest.approx([0.5029], abs=1e-7)


def test_a_state_that_barely_reaches_the_threshold():
    found = stamps(lambda x: x > 0.9999, 200 * math.pi, 200 * math.pi, lambda m: ac.cos(T), rtol=1e-9, atol=1e-11)
    assert found == pytest.approx(math.asin(0.9999) + 2 * math.pi * np.arange(100), abs=1e-3)


def test_an_event_on_an_implicit_variable():
    def equations(m, eq):
        eq.add(der(m.x) == m.v, der(m.v) == -m.x, m.z**3 + m.z == 2 * m.x)
        eq.when(m.z > 0.99, set={m.n: m.n + 1})

    fields = {"x": ac.var(start=0), "v": ac.var(start=1), "z": ac.var(), "n": ac.discrete(0)}
    r = system(equations, **fields).simulate(120 * math.pi, step=120 * math.pi, rtol=1e-9, atol=1e-10)
    first = math.asin((0.99**3 + 0.99) / 2)
    assert [event.time for event in r.events] == pytest.approx(first + 2 * math.pi * np.arange(60), abs=1e-4)


@pytest.mark.parametrize(
    ("condition", "rate", "start", "expected"),
    [
        (lambda x: x > -1, 1, 0, [0]),
        (lambda x: x > 0, 1, 0, [0]),
        (lambda x: x > 0, -1, 0, []),
        (lambda x: x > 0, 0, 0, []),
        (lambda x: x >= 0, -1, 0, [0]),
        (lambda x: ac.minimum(x, 0.25) >= 0.25, 1, 0, [0.25]),
        (lambda x: x > 1e6 + 0.5, 1, 1e6, [0.5]),
        (lambda x: x > 5e-13, 1e-12, 0, [0.5]),
        (lambda x: T >= 1, 1, 0, [1]),
    ],
)
def test_conditions_at_their_edges(condition, rate, start, expected):
    assert stamps(condition, 1, 1, lambda m: rate, start) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("step", [10, 1, 0.3])
def test_events_at_one_instant(step):
    def equations(m, eq):
        eq.add(der(m.x) == m.a + m.b)
        eq.when(T >= 8, set={m.a: 0})
        eq.when(m.x > 8, set={m.b: 2})

    r = system(equations, x=ac.var(start=0), a=ac.discrete(1), b=ac.discrete(0)).simulate(10, step=step)
    assert r["x"][-1] == pytest.approx(12)
    assert integral(ac.where(T < 8, 1, 0) + ac.where(T > 8, 2, 0), 10, step) == pytest.approx(12)


def test_events_chain_and_see_the_values_before():
    def equations(m, eq):
        eq.add(m.y == 10 * m.a)
        eq.when(T > 1, set={m.a: m.b, m.b: m.a})
        eq.when(m.y > 15, set={m.c: m.y})
        eq.when(m.c == 20, set={m.d: T})

    fields = {"a": ac.discrete(1), "b": ac.discrete(2), "c": ac.discrete(0), "d": ac.discrete(0), "y": ac.var()}
    row = system(equations, **fields).simulate(2, step=1).at(1)
    assert [row[name] for name in "abcd"] == [2, 1, 20, 1]


class Well(ac.Model):
    on_level: ac.Param = ac.param(2.0)
    off_level: ac.Param = ac.param(1.0)
    h: ac.Var = ac.var(start=1.0)
    on: ac.Var = ac.discrete(0)

    def equations(self, eq):
        eq.add(10 * der(self.h) == 0.05 - 0.15 * self.on)
        eq.when(self.h > self.on_level, set={self.on: 1})
        eq.when(self.h < self.off_level, set={self.on: 0})


@pytest.mark.parametrize("step", [*GRIDS, 100, 300])
def test_many_events(step):
    r = ac.compile(Well()).simulate(DAY, step=step)
    starts = [event.time for event in r.events if event.changes["on"] == 1]
    assert starts == pytest.approx(200 + 300 * np.arange(288), abs=1e-4)


@pytest.mark.parametrize("step", [3, 7, 13, 25, 200, None])
def test_equal_levels_for_on_and_off_hold_the_level_on_any_grid(step):
    r = ac.compile(Well(off_level=2.0)).simulate(3600, step=step)
    assert (r["h"][-1], r["on"][-1]) == pytest.approx((2, 1 / 3))


def test_equal_levels_slide_also_where_the_equations_use_them():
    def equations(m, eq):
        high, low = m.h > 2.3, m.h < 2.3
        eq.add(der(m.h) == 0.05 - 0.15 * m.on + ac.where(high, 0.001, 0) + ac.where(low, 0.001, 0))
        eq.when(high, set={m.on: 1})
        eq.when(low, set={m.on: 0})

    r = system(equations, h=ac.var(start=1), on=ac.discrete(0)).simulate(1000)
    assert (r["h"][-1], r["on"][-1]) == pytest.approx((2.3, 0.34))


@pytest.mark.parametrize("stop", [300, DAY])
def test_chatter_that_is_counted_has_no_answer_and_names_the_switch(stop):
    class Counting(Well):
        starts: ac.Var = ac.discrete(0)

        def equations(self, eq):
            super().equations(eq)
            eq.when(self.on > 0, set={self.starts: self.starts + 1})

    with pytest.raises(ac.ChatterError, match="hysteresis") as caught:
        ac.compile(Counting(off_level=2.0)).simulate(stop, step=10)
    assert line_of("> self.on_level", Well) in str(caught.value)
    assert caught.value.time == pytest.approx(200)
    assert caught.value.result["h"][19] == pytest.approx(1.95)


@pytest.mark.parametrize("stop", [201, 300, DAY])
def test_sliding_on_a_where_holds_the_level(stop):
    compiled = system(lambda m, eq: eq.add(10 * der(m.h) == 0.05 - ac.where(m.h > 2, 0.15, 0)), h=ac.var(start=1))
    assert compiled.simulate(stop)["h"][-1] == pytest.approx(2)


def test_a_circle_of_events_is_chatter():
    compiled = system(lambda m, eq: eq.add(m.y == ac.where(m.y > 0.5, 0, 1)), y=ac.var())
    with pytest.raises(ac.ChatterError, match=r"y > 0\.5"):
        compiled.simulate(1)


def ball(restitution):
    def equations(m, eq):
        eq.add(der(m.h) == m.v, der(m.v) == -2)
        eq.when(m.h < 0, set={m.v: -restitution * m.v})

    return system(equations, h=ac.var(start=1), v=ac.var(start=0))


def test_bouncing_ball():
    r = ball(0.8).simulate(7, step=7, rtol=1e-9, atol=1e-11)
    assert [event.time for event in r.events] == pytest.approx(9 - 8 * 0.8 ** np.arange(7), abs=1e-6)


@pytest.mark.parametrize("restitution", [0.3, 0.5, 0.8])
def test_a_ball_that_comes_to_rest_does_not_fall_through(restitution):
    r = ball(restitution).simulate(20)
    assert r.events[-1].time == pytest.approx((1 + restitution) / (1 - restitution), abs=1e-2)
    assert r["h"][-1] == pytest.approx(0)


def test_sampling_does_not_drift():
    def equations(m, eq):
        eq.add(der(m.x) == -m.u)
        eq.when(ac.every(m.period), set={m.u: m.x, m.stamp: T, m.n: m.n + 1})

    fields = {"period": ac.param(0.1), "u": ac.discrete(0), "stamp": ac.discrete(-1), "n": ac.discrete(0)}
    compiled = system(equations, x=ac.var(start=1), **fields)
    r = compiled.simulate(30, step=0.3)
    assert r["n"].tolist() == list(range(1, 302, 3))
    assert r["stamp"] == pytest.approx(r.time, abs=1e-12)
    assert r["x"][:10] == pytest.approx(0.9 ** (3 * np.arange(10)))
    assert compiled.simulate(30, params={"period": 7})["stamp"][-1] == 28


def test_sampling_with_an_offset_and_a_condition():
    assert stamps(lambda x: ac.every(2, start=0.5) & (x > 3), 9, 9) == [4.5, 6.5, 8.5]


def test_an_input_that_jumps_or_ramps_past_a_threshold():
    def equations(m, eq):
        eq.when(m.u >= 1, set={m.n: m.n + 1})

    compiled = system(equations, u=ac.input(0), n=ac.discrete(0))
    for hold, expected in ((True, [10, 30]), (False, [10, 22.5])):
        r = compiled.simulate(40, step=40, inputs={"u": ac.Series([0, 10, 20, 30, 40], [0, 1, 0, 4, 4], hold)})
        assert [event.time for event in r.events] == pytest.approx(expected)


def test_a_branch_that_is_undefined_past_its_event():
    def equations(m, eq):
        eq.add(der(m.h) == -ac.where(m.h > 0, 0.01 * ac.sqrt(m.h), 0))

    r = system(equations, h=ac.var(start=1)).simulate(1000, step=10)
    assert r["h"] == pytest.approx(np.maximum(1 - r.time / 200, 0) ** 2, abs=1e-5)


@pytest.mark.parametrize(
    "root",
    [
        lambda d: ac.sign(d) * ac.sqrt(abs(d)),
        lambda d: ac.where(d > 0, ac.sqrt(d), -ac.sqrt(-d)),
        lambda d: ac.smooth.signed_sqrt(d, 1e-5),
    ],
)
def test_a_root_at_zero_flow(root):
    def equations(m, eq):
        eq.add(m.q == 0.01 * root(m.a - m.b), der(m.a) == -m.q, der(m.b) == m.q)

    r = system(equations, a=ac.var(start=2), b=ac.var(start=1), q=ac.var()).simulate(1000, step=10)
    assert r["a"] - r["b"] == pytest.approx(np.maximum(1 - r.time / 100, 0) ** 2, abs=1e-4)


class IdealDiode(TwoPin):
    s: ac.Var = ac.var()

    def equations(self, eq):
        super().equations(eq)
        off = self.s < 0
        eq.add(self.v == self.s * ac.where(off, 1, 1e-5), self.p.i == self.s * ac.where(off, 1e-5, 1))


def test_a_bridge_of_ideal_diodes():
    diodes = [(IdealDiode(), a, b) for a, b in ((1, 2), (0, 2), (3, 1), (3, 0))]
    m = Network(branches=[(Resistor(), 2, 3), (Source(u=ac.sin(T)), 1, 0), *diodes])
    r = ac.compile(m).simulate(20, step=0.1)
    assert r["parts[0].v"] == pytest.approx(np.abs(np.sin(r.time)), abs=1e-4)


def test_a_peak_detector():
    parts = [(Capacitor(C=0.1), 3, 0), (Source(u=ac.sin(T)), 1, 0), (IdealDiode(), 1, 2), (Resistor(R=0.01), 2, 3)]
    assert ac.compile(Network(branches=parts)).simulate(20, step=20)["parts[0].v"][-1] == pytest.approx(1, abs=2e-3)


def test_floor_and_modulo_are_events():
    def equations(m, eq):
        eq.add(der(m.x) == ac.where(T < 3.5, 1, -1), der(m.area) == ac.floor(m.x), m.up == ac.ceil(m.x))

    r = system(equations, x=ac.var(start=0), area=ac.var(start=0), up=ac.var()).simulate(7.5, step=7.5)
    assert (r["area"][-1], r["up"][-1]) == pytest.approx((8.5, 0))


def test_a_discrete_variable_set_by_an_equation():
    def equations(m, eq):
        eq.add(m.mode == ac.where(T > 1, 2, 1), der(m.x) == ac.where(m.mode == 2, 10, m.mode))

    assert system(equations, mode=ac.discrete(0), x=ac.var(start=0)).simulate(2)["x"][-1] == pytest.approx(11)


def test_two_clauses_in_conflict_are_named():
    def equations(m, eq):
        eq.when(T > 1, set={m.a: 1})
        eq.when(2 * T > 2, set={m.a: 2})

    with pytest.raises(ac.SimulationError, match="two clauses set a") as caught:
        system(equations, a=ac.discrete(0)).simulate(2)
    assert line_of("m.a: 1", equations) in str(caught.value)
    assert line_of("m.a: 2", equations) in str(caught.value)


def test_the_peak_of_a_table_is_not_skipped_whatever_its_argument():
    pulse = ac.Table([43200, 43500, 43800], [0, 1, 0])

    def equations(m, eq):
        eq.add(der(m.clock) == 1, der(m.V) == [pulse(m.clock), pulse(m.u)])

    compiled = system(equations, clock=ac.var(), u=ac.input(ac.Series([0, DAY], [0, DAY])), V=ac.var(shape=2))
    assert compiled.simulate(DAY, step=DAY)["V"][-1] == pytest.approx(300, rel=1e-5)


def test_a_peak_that_an_input_ramps_through():
    def equations(m, eq):
        eq.add(der(m.V) == ac.maximum(0, 1 - abs(m.u - 43200) / 300))

    compiled = system(equations, u=ac.input(ac.Series([0, DAY], [0, DAY])), V=ac.var())
    assert compiled.simulate(DAY, step=DAY)["V"][-1] == pytest.approx(300, rel=1e-4)


def test_a_timer_that_is_not_running_may_be_infinite():
    def equations(m, eq):
        eq.add(der(m.x) == 1)
        eq.when(m.x > 1, set={m.due: T + 2})
        eq.when(m.due <= T, set={m.x: 0, m.due: math.inf})

    r = system(equations, x=ac.var(), due=ac.discrete(math.inf)).simulate(7)
    assert [event.time for event in r.events] == pytest.approx([1, 3, 4, 6])


def test_a_limit_that_a_corner_in_time_just_touches():
    tent = ac.minimum(T, 4 - T) / 2
    r = system(lambda m, eq: eq.add(m.y == ac.minimum(tent, 1)), y=ac.var()).simulate(4, step=1)
    assert r["y"] == pytest.approx([0, 0.5, 1, 0.5, 0])


def test_a_warning_is_given_once_even_between_rows_and_the_run_goes_on():
    def equations(m, eq):
        eq.add(der(m.x) == ac.cos(T))
        eq.warn(m.x < 1.5, "too high")

    with pytest.warns(ac.AcausalWarning, match=r"t = 0\.523\d* s, Small warns: too high") as caught:
        r = system(equations, x=ac.var(start=1)).simulate(4 * math.pi, step=2 * math.pi)
    assert (len(caught), len(r.notes), len(r.time)) == (1, 1, 3)
