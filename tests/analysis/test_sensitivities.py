"""Derivatives of runs, against closed forms and against central differences of plain simulations."""

import numpy as np
import pytest
from helpers import system
from numpy.testing import assert_allclose
from parametric_models import Decay, Sewer, ball

import acausal as ac
from acausal import der


def differences(compiled, stop, key, parameter, value, *, steady=False, share=1e-4, **options):
    def run(factor):
        params = {parameter: value * factor}
        start = compiled.steady_state(params=params, inputs=options.get("inputs")) if steady else None
        return compiled.simulate(stop, params=params, start=start, rtol=1e-10, **options)[key]

    return (run(1 + share) - run(1 - share)) / (2 * share * value)


def test_parameters_act_through_starts_and_defaults_in_declared_units():
    m = Decay()
    compiled = ac.compile(m)
    s = ac.sensitivities(compiled, 20000, wrt=[m.half_life, "dose"], step=700)
    hours = s.time / 3600
    mass = 6000 * 2 ** (-hours / 2)
    assert_allclose(s.time, compiled.simulate(20000, step=700).time)
    assert_allclose(s.result[m.mass], mass, rtol=1e-4)
    assert_allclose(s[m.mass, m.dose], mass / 3, rtol=1e-4)
    assert_allclose(s["mass", "half_life"], mass * np.log(2) * hours / 4, rtol=1e-4)
    assert_allclose(s[m.k * m.mass, m.dose], np.log(2) / 7200 * mass * 1e-6 / 3, rtol=1e-4)
    assert s[m.mass].shape == (len(s.time), 2)
    assert not ac.sensitivities(compiled, 100, wrt=m.half_life, params={m.k: 1e-4})[m.mass].any()
    later = ac.sensitivities(compiled, 20000, wrt=m.dose, start=s.result.at(7000))
    assert later.time[0] == 7000
    assert not later[m.mass].any()


def test_arrays_and_constant_inputs():
    compiled = system(
        lambda m, eq: eq.add(der(m.x) == m.u - m.k * m.x),
        k=ac.param([1.0, 2.0, 3.0], shape=3),
        u=ac.input(2.0),
        x=ac.var(start=0.0, shape=3),
    )
    s = ac.sensitivities(compiled, 2, wrt=["k", "u"], step=0.25)
    t, k = s.time[:, None], np.array([1.0, 2.0, 3.0])
    rise = (1 - np.exp(-k * t)) / k
    assert_allclose(s["x", "u"], rise, atol=2e-5)
    assert_allclose(s["x", "k"], (2 * (t * np.exp(-k * t) - rise) / k)[:, :, None] * np.eye(3), atol=2e-5)


def test_a_static_model_with_an_implicit_law():
    compiled = system(
        lambda m, eq: eq.add(m.y**3 + m.a * m.y == m.u), a=ac.param(2.0), u=ac.input(3.0), y=ac.var(guess=0.5)
    )
    assert_allclose(ac.sensitivities(compiled, wrt=["a", "u"])["y"], [[-1 / 5, 1 / 5]])
    s = ac.sensitivities(compiled, 10, wrt="a", inputs={"u": ac.Series([0, 4, 10], [3, -12, 30])}, step=0.5)
    y = s.result["y"]
    assert_allclose(y**3 + 2 * y, s.result["u"], atol=1e-8)
    assert_allclose(s["y", "a"], -y / (3 * y**2 + 2), atol=1e-8)


def test_a_bouncing_ball():
    def height(t, g, e):
        """By complex steps, this gives derivatives to rounding."""
        landed = np.sqrt(2 / g)
        speed = e * g * landed
        if t < landed.real:
            return 1 - g * t**2 / 2
        while t > (landed + 2 * speed / g).real:
            landed, speed = landed + 2 * speed / g, e * speed
        return speed * (t - landed) - g * (t - landed) ** 2 / 2

    s = ac.sensitivities(ball(), 2.7, wrt=["g", "e"], step=0.09, rtol=1e-8)
    assert len(s.result.events) == 3
    exact = [[height(t, 2 + 1e-20j, 0.5).imag, height(t, 2 + 0j, 0.5 + 1e-20j).imag] for t in s.time]
    assert_allclose(s["h"], 1e20 * np.array(exact), atol=1e-6)


