"""A control that the cost does not care about stays where it is, and the scale of a cost decides nothing."""

import numpy as np
import pytest
from helpers import model, reference_file

import acausal as ac
from acausal import der
from acausal.library import swmm, water

MODES = pytest.mark.parametrize("mode", [None, "nonlinear", "real-time", "linear"])


class Basins(ac.Model):
    """Two separate stores, each drained through a gate. They flood above 1, steeply."""

    level: ac.Var = ac.var(shape=2, start=0.99)
    gate: ac.Var = ac.input([1.0, 0.8], shape=2)
    rain: ac.Var = ac.input([0.0, 0.0], shape=2)
    price: ac.Var = ac.input(0.0)

    def equations(self, eq):
        eq.add(der(self.level) == self.rain - 0.1 * self.gate)


SYSTEM = ac.compile(m := Basins())
FLOODING = 1e6 * ac.maximum(m.level[0] - 1, 0) ** 2


def basins(**arguments):
    return ac.OptimalControl(SYSTEM, {m.gate: (0.05, 1)}, 6, 6, **arguments)


def plans(problem, mode):
    """The first plan comes from a cold start, and the later ones from the plan before."""
    if mode is None:
        return [problem.solve()]
    mpc = ac.MPC(problem, mode)
    return [mpc.step({m.level: [0.99, 0.99]}, time=0).plan for _ in range(3)]


@MODES
@pytest.mark.parametrize("weight", [0, 1e-6, 1])
def test_without_a_reason_nothing_moves(mode, weight):
    for plan in plans(basins().minimize(integral=FLOODING, changes={m.gate: weight}), mode):
        assert plan[m.gate] == pytest.approx(np.tile([1, 0.8], (7, 1)), abs=1e-6)
        assert plan.cost == pytest.approx(0, abs=1e-10)


@MODES
@pytest.mark.parametrize("method", ["collocation", "shooting"])
def test_a_limit_that_holds_is_no_reason(mode, method):
    for plan in plans(basins(method=method).subject_to(m.level <= 2, m.level >= 0), mode):
        assert plan[m.gate] == pytest.approx(np.tile([1, 0.8], (7, 1)), abs=1e-6)


@MODES
@pytest.mark.parametrize("weight", [0, 1e-7])
def test_one_control_rests_while_another_works(mode, weight):
    problem = basins().minimize(integral=(m.gate[1] - 0.3) ** 2 + 5, changes={m.gate[0]: weight})
    for plan in plans(problem.subject_to(m.level <= 2), mode):
        assert plan[m.gate] == pytest.approx(np.tile([1, 0.3], (7, 1)), abs=1e-6)


@MODES
def test_a_control_rests_before_and_after_its_work(mode):
    problem = basins(inputs={m.price: ac.Series([0, 2, 4], [0, 1, 0], hold=True)})
    plan = plans(problem.minimize(integral=m.price * (m.gate[0] - 0.3) ** 2), mode)[0]
    assert plan[m.gate[0]] == pytest.approx([1, 1, 0.3, 0.3, 0.3, 0.3, 0.3], abs=1e-6)


@MODES
@pytest.mark.parametrize("offset", [0, 100])
def test_a_faint_wish_is_met_beside_a_steep_cost_that_is_idle(mode, offset):
    for plan in plans(basins().minimize(integral=FLOODING + 1e-4 * (m.gate[1] - 0.9) ** 2 + offset), mode):
        assert plan[m.gate] == pytest.approx(np.tile([1, 0.9], (7, 1)), abs=1e-4)


@pytest.mark.filterwarnings("ignore::acausal.AcausalWarning")
@pytest.mark.parametrize("soft", [True, False])
@pytest.mark.parametrize("mode", ["nonlinear", "real-time", "linear"])
def test_a_limit_that_gives_way_moves_only_the_control_that_helps(mode, soft):
    problem = basins(inputs={m.rain: [0.0, 0.5]}).subject_to(m.level <= 1.2, soft=soft)
    for plan in plans(problem, mode):
        assert plan[m.gate][0] == pytest.approx([1, 1], abs=1e-6)


def test_a_free_parameter_without_effect_keeps_its_value():
    p = model(lambda p, eq: eq.add(der(p.x) == p.k), x=ac.var(start=0.0), k=ac.param(0.2))
    best = ac.OptimalControl(ac.compile(p), free={p.k: (0, 10)}, steps=2).subject_to(p.x <= 8).solve()
    assert best.params["k"] == pytest.approx(0.2)


@pytest.mark.parametrize("mode", ["nonlinear", "real-time", "linear"])
def test_a_soft_limit_that_can_hold_is_not_outbid_by_a_cost_that_has_grown(mode):
    problem = basins(inputs={m.price: 1.0}).minimize(integral=m.price * m.gate[0] ** 2)
    mpc = ac.MPC(problem.subject_to(final=m.level[0] <= 0.69, soft=True), mode)
    for price in (1, 1e6, 1):
        move = mpc.step({m.level: [0.99, 0.99]}, inputs={m.price: price})
        assert move[m.gate[0]] == pytest.approx(0.5, abs=1e-4)


def test_a_soft_limit_that_takes_a_great_effort_is_kept():
    p = model(lambda p, eq: eq.add(der(p.x) == p.u), x=ac.var(start=0.0), u=ac.input(0.0))
    problem = ac.OptimalControl(ac.compile(p), [p.u], 1, 2).minimize(integral=p.u**4)
    assert problem.subject_to(final=p.x >= 5, soft=True).solve()[p.u] == pytest.approx(5, rel=1e-5)


def test_the_gates_of_a_sewer_stay_open_after_the_storm():
    network = swmm.read_inp(reference_file("swmm-corpus/kLabUM+pystorms/alpha.inp"))
    system = ac.compile(network)
    dry = system.simulate(6 * 3600, step=3600, rtol=swmm.RTOL).at(6 * 3600)
    gates = [network.link[f"Or{k}"].opening for k in range(1, 6)]
    spill = sum(network.link[f"W{k}"].flow for k in range(1, 6))
    flooding = sum(node.flooding for node in network.node.values() if isinstance(node, water.Node))
    problem = ac.OptimalControl(system, dict.fromkeys(gates, (0.05, 1)), 3600, 6, degree=1, start=dry)
    mpc = ac.MPC(problem.minimize(integral=spill + flooding, changes=dict.fromkeys(gates, 0.01)))
    for move in (mpc.step() for _ in range(2)):
        assert (list(move.values()), move.plan.cost) == (pytest.approx([1] * 5), pytest.approx(0, abs=1e-12))
