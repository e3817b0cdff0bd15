"""Our own one-step methods, in C and without it, and when they are chosen."""

import math

import numpy as np
import pytest
from helpers import diffusion, system
from numpy.testing import assert_allclose

import acausal as ac
from acausal import der
from acausal.numerics.native.library import library
from acausal.simulation.solvers.step_control import Stepper

BOTH = pytest.mark.parametrize("solver", ["ros23", "rodas4"])


@pytest.fixture(autouse=True, params=["with C", "without"])
def _backend(request, monkeypatch):
    if request.param == "without":
        monkeypatch.setenv("ACAUSAL_CC", "none")
    elif library() is None:
        pytest.skip("there is no C compiler")


def integrator_of(compiled, **options):
    return compiled.start(**options)._loop.state.instance.integrator


@pytest.mark.parametrize(("solver", "order", "between"), [("ros23", 2, 2), ("rodas4", 4, 3)])
def test_the_order_of_a_step_and_of_the_samples_in_it(solver, order, between, monkeypatch):
    """x = 1 / (1 + t + t^2), with time entering through an input."""
    monkeypatch.setattr("acausal.simulation.solvers.step_control._FIRST_STEP", 60)  # the whole window
    compiled = system(lambda m, eq: eq.add(der(m.x) == -m.u * m.x**2), x=ac.var(start=1.0), u=ac.input())

    def errors(h):
        run = compiled.start(step=h / 2, solver=solver, rtol=0.5, inputs={"u": ac.Series([0, 1], [1, 3])})
        run.advance(h)
        assert run._loop.state.instance.integrator.steps_taken == 1
        result = run.result()
        return (result["x"] - 1 / (1 + result.time + result.time**2))[1:]

    assert np.log2(errors(0.008) / errors(0.004)) == pytest.approx([between + 1, order + 1], abs=0.3)


@BOTH
def test_a_stiff_model_and_its_events(solver):
    """x tracks sin(t) closely, and a counter notes each time that it rises through a half."""

    def equations(m, eq):
        eq.add(der(m.x) == -1e4 * (m.x - m.y), der(m.y) == m.z, der(m.z) == -m.y)
        eq.when(m.x > 0.5, set={m.count: m.count + 1})

    compiled = system(equations, x=ac.var(start=0.0), y=ac.var(start=0.0), z=ac.var(start=1.0), count=ac.discrete(0))
    result = compiled.simulate(20, step=1, solver=solver)
    assert result["y"] == pytest.approx(np.sin(result.time), abs=1e-3)
    assert [event.time for event in result.events] == pytest.approx(math.pi / 6 + 2 * math.pi * np.arange(4), abs=1e-3)


@BOTH
def test_a_blow_up_is_reported(solver):
    with pytest.raises(ac.SimulationError) as stopped:
        system(lambda m, eq: eq.add(der(m.x) == m.x**2), x=ac.var(start=1.0)).simulate(2, solver=solver, rtol=1e-4)
    assert stopped.value.time == pytest.approx(1, abs=0.01)


@BOTH
def test_an_equation_that_becomes_undefined_is_named(solver):
    compiled = system(lambda m, eq: eq.add(der(m.x) == -1, der(m.y) == ac.log(m.x)), x=ac.var(start=1.0), y=ac.var())
    with pytest.raises(ac.SimulationError, match=r"log\(x\)") as stopped:
        compiled.simulate(2, solver=solver)
    assert stopped.value.time == pytest.approx(1, abs=1e-3)


@BOTH
def test_a_step_that_would_divide_by_zero_is_shortened(solver, monkeypatch):
    """The first step spans the run, and makes 1 - h gamma J exactly zero for Rodas4."""
    monkeypatch.setattr("acausal.simulation.solvers.step_control._FIRST_STEP", 60)
    compiled = system(lambda m, eq: eq.add(der(m.x) == m.x / 15), x=ac.var(start=1.0))
    assert compiled.simulate(60, step=1, solver=solver)["x"][-1] == pytest.approx(math.exp(4), rel=1e-3)


@BOTH
def test_a_ring_with_totals_keeps_its_mass(solver):
    """Elimination fills a ring in, and the totals stand outside it."""

    def equations(m, eq):
        flows = [ac.sqrt(m.x[k]) * (1 + k % 3) for k in range(30)]
        eq.add([der(m.x[k]) == flows[k - 1] - 1.1 * flows[k] for k in range(30)], der(m.lost) == 0.1 * sum(flows))

    compiled = system(equations, x=ac.var(shape=30, start=np.linspace(5, 9, 30)), lost=ac.total())
    result = compiled.simulate(5, solver=solver, rtol=1e-7)
    assert_allclose(result["x"].sum(axis=1) + result["lost"], 210, rtol=1e-13)
    assert_allclose(result["x"], compiled.simulate(5, solver="idas", rtol=1e-10)["x"], rtol=1e-4)