def test_a_pump_on_level_switches_with_a_timer_and_a_total():
    def equations(m, eq):
        eq.add(der(m.h) == m.q - 3 * m.on, der(m.pumped) == 3 * m.on)
        eq.when(m.h > m.high, set={m.due: ac.time + m.wait})
        eq.when(ac.time > m.due, set={m.on: 1, m.due: np.inf})
        eq.when(m.h < 0, set={m.on: 0})

    parameters = {"q": ac.param(1.0), "high": ac.param(2.0), "wait": ac.param(0.5)}
    held = {"on": ac.discrete(0), "due": ac.discrete(np.inf)}
    compiled = system(equations, h=ac.var(start=0.0), pumped=ac.total(), **parameters, **held)
    s = ac.sensitivities(compiled, 8, wrt=list(parameters))
    # After two cycles, h = q t - 2 * 3 (high + q wait) / (3 - q).
    assert_allclose(s["h"][-1], [8 - 6 * (0.5 / 2 + 2.5 / 4), -3, -3], rtol=1e-6)
    assert_allclose(s["pumped"][-1], [8, 0, 0] - s["h"][-1], rtol=1e-6)


@pytest.mark.parametrize("inputs", [{}, {"u": ac.Series([0, 1, 2, 3], [0, 1, 0, 2])}], ids=["alone", "at a sample"])
def test_a_time_event_that_moves(inputs):
    compiled = system(
        lambda m, eq: eq.add(der(m.x) == m.u + ac.where(ac.time >= m.opens, 2, 0) - m.x),
        opens=ac.param(1.0),
        u=ac.input(0.0),
        x=ac.var(start=0.0),
    )
    s = ac.sensitivities(compiled, 3, wrt="opens", step=0.25, inputs=inputs)
    assert_allclose(s["x", "opens"], np.where(s.time >= 1, -2 * np.exp(1 - s.time), 0), atol=2e-5)


def test_a_sampled_controller_by_its_gain_and_its_period():
    def equations(m, eq):
        eq.add(der(m.x) == m.u)
        eq.when(ac.every(m.period), set={m.u: -m.gain * m.x})

    compiled = system(equations, period=ac.param(0.3), gain=ac.param(2.0), x=ac.var(start=1.0), u=ac.discrete(0))
    s = ac.sensitivities(compiled, 1.0, wrt=["gain", "period"])
    # x = (1 - g T)^3 (1 - g (t - 3 T))
    exact = [-3 * 0.3 * 0.4**2 * 0.8 - 0.4**3 * 0.1, -3 * 2 * 0.4**2 * 0.8 + 0.4**3 * 6]
    assert_allclose(s["x"][-1], exact, rtol=1e-6)


def twins(coupling):
    def equations(m, eq):
        eq.add(der(m.x) == ac.where(m.x > 1, 3, m.a), der(m.y) == ac.where(m.y > 1, 3, 1) + coupling(m))
        eq.when(m.x > 1, set={m.stamp: ac.time})

    return system(equations, a=ac.param(1.0), x=ac.var(start=0.0), y=ac.var(start=0.0), stamp=ac.discrete(0))


def test_independent_events_that_coincide_keep_their_own_delays():
    s = ac.sensitivities(twins(lambda m: 0), 2, wrt="a")
    assert_allclose([s[name, "a"][-1] for name in ("x", "y", "stamp")], [3, 0, -1], atol=1e-6)


def test_coinciding_events_whose_order_matters_are_refused():
    with pytest.raises(ac.SimulationError, match=r"(?s)t = 1 s, these events coincide.*x > 1.*y > 1") as caught:
        ac.sensitivities(twins(lambda m: ac.where((m.x > 1) & ~(m.y > 1), 5, 0)), 2, wrt="a")
    assert caught.value.result.time[-1] == pytest.approx(1, abs=0.01)


def test_a_run_that_only_touches_a_threshold_is_refused():
    def equations(m, eq):
        eq.add(der(m.h) == m.v, der(m.v) == -2)
        eq.when(m.h > m.ceiling, set={m.v: -1})

    compiled = system(equations, ceiling=ac.param(1 - 1e-5), h=ac.var(start=0.0), v=ac.var(start=2.0))
    with pytest.raises(ac.SimulationError, match=r"(?s)only touches the threshold.*h > ceiling"):
        ac.sensitivities(compiled, 2, wrt="ceiling")


