"""Arrays of expressions against NumPy's arrays of numbers."""

import math

import numpy as np
import pytest
from helpers import model, system

import acausal as ac
from acausal import der
from acausal.language.expressions import scalars
from acausal.language.graph.traversal import evaluate

A = np.array([[1.0, -2.0, 3.0], [0.5, 4.0, -1.5]])

OPERATIONS = [
    lambda a: a.T @ a,
    lambda a: a.reshape(3, 2),
    lambda a: a.transpose().ravel(),
    lambda a: a.flatten().cumsum(),
    lambda a: a.mean(axis=0) + a.mean() + np.mean(a) + a.size + a.ndim,
    lambda a: a.max(axis=1) - a.min() + np.max(a),
    lambda a: a.prod() + a[0].dot(a[1]) + a.sum(axis=1, keepdims=True),
    lambda a: np.diff(a) + np.roll(a, 1)[:, :2] + np.flip(a)[:, 1:],
    lambda a: np.concatenate([[0.0], a[0], a[1]]),
    lambda a: np.vstack([a, np.ones(3)]) + np.diag(a[0]),
    lambda a: np.array([a[0, 0], a[1, 1]]) * np.stack([a[0, 1], a[1, 0]]),
    lambda a: np.outer(a[0], a[1]) + np.add.outer(a[0], a[1]),
    lambda a: np.where(a > 0, a, 0) + np.clip(a, -1, 1) + a.clip(max=2),
    lambda a: np.linalg.norm(a) + np.square(a) + np.hypot(a, 2) + np.ceil(a) + 7 % a + 7 // a,
    lambda a: np.maximum.accumulate(a[0]) + np.average(a[0], weights=[1, 2, 3]),
    lambda a: np.interp(a, [0, 2], [1, 5]) + np.cross(a[0], a[1]),
    lambda a: (a > 3.5).any() * 2 + (a > 0).all(axis=0),
    lambda a: a[[1, 0], 1:] + a[..., None, 0] + np.zeros_like(a)[:, 1:],
]


@pytest.mark.parametrize("operation", OPERATIONS)
def test_an_operation_gives_what_numpy_does(operation):
    m = model(None, a=ac.var(shape=(2, 3)))
    values = dict(zip(scalars(m.a), A.flat, strict=True))
    result = operation(m.a)
    expected = operation(A)
    assert result.shape == expected.shape
    assert [evaluate(item, values) for item in scalars(result)] == pytest.approx(expected.ravel())


MISUSES = [
    lambda m: m.a[5],
    lambda m: m.a[0, 0, 0],
    lambda m: m.a[0.5],
    lambda m: m.a[m.a > 0],
    lambda m: m.a.reshape(4),
    lambda m: m.a.sum(axis=3),
    lambda m: m.a.argmax(),
    lambda m: m.a.__setitem__(0, 1),
    lambda m: np.sort(m.a),
    lambda m: np.linalg.inv(m.a.T @ m.a),
    lambda m: np.isnan(m.x),
    lambda m: np.round(m.a),
    lambda m: m.x[0],
    lambda m: len(m.x),
    lambda m: list(m.x),
    lambda m: m.x ^ 2,
    lambda m: round(m.x),
    lambda m: math.trunc(m.x),
    lambda m: f"{m.x:.2f}",
    lambda m: [1, 2][m.x],
]


@pytest.mark.parametrize("misuse", MISUSES)
def test_a_misuse_raises_our_own_error_with_its_line(misuse):
    with pytest.raises(ac.ModelError, match=r"test_arrays\.py:\d+"):
        misuse(model(None, a=ac.var(shape=(2, 3)), x=ac.var()))


@pytest.mark.parametrize("misuse", [lambda m: A[0, m.k], lambda m: A[0][m.k + 1], lambda m: m.x.mean()])
def test_what_python_or_numpy_refuses_in_an_equation_is_explained(misuse):
    with pytest.raises(ac.ModelError, match=r"test_arrays\.py:\d+"):
        system(lambda m, eq: eq.add(m.x == misuse(m)), x=ac.var(), k=ac.discrete(1))


def test_the_remedy_for_a_numpy_array_works():
    compiled = system(lambda m, eq: eq.add(m.x == ac.concatenate(A[1])[m.k]), x=ac.var(), k=ac.discrete(1))
    assert compiled.simulate(1)["x"][0] == A[1, 1]


def test_what_numpy_gives_can_be_assigned_without_touching_the_model():
    m = model(None, a=ac.var(shape=3))
    shifted = np.roll(m.a, 1)
    shifted[0] = 0
    np.reshape(m.a, 3)[1] = 5
    assert (repr(shifted), repr(m.a)) == ("[0, a[0], a[1]]", "[a[0], a[1], a[2]]")


def recipe(m, eq):
    eq.add(der(m.x) == m.rate[m.phase], m.pair == m.table[:, m.phase], m.timed == m.rate[ac.floor(ac.time) % 3])
    eq.when(ac.every(1, start=1), set={m.phase: m.phase + 1})


def test_a_discrete_index_picks_its_element_and_is_named_when_it_leaves_the_array():
    fields = {"rate": ac.param([1, -2, 5], shape=3), "table": ac.param(A, shape=(2, 3)), "phase": ac.discrete(0)}
    compiled = system(recipe, x=ac.var(start=0), pair=ac.var(shape=2), timed=ac.var(), **fields)
    r = compiled.simulate(2.5, step=1)
    assert r["x"] == pytest.approx([0, 1, -1, 1.5])
    assert r["pair"][:3] == pytest.approx(A.T)
    assert r["timed"] == pytest.approx([1, -2, 5, 5])
    with pytest.raises(ac.SimulationError, match=r"(?s)t = 3 s.*index.*phase = 3"):
        compiled.simulate(4)


@pytest.mark.parametrize(("n", "value", "slope"), [(0, 1, 0), (1, 0, 1), (2, 0, 0), (2.5, 0, 0)])
def test_a_parameter_as_the_power_of_zero(n, value, slope):
    def equations(m, eq):
        eq.add(der(m.x) == 1, m.y == m.x**m.n, m.rate == der(m.x**m.n))

    compiled = system(equations, x=ac.var(start=0), y=ac.var(), rate=ac.var(), n=ac.param(n))
    r = compiled.simulate(2)
    assert (r["y"][0], r["rate"][0], r["y"][-1]) == pytest.approx((value, slope, 2**n))
    assert ac.linearize(compiled, outputs="y").C[0, 0] == slope