def test_cvodes_refuses_an_implicit_model():
    compiled = system(lambda m, eq: eq.add(der(m.x) == m.y, m.y + ac.exp(m.y) == m.x), x=ac.var(), y=ac.var())
    with pytest.raises(ac.ModelError, match=r"y must be iterated for\. Use solver='idas'"):
        compiled.simulate(1, solver="cvodes")


@pytest.mark.parametrize(("solver", "order"), [("ros23", 2), ("rodas4", 4)])
def test_the_order_of_a_step_on_a_dae(solver, order, monkeypatch):
    """The same x = 1 / (1 + t + t^2), with its rate as the root of an implicit equation."""
    monkeypatch.setattr("acausal.simulation.solvers.step_control._FIRST_STEP", 60)

    def equations(m, eq):
        eq.add(der(m.x) == -m.u * m.y, m.y + ac.exp(m.y) == m.x**2 + ac.exp(m.x**2))

    compiled = system(equations, x=ac.var(start=1.0), y=ac.var(guess=1.0), u=ac.input())

    def error(h):
        run = compiled.start(step=h, solver=solver, rtol=0.5, inputs={"u": ac.Series([0, 1], [1, 3])})
        run.advance(h)
        assert run._loop.state.instance.integrator.steps_taken == 1
        return run["x"] - 1 / (1 + h + h**2)

    assert np.log2(error(0.008) / error(0.004)) == pytest.approx(order + 1, abs=0.3)


def implicit_ring(size):
    """x decays at the rate y[0] = x, which is hidden in a loop whose equations say nothing of their own variables."""

    def equations(m, eq):
        odd = [y + y**3 - m.x - m.x**3 for y in m.y]
        eq.add(der(m.x) == -m.y[0], [odd[k - 1] + (-1) ** k * 3 * odd[k - 2] == 0 for k in range(size)])
        eq.when(m.y[1] < 0.5, set={m.when: ac.time})

    return system(equations, x=ac.var(start=1.0), y=ac.var(shape=size, guess=1.0), when=ac.discrete(0))


@BOTH
@pytest.mark.parametrize("size", [3, 9, 70])
def test_loops_of_any_size_and_their_events(solver, size, monkeypatch):
    monkeypatch.setattr("acausal.simulation.solvers.integrator.continue_by_bdf2", None)  # no step may fail
    result = implicit_ring(size).simulate(1, step=0.1, solver=solver, rtol=1e-5)
    assert_allclose(result["y"].T, np.tile(np.exp(-result.time), (size, 1)), rtol=1e-4)
    assert result["when"][-1] == pytest.approx(math.log(2), rel=1e-4)


@BOTH
def test_a_growing_mode_behind_a_loop_is_not_damped(solver):
    """x leaves its unstable equilibrium for 1, with either sign of the residual."""
    for sign in (1, -1):

        def equations(m, eq, sign=sign):
            eq.add(der(m.x) == 1e3 * m.y * (1 - m.x**2), sign * (m.y + m.y**3) == sign * m.x)

        compiled = system(equations, x=ac.var(start=1e-7), y=ac.var())
        assert compiled.simulate(1e4, solver=solver, rtol=1e-3)["x"][-1] == pytest.approx(1, abs=1e-3)


@BOTH
def test_a_law_that_is_flat_at_the_start(solver):
    """The flow is the root of the time, so its Jacobian is singular at first."""
    compiled = system(lambda m, eq: eq.add(der(m.x) == m.q, m.q * abs(m.q) == ac.time), x=ac.var(), q=ac.var())
    assert compiled.simulate(4, solver=solver, rtol=1e-5)["x"][-1] == pytest.approx(16 / 3, rel=1e-4)


@pytest.mark.parametrize(("samples", "solver"), [(2, "idas"), (101, "rodas4")])
def test_a_long_series_turns_the_choice_for_a_dae(samples, solver):
    """Each x is the integral of a zigzag, which an implicit equation passes on."""

    def equations(m, eq):
        eq.add(der(m.x) == m.y, m.y + ac.exp(m.y) == m.u + ac.exp(m.u))

    compiled = system(equations, x=ac.var(shape=100), y=ac.var(), u=ac.input())
    inputs = {"u": ac.Series(np.linspace(0, 10, samples), np.arange(samples) % 2)}
    assert integrator_of(compiled, inputs=inputs)._options.solver == solver
    assert compiled.simulate(10, step=0.05, inputs=inputs)["x"][-1] == pytest.approx(5, rel=1e-5)