def test_a_jump_that_is_no_event_is_refused_but_a_corner_is_not():
    def slide(friction):
        fields = {"push": ac.param(2.0), "v": ac.var(start=-1.0)}
        return system(lambda m, eq: eq.add(der(m.v) == m.push - friction(m.v)), **fields)

    with pytest.raises(ac.SimulationError, match=r"(?s)the rate of v jumps where `v` changes sign.*ac.where"):
        ac.sensitivities(slide(lambda v: ac.where(v > 0, 1, -1, event=False)), 1, wrt="push")
    s = ac.sensitivities(slide(ac.sign), 1, wrt="push")
    assert s["v", "push"][-1] == pytest.approx(1 - 2 / 9)  # v = (push - 1) (t - 1 / (push + 1))
    drag = slide(lambda v: ac.sign(v) * v**2)
    assert_allclose(ac.sensitivities(drag, 1, wrt="push")["v", "push"], differences(drag, 1, "v", "push", 2), atol=1e-4)


def test_an_event_that_such_a_jump_sets_off_is_refused():
    def equations(m, eq):
        eq.add(der(m.x) == m.a)
        eq.when(ac.sign(m.x) > 0.5, set={m.stamp: ac.time})

    compiled = system(equations, a=ac.param(1.1), x=ac.var(start=-1.0), stamp=ac.discrete(0))
    with pytest.raises(ac.SimulationError, match=r"a jump that is no event turns\n  sign\(x\) > 0.5"):
        ac.sensitivities(compiled, 2, wrt="a")


def test_a_tank_that_runs_dry_by_its_coefficient_and_exponent():
    compiled = system(
        lambda m, eq: eq.add(der(m.h) == -m.k * ac.maximum(m.h, 0) ** m.n),
        k=ac.param(1.0),
        n=ac.param(0.5),
        h=ac.var(start=1.0),
    )
    s = ac.sensitivities(compiled, 3, wrt=["k", "n"], step=0.15)
    root = np.maximum(1 - s.time / 2, 1e-30)  # h = (1 - (1 - n) k t)^(1 / (1 - n))
    assert_allclose(s["h"].T, [-s.time * root, 4 * root**2 * np.log(root) + 2 * s.time * root], atol=2e-4)


def test_an_implicit_law_that_starts_and_ends_at_rest():
    compiled = system(
        lambda m, eq: eq.add(der(m.h) == m.u - m.q, m.r * m.q * abs(m.q) == m.h),
        r=ac.param(2.0),
        u=ac.input(),
        h=ac.var(start=0.0),
        q=ac.var(),
    )
    options = {"step": 0.5, "inputs": {"u": ac.Series([0, 1, 3], [0, 1, 0], hold=True)}}
    s = ac.sensitivities(compiled, 9, wrt="r", **options)
    assert_allclose(s["h", "r"], differences(compiled, 9, "h", "r", 2, share=1e-3, **options), atol=2e-4)


def test_index_two_with_a_jump_in_an_input():
    """Two capacitors in series across a source."""
    compiled = system(
        lambda m, eq: eq.add(m.a + m.b == m.u, m.C * der(m.a) == m.i, der(m.b) == m.i - m.b),
        C=ac.param(3.0),
        u=ac.input(),
        a=ac.var(),
        b=ac.var(start=0.0),
        i=ac.var(),
    )
    s = ac.sensitivities(compiled, 5, wrt="C", step=0.4, inputs={"u": ac.Series([0, 1], [0, 2], hold=True)})
    since = s.time - 1  # b = 2 C / (C + 1) exp(-since / (C + 1))
    exact = np.where(since > 0, 2 * np.exp(-since / 4) * (1 + 3 * since / 4) / 16, 0)
    assert_allclose(s["b", "C"], exact, atol=1e-5)
    assert_allclose(s["a", "C"], -exact, atol=1e-5)


