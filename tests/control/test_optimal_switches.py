"""What an optimizer cannot see is said, and a replay shows it."""

import numpy as np
import pytest
from helpers import model

import acausal as ac
from acausal import der


def compiled(equations, **fields):
    m = model(equations, **{"x": ac.var(start=0.0), "u": ac.input(0.0), **fields})
    return ac.compile(m), m


def sampled():
    def equations(m, eq):
        eq.add(der(m.x) == m.held)
        eq.when(ac.every(1), set={m.held: m.u})

    return compiled(equations, held=ac.discrete(0))


def dosed():
    def equations(m, eq):
        eq.add(der(m.x) == 0)
        eq.when(ac.every(1), set={m.x: m.x + m.u})

    return compiled(equations)


def thresholded():
    return compiled(lambda m, eq: eq.add(der(m.x) == ac.where(m.u > 0.5, 1, 0)))


def on_the_other_branch():
    def equations(m, eq):
        eq.add(der(m.clock) == 1, m.share == ac.where(m.clock > 1, 1, 0), der(m.x) == m.share * m.u)

    return compiled(equations, clock=ac.var(start=0.0), share=ac.var())


def interlocked():
    def equations(m, eq):
        eq.add(der(m.x) == ac.where(m.on > 0.5, m.u, 0))
        eq.when(ac.time > 2.5, set={m.on: 1 - m.on})

    return compiled(equations, on=ac.discrete(0))


def reaching(system, m, **arguments):
    return ac.OptimalControl(system, [m.u], 10, 10, **arguments).minimize(integral=m.u**2, final=(m.x - 1) ** 2)


@pytest.mark.parametrize("plant", [sampled, dosed, thresholded, on_the_other_branch, interlocked])
def test_freezing_that_cuts_a_control_off_is_not_advised_and_is_named(plant):
    system, m = plant()
    with pytest.raises(ac.ModelError, match="would cut u off from x") as raised:
        reaching(system, m).solve()
    assert 'switches="freeze"' not in str(raised.value)
    for use in (ac.OptimalControl.solve, ac.MPC):
        with pytest.warns(ac.AcausalWarning, match=r"(?s)cuts u off from x\..*\.py:\d+") as caught:
            use(reaching(system, m, switches="freeze"))
        assert len(caught) == 1


def test_a_constraint_can_be_cut_off_too():
    system, m = sampled()
    problem = ac.OptimalControl(system, [m.u], 2, 2, switches="freeze").minimize(integral=-m.u + m.u**2)
    with pytest.warns(ac.AcausalWarning, match="cuts u off from x"):
        best = problem.subject_to(m.x <= 0.1).solve()
    assert best.replay().violations["x <= 0.1"] > 0.3


def test_a_sampled_effect_beside_a_direct_one_is_named():
    def equations(m, eq):
        eq.add(der(m.x) == m.held + 0.1 * m.u)
        eq.when(ac.every(1), set={m.held: m.u})

    system, m = compiled(equations, held=ac.discrete(0))
    with pytest.warns(ac.AcausalWarning, match="cuts u off from held"):
        reaching(system, m, switches="freeze").solve()


def test_mpc_tells_when_a_switch_has_turned_against_its_control():
    system, m = compiled(lambda m, eq: eq.add(der(m.x) == ac.where(m.x < 5, m.u, 0)))
    mpc = ac.MPC(reaching(system, m, switches="freeze"))
    assert mpc.step()[m.u] == pytest.approx(1 / 11)
    with pytest.warns(ac.AcausalWarning, match="cuts u off from x"):
        mpc.step({m.x: 6.0})
    mpc.step({m.x: 7.0})


def integrator():
    return compiled(lambda m, eq: eq.add(der(m.x) == m.u + m.w), w=ac.input(0.0))