@pytest.mark.parametrize(
    ("cells", "rtol", "with_c", "without"),
    [
        (99, 1e-6, "idas", "idas"),
        (3, 1e-3, "ros23", "ros23"),
        (100, 1e-6, "rodas4", "idas"),
        (100, 1e-9, "idas", "idas"),
        (1000, 1e-4, "ros23", "ros23"),
    ],
)
def test_the_choice_of_solver_and_its_accuracy(cells, rtol, with_c, without):
    compiled = ac.compile(diffusion(cells))
    assert integrator_of(compiled, rtol=rtol)._options.solver == (with_c if library() else without)
    result = compiled.simulate(cells**2 / 10, rtol=rtol)
    decay = np.exp(-4 * np.sin(np.pi / (2 * cells + 2)) ** 2 * result.time)
    assert_allclose(result["x"], np.outer(decay, result["x"][0]), atol=20 * rtol)


def test_a_model_whose_factors_are_dense_stays_with_idas():
    def equations(m, eq):
        eq.add([der(m.x[k]) == m.x[(7 * k + 1) % 601] + m.x[k * k % 601] - 3 * m.x[k] for k in range(601)])

    assert integrator_of(system(equations, x=ac.var(shape=601, start=1.0)))._options.solver == "idas"


def test_a_long_series_outweighs_a_dear_factorization():
    def equations(m, eq):
        eq.add([der(m.x[k]) == m.x[k - 1] + m.x[k - 12] + m.u - 3 * m.x[k] for k in range(144)])

    compiled = system(equations, x=ac.var(shape=144), u=ac.input(0.0))
    assert integrator_of(compiled)._options.solver == "idas"
    assert integrator_of(compiled, inputs={"u": ac.Series(range(100), range(100))})._options.solver == "rodas4"


@pytest.mark.parametrize("solver", ["idas", "rodas4"])
def test_events_and_rows_of_a_wide_model(solver):
    """Only the last of many states is watched, against a falling input. They meet at t = 3, where both are 2."""

    def equations(m, eq):
        eq.add(der(m.x) == 2 / 3, der(m.sum) == m.x[0])
        eq.when(m.x[2099] > m.limit, set={m.when: ac.time})

    compiled = system(equations, x=ac.var(shape=2100), sum=ac.total(), limit=ac.input(), when=ac.discrete(0))
    result = compiled.simulate(5, step=0.2, inputs={"limit": ac.Series([0, 5], [5, 0])}, solver=solver, rtol=1e-9)
    assert result["when"][-1] == pytest.approx(3, abs=1e-9)
    assert_allclose(result["x"].T, np.tile(2 / 3 * result.time, (2100, 1)), atol=1e-9)
    assert_allclose([result["sum"], result["limit"]], [result.time**2 / 3, 5 - result.time], atol=1e-7)


@BOTH
def test_an_infinite_slope_at_the_start_is_reported(solver):
    compiled = system(lambda m, eq: eq.add(der(m.x) == 1 - ac.acos(1 - m.x)), x=ac.var(start=0.0))
    with pytest.raises(ac.SimulationError) as stopped:
        compiled.simulate(1, solver=solver)
    assert stopped.value.time == 0


@pytest.mark.parametrize("fault", ["stuck", "undefined"])
def test_idas_takes_over_from_a_chosen_solver_that_fails(fault, monkeypatch):
    working = Stepper.__call__

    def failing(stepper):
        if stepper._p[0] < 5:
            working(stepper)
        elif fault == "stuck":
            raise RuntimeError("TOO_MUCH_WORK")
        else:
            working(stepper)
            stepper.x[25:] = -1.0

    monkeypatch.setattr(Stepper, "__call__", failing)
    compiled = system(
        lambda m, eq: eq.add(der(m.x) == -m.x / 10, m.y == ac.sqrt(m.x[0])), x=ac.var(shape=1000, start=1.0), y=ac.var()
    )
    result = compiled.simulate(20, step=0.1, rtol=1e-4)
    assert_allclose(result["y"], np.exp(-np.linspace(0, 1, 201)), rtol=2e-3)
    assert "IDAS took over" in result.notes[0]
    with pytest.raises(ac.SimulationError):
        compiled.simulate(20, step=0.1, rtol=1e-4, solver="ros23")