@pytest.mark.parametrize("wall", [-9.0, -0.2])
def test_a_pendulum_whose_states_are_chosen_again(wall):
    def equations(m, eq):
        eq.when(m.x < wall, set={m.u: -m.u})
        eq.add(der(m.x) == m.u, der(m.y) == m.v, der(m.u) == -m.f * m.x, der(m.v) == -m.f * m.y - 9.81)
        eq.add(m.x**2 + m.y**2 == m.L**2)
        eq.initial(m.y == -0.1 * m.L, m.v == 0)

    def angle(m, eq):
        eq.when(m.x < wall, set={m.w: -m.w})
        eq.add(der(m.a) == m.w, der(m.w) == -9.81 / m.L * ac.sin(m.a), m.x == m.L * ac.sin(m.a))

    cartesian = system(equations, L=ac.param(1.5), x=ac.var(guess=1.0), **{name: ac.var() for name in "yuvf"})
    polar = system(angle, L=ac.param(1.5), a=ac.var(start=np.arccos(0.1)), w=ac.var(start=0.0), x=ac.var())
    s = ac.sensitivities(cartesian, 3, wrt="L", step=0.1, rtol=1e-8)
    assert_allclose(s["x", "L"], differences(polar, 3, "x", "L", 1.5, step=0.1), atol=1e-4)


@pytest.mark.parametrize("by_equation", [False, True])
def test_a_steady_start_moves_with_the_parameters(by_equation):
    def equations(m, eq):
        eq.add(der(m.h) == m.q - m.k * ac.sqrt(m.h), der(m.passed) == m.h)
        if by_equation:
            eq.initial(der(m.h) == 0)

    compiled = system(equations, k=ac.param(2.0), q=ac.input(3.0), h=ac.var(guess=1.0), passed=ac.total())
    s = ac.sensitivities(compiled, 4, wrt=["k", "q"], step=1, start=None if by_equation else "steady")
    assert_allclose(s["h"], np.tile([-18 / 8, 6 / 4], (5, 1)), rtol=1e-5)  # h = (q / k)^2
    assert_allclose(s["passed"], s.time[:, None] * s["h"], rtol=1e-5)


def test_a_steady_state_that_keeps_its_contents():
    compiled = system(
        lambda m, eq: eq.add(m.A * der(m.a) == m.b - m.a, der(m.b) == m.a - m.b),
        A=ac.param(3.0),
        a=ac.var(start=2.0),
        b=ac.var(start=0.0),
    )
    assert ac.sensitivities(compiled, wrt="A", start="steady")["b", "A"] == pytest.approx([2 / 16], rel=1e-3)
    balanced = system(lambda m, eq: eq.add(der(m.h) == m.q - 1), q=ac.param(1.0), h=ac.var(start=1.0))
    with pytest.raises(ac.InitializationError, match="steady state has no derivative"):
        ac.sensitivities(balanced, wrt="q", start="steady")


@pytest.mark.parametrize("start", [None, "steady"])
def test_a_sewer_from_dry_and_from_steady_flow(start):
    m = Sewer()
    compiled, wrt = ac.compile(m), {m.pipe.friction.n: 0.013, m.weir.crest: 1.2}
    s = ac.sensitivities(compiled, 1800, wrt=list(wrt), step=60, start=start)
    for parameter, value in wrt.items():
        expected = differences(compiled, 1800, m.basin.level, parameter, value, steady=bool(start), step=60)
        assert_allclose(s[m.basin.level, parameter], expected, atol=2e-3 * np.abs(expected).max())


def test_wrong_arguments_and_the_plot(tmp_path):
    compiled = ball(u=ac.input(0.0))
    for wrt, message in [("h", "h is neither"), ("gg", "Did you mean 'g'"), ([], "one or more"), (["g", "g"], "twice")]:
        with pytest.raises(ac.ModelError, match=message):
            ac.sensitivities(compiled, 1, wrt=wrt)
    with pytest.raises(ac.ModelError, match="which is a series"):
        ac.sensitivities(compiled, 1, wrt="u", inputs={"u": ac.Series([0, 1], [0, 1])})
    s = ac.sensitivities(compiled, 0.5, wrt="g")
    with pytest.raises(ac.ModelError, match="e was not in wrt="):
        s["h", "e"]
    (line,) = s.plot("h", path=tmp_path / "h.png").axes[0].lines
    assert line.get_ydata()[-1] == pytest.approx(-0.25 / 100, rel=1e-4)
