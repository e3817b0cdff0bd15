"""Seeded random circuits against direct nodal solutions."""

import numpy as np
import pytest
from circuits import Capacitor, Ladder, Network, Resistor, Source
from scipy.linalg import eigh, expm

import acausal as ac


def stamp(matrix, a, b, value):
    for i, j, sign in ((a, a, 1), (b, b, 1), (a, b, -1), (b, a, -1)):
        matrix[i, j] += sign * value


def step_response(conductance, capacitance, drive, time):
    """C v' + G v = drive from uncharged capacitors, by the modes of (C, G). C may be singular."""
    lags, modes = eigh(capacitance, conductance)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        reached = np.where(lags > 1e-10, 1 - np.exp(-time[:, None] / lags), 1.0)
    return reached * (modes.T @ drive) @ modes.T


@pytest.mark.parametrize("seed", range(60))
def test_rc_network_in_any_order_of_declaration(seed):
    """Capacitors lie anywhere, so they float, form loops and short themselves."""
    chance = np.random.default_rng(seed)
    n = int(chance.integers(2, 12))
    conductance, capacitance = np.zeros((2, n + 1, n + 1))
    edges = [(Resistor, k, int(chance.integers(k))) for k in range(1, n + 1)]
    edges += [(chance.choice([Resistor, Capacitor]), *chance.integers(n + 1, size=2).tolist()) for _ in range(2 * n)]
    branches = [(Source(), "in", 0), (Resistor(), "in", 1)]
    conductance[1, 1] = 1
    for kind, a, b in edges:
        value = 10 ** chance.uniform(-1, 1)
        stamp(conductance if kind is Resistor else capacitance, a, b, value)
        branches.append((Resistor(R=1 / value) if kind is Resistor else Capacitor(C=value), a, b))
    probes = [part.p.v for part, _, _ in branches[2 : n + 2]]
    shuffled = [branches[k] for k in chance.permutation(len(branches))]

    compiled = ac.compile(Network(branches=shuffled))
    r = compiled.simulate(5, step=0.5, rtol=1e-8, atol=1e-10)
    exact = step_response(conductance[1:, 1:], capacitance[1:, 1:], np.eye(n)[0], r.time)
    assert len(compiled.states) == np.linalg.matrix_rank(capacitance[1:, 1:])
    assert r[ac.concatenate(*probes)] == pytest.approx(exact, abs=1e-6)


def test_a_long_ladder_of_resistors_is_one_well_conditioned_loop():
    n = 300
    series = [(Resistor(), k, k + 1) for k in range(1, n + 1)]
    shunts = [(Resistor(), k + 1, 0) for k in range(1, n + 1)]
    r = ac.compile(Network(branches=[(Source(), 1, 0), *series, *shunts])).simulate(1, step=1)
    ratio = (3 - np.sqrt(5)) / 2  # of one stage of the infinite ladder
    assert [r[part.v][-1] for part, _, _ in shunts[:10]] == pytest.approx(ratio ** np.arange(1, 11))


def test_a_ladder_deeper_than_the_recursion_limit():
    n = 1500
    r = ac.compile(Ladder(n=n)).simulate(10, step=10, rtol=1e-8)
    matrix = np.eye(60, k=1) + np.eye(60, k=-1) - 2 * np.eye(60)  # the front does not get further in 10 s
    settled = np.linalg.solve(matrix, -np.eye(60)[0])
    assert [r[f"c[{k}].v"][-1] for k in range(20)] == pytest.approx(
        (settled - expm(10 * matrix) @ settled)[:20], abs=1e-6
    )


def test_many_capacitors_in_parallel():
    bank = [(Capacitor(C=0.001), 2, 0) for _ in range(1200)]
    compiled = ac.compile(Network(branches=[(Source(), 1, 0), (Resistor(), 1, 2), *bank]))
    assert len(compiled.states) == 1
    assert compiled.simulate(1.2, step=1.2)["parts[700].v"][-1] == pytest.approx(1 - np.exp(-1), abs=1e-5)