def test_a_jump_in_the_cost_is_named_or_smoothed():
    """A fine of 10 for ending under 1 is worth a move that costs about 1."""
    system, m = integrator()

    def solve(**choice):
        problem = ac.OptimalControl(system, {m.u: (0, 2)}, 1, 1, inputs={m.u: 0.8}, **choice)
        return problem.minimize(integral=m.u**2, final=ac.where(m.x < 1, 10, 0)).solve()

    with pytest.warns(ac.AcausalWarning, match=r"jumps at `x < 1` \(.*test_optimal_switches.py"):
        solve()
    u = np.linspace(0, 2, 20001)
    rounded = u**2 + 5 * (1 + np.tanh((1 - u) / 0.2))
    assert solve(switches="smooth", smoothing=0.2)[m.u] == pytest.approx(u[rounded.argmin()], abs=1e-4)


def test_a_staircase_in_the_cost_is_named():
    system, m = integrator()
    with pytest.warns(ac.AcausalWarning, match=r"jumps with `floor\(x\)`"):
        ac.OptimalControl(system, {m.u: (0, 3.5)}, 1, 1).minimize(final=-ac.floor(m.x)).solve()


def test_branches_that_meet_are_no_jump():
    system, m = integrator()
    shortfall = ac.where(2 * m.x < 2, (m.x - 1) ** 2, 0)
    best = ac.OptimalControl(system, [m.u], 1, 2).minimize(integral=m.u**2, final=shortfall).solve()
    assert best.cost == pytest.approx(0.5)


def test_a_tariff_that_turns_inside_a_step_is_named():
    system, m = integrator()
    problem = ac.OptimalControl(system, [m.u], 2, 2).minimize(integral=ac.where(ac.time > 1.5, 3, 1) * (m.u - 1) ** 2)
    with pytest.warns(ac.AcausalWarning, match=r"time > 1.5.*inside the step from t = 1 s"):
        problem.solve()


def test_a_replay_has_the_true_cost():
    """With u = 1 the integral of x is 1/2, where one implicit Euler step makes it 1."""
    system, m = integrator()
    best = ac.OptimalControl(system, {m.u: (1, 2)}, 1, 1, degree=1).minimize(integral=m.x).solve()
    replay = best.replay()
    assert (best.cost, replay.cost, replay.cost_gap, replay.gap) == pytest.approx((1, 0.5, 0.5, 0), abs=1e-6)


def test_a_replay_counts_every_kind_of_term():
    system, m = integrator()
    pulse = ac.Series([0, 0.3001, 0.3002], [0, 1e4, 0], hold=True)
    problem = ac.OptimalControl(system, [m.u], 2, 2, inputs={m.w: pulse}).subject_to(m.u == ac.time)
    problem.minimize(integral=m.w**2 / 1e4 + der(m.u) ** 2, final=m.x, changes={m.u: ac.Series([0, 1], [1, 4])})
    replay = problem.subject_to(m.u <= 0, soft=10.0).subject_to(final=m.x <= 0, soft=100.0).solve().replay()
    assert replay.cost == pytest.approx(1 + 2 + 4 + 5 + 30 + 400)
    assert replay.violations == pytest.approx({"u == time": 0, "u <= 0": 2, "x <= 0": 4}, abs=1e-6)


def test_a_replay_shows_a_limit_that_is_passed_between_the_rows():
    system, m = integrator()
    dip = ac.Series([0, 0.4, 0.6], [1, 0, 1], hold=True)
    best = ac.OptimalControl(system, [m.u], 1, 1, inputs={m.w: dip}).minimize(integral=-m.u).subject_to(m.u <= m.w)
    assert best.solve().replay().violations["u <= w"] == pytest.approx(0.8)


@pytest.mark.parametrize("method", ["collocation", "shooting"])
def test_a_replay_agrees_with_a_fine_plan_and_a_free_end(method):
    system, m = compiled(lambda m, eq: eq.add(der(m.x) == m.u - np.sin(m.x)))
    problem = ac.OptimalControl(system, [m.u], (0.5, 5), 8, method=method).subject_to(final=m.x == 1)
    assert problem.minimize(integral=m.u**2 + m.x**2, final=ac.time).solve().replay().cost_gap < 1e-6
