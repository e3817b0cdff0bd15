"""The adjoint sweep, against finite differences, forward sensitivities and analysis."""

import numpy as np
import pytest

import acausal as ac
from acausal import der
from acausal.control.adjoint.trajectory import Jump
from acausal.control.monitor import Monitor
from acausal.control.ocp.problem import spec_of
from acausal.control.shooting.solver import SingleShooting

RAIN = ac.Series([0, 0.7, 1.9, 2.2, 9], [0.2, 1.4, 0.3, 0.9, 0.5])


class Tanks(ac.Model):
    rain = ac.input(0.5)
    gate = ac.input(0.5)
    upper = ac.var(start=1.0)
    lower = ac.var(start=0.5)
    flow = ac.var(start=0.5)

    def law(self):
        return self.flow == self.gate * ac.sqrt(self.upper)

    def outflow(self, eq):
        return 0.4 * self.lower

    def equations(self, eq):
        eq.add(self.law(), der(self.upper) == self.rain - self.flow, der(self.lower) == self.flow - self.outflow(eq))


class Implicit(Tanks):
    def law(self):
        return self.flow + self.flow**3 + 0.1 * ac.exp(self.flow) == 2 * self.gate * self.upper


class Stiff(Tanks):
    def law(self):
        return 1e-5 * der(self.flow) == self.gate * self.upper - self.flow


class Switched(Tanks):
    def outflow(self, eq):
        return ac.where(self.lower > 0.7, 0.3, 0.05)


class Sliding(Tanks):
    def outflow(self, eq):
        return ac.where(self.lower > 0.7, 0.2 + 1.2 * self.rain, 0.05)


class Pumped(Tanks):
    on = ac.discrete(0.0)

    def outflow(self, eq):
        eq.when(self.lower > 0.8, set={self.on: 1})
        eq.when(self.lower < 0.4, set={self.on: 0})
        return 1.5 * self.on


class ImplicitPumped(Implicit, Pumped):
    pass


class Tipping(Tanks):
    def outflow(self, eq):
        eq.when(self.lower > 0.9, set={self.lower: 0.2 * self.upper + 0.1 * self.rain})
        return 0.0


class Timed(Tanks):
    until = ac.discrete(-1.0)

    def outflow(self, eq):
        eq.when(self.lower > 0.8, set={self.until: ac.time + 0.6 * self.upper})
        return ac.where(ac.time < self.until, 1.5, 0.0)


class Sampled(Tanks):
    order = ac.discrete(0.1)

    def outflow(self, eq):
        eq.when(ac.every(0.5), set={self.order: 0.5 * self.lower + 0.2 * self.gate})
        return self.order


MODELS = [Tanks, Implicit, Stiff, Switched, Sliding, Pumped, ImplicitPumped, Tipping, Timed, Sampled]


def program_of(problem):
    solver = SingleShooting(spec_of(problem), Monitor())
    return solver.program(solver.origin())


def problem_of(m, steps=4):
    return ac.OptimalControl(ac.compile(m), {m.gate: (0, 1)}, 4, steps, inputs={m.rain: RAIN}, rtol=1e-9)


@pytest.mark.parametrize("model", MODELS)
def test_gradients_agree_with_finite_differences(model):
    m = model()
    problem = problem_of(m).minimize(m.lower**2 + m.flow * m.upper, m.lower * m.flow, {m.flow: 1 + m.upper})
    program = program_of(problem.subject_to(m.flow + m.upper <= 2, der(m.gate) <= 0.1, final=m.lower <= 1))
    x = np.array([0.45, 0.7, 0.35, 0.6])
    trial = program.evaluate(x)
    rows = np.flatnonzero([row.where != 1 for row in program.predictor.goals.rows])  # a peak is only a sample's
    gradients, _, jacobian = program.differentiate(trial, rows, {})

    def values(x):
        tried = program.evaluate(x)
        return np.append(tried.costs, tried.residuals[rows])

    differences = np.transpose([(values(x + step) - values(x - step)) / 2e-4 for step in 1e-4 * np.eye(4)])
    # A fast state is seen as it is at the middle of an interval, which is of first order.
    assert np.vstack([gradients, jacobian]) == pytest.approx(differences, abs=2e-2 if model is Stiff else 5e-4)
    has_events = any(isinstance(item, Jump) for item in trial.predictions[0].trajectory.history)
    assert has_events == (model not in (Tanks, Implicit, Stiff))


@pytest.mark.parametrize("model", [Implicit, Sliding, Pumped, Tipping, Timed])
def test_gradients_agree_with_forward_sensitivities(model):
    m = model()
    problem = problem_of(m).minimize(final=m.lower)
    program = program_of(problem)
    gradients, *_ = program.differentiate(program.evaluate(np.full(4, 0.5)), np.zeros(0, dtype=int), {})
    forward = ac.sensitivities(program.spec.system, 4, wrt=[m.gate], step=4, inputs={m.rain: RAIN}, rtol=1e-9)
    assert gradients.sum() == pytest.approx(forward[m.lower, m.gate][-1], abs=2e-4)


def test_a_lag_has_the_gradient_of_its_impulse_response():
    class Lag(ac.Model):
        u = ac.input(0.0)
        x = ac.var(start=0.0)

        def equations(self, eq):
            eq.add(der(self.x) == self.u - self.x)

    m = Lag()
    program = program_of(ac.OptimalControl(ac.compile(m), {m.u: (0, 1)}, 3, 3).minimize(final=m.x))
    gradients, *_ = program.differentiate(program.evaluate(np.full(3, 0.5)), np.zeros(0, dtype=int), {})
    assert gradients[0] == pytest.approx(np.diff(np.exp(np.arange(4.0) - 3)), rel=1e-4)


def test_the_sweep_is_the_same_without_the_c_code(monkeypatch):
    m = Pumped()
    problem = problem_of(m).minimize(m.lower**2 + m.flow).subject_to(m.upper <= 2)
    with_c = program_of(problem)
    trial = with_c.evaluate(np.array([0.45, 0.7, 0.35, 0.6]))
    rows = np.arange(len(trial.residuals))
    expected = with_c.differentiate(trial, rows, {})
    monkeypatch.setenv("ACAUSAL_CC", "none")
    plain = program_of(problem).differentiate(trial, rows, {})
    assert plain.gradients == pytest.approx(expected.gradients, abs=1e-12)
    assert plain.jacobian == pytest.approx(expected.jacobian, abs=1e-12)
