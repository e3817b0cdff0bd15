"""What we take for granted of CasADi's functions, held against what they return."""

import casadi as ca
import numpy as np
import pytest

from acausal.compiler.backend.lower import sparse_solve
from acausal.control.nlp.arrays import INFEASIBLE, SOLVED, NlpArrays, solve_qp
from acausal.control.nlp.dense_qp import DenseQp
from acausal.control.nlp.ipopt import Ipopt
from acausal.control.nlp.program import NonlinearProgram, Stage
from acausal.control.ocp.transcription.collocation import radau
from acausal.numerics.kernel import Kernel


@pytest.mark.parametrize("degree", range(1, 10))
def test_radau_quadrature_is_exact_up_to_its_order(degree):
    places, _, weights = radau(degree)
    for power in range(2 * degree - 1):
        assert weights @ np.power(places, power) == pytest.approx(1 / (power + 1), abs=1e-9)


@pytest.mark.parametrize("degree", range(1, 10))
def test_radau_slopes_are_exact_for_polynomials_of_its_degree(degree):
    places, slopes, _ = radau(degree)
    assert places[-1] == 1
    for power in range(1, degree + 1):
        values = np.power([0.0, *places], power)
        assert values @ slopes == pytest.approx(power * np.power(places, power - 1), abs=1e-8)


@pytest.mark.parametrize("count", [13, 500])
def test_an_interpolant_is_linear_and_at_a_knot_has_its_value_and_the_next_slope(count):
    """A whole number at each knot, exactly, is what lets a table number its own segments."""
    knots = np.cumsum(np.random.default_rng(0).uniform(0.1, 9, count))
    values, x = np.arange(1.0, count + 1), ca.SX.sym("x")
    y = ca.interpolant("table", "linear", [knots], values)(x)
    table = ca.Function("table", [x], [y, ca.jacobian(y, x)])
    assert table(knots[None])[0].full().ravel().tolist() == values.tolist()
    assert table(knots[None, :-1])[1].full().ravel() == pytest.approx(1 / np.diff(knots))
    assert table(knots[None, :-1] + np.diff(knots) / 4)[0].full().ravel() == pytest.approx(values[:-1] + 0.25)


@pytest.mark.parametrize("plugin", ["idas", "cvodes"])
def test_an_integrators_quadrature_adds_up_from_the_start_and_its_steps_are_counted(plugin):
    x, t = ca.SX.sym("x"), ca.SX.sym("t")
    problem = {"x": x, "t": t, "ode": -x, "quad": ca.vertcat(x, t)}
    times = np.array([0.5, 1, 2])
    run = Kernel(ca.integrator("run", plugin, problem, 0, times, {"reltol": 1e-9, "abstol": 1e-11}), np.ones(1))
    states, _, sums, *_ = run()
    assert states == pytest.approx(np.exp(-times), abs=1e-7)
    assert sums.reshape(3, 2) == pytest.approx(np.transpose([1 - np.exp(-times), times**2 / 2]), abs=1e-6)
    assert run.stats()["nsteps"] > 10


def test_which_depends_tells_variables_or_expressions_and_slopes_or_curvature():
    x = ca.SX.sym("x", 3)
    expressions = ca.vertcat(2 * x[0], x[0] * x[1], 1, ca.sin(x[1]))
    assert ca.which_depends(expressions, x, 1, False) == [True, True, False]
    assert ca.which_depends(expressions, x, 2, True) == [False, True, False, True]


def test_a_branch_that_is_not_taken_leaves_no_nan_in_the_value_or_the_slope():
    x = ca.SX.sym("x")
    y = ca.if_else(x > 0, ca.sqrt(x), 2 * x)
    assert [float(v) for v in ca.Function("f", [x], [y, ca.jtimes(y, x, 1)])(-1)] == [-2, 2]


def test_symbolic_solves_and_determinants_need_no_diagonal():
    numbers = np.array([[0, 2, 0], [1, 0, 3], [0, -1, 4.0]])
    matrix, right = ca.SX.sym("a", ca.sparsify(ca.DM(numbers)).sparsity()), np.array([1.0, 2, 3])
    function = ca.Function("f", [matrix], [sparse_solve(matrix, ca.SX(right)), ca.det(matrix)])
    solution, determinant = function(numbers)
    assert solution.full().ravel() == pytest.approx(np.linalg.solve(numbers, right))
    assert float(determinant) == pytest.approx(np.linalg.det(numbers))


def test_a_kernel_has_matrices_by_columns_and_takes_a_missing_argument_as_zero():
    a, b = ca.SX.sym("a", 2, 3), ca.SX.sym("b")
    function = ca.Function("f", [a, b], [a[0, :] + b])
    assert Kernel(function, np.arange(6.0), None)()[0].tolist() == [0, 2, 4]


def test_a_rootfinder_gives_the_root_and_stop_diff_its_value_without_a_slope():
    z, p, q = ca.SX.sym("z"), ca.SX.sym("p"), ca.MX.sym("q")
    root = ca.rootfinder("root", "newton", {"x": z, "p": p, "g": z**3 + z - p}, {"abstol": 1e-12})(0, q)
    stopped = ca.stop_diff(root, 1)
    outputs = ca.Function("f", [q], [stopped, ca.jacobian(root, q), ca.jacobian(stopped, q)])(2)
    assert [float(output) for output in outputs] == pytest.approx([1, 0.25, 0])


def program(cost, rows):
    """Of three variables, with one stage that is used on the first two and again on the last two."""
    v = ca.SX.sym("v", 2)
    stage = Stage(v, ca.SX(0, 1), cost(v), rows(v), np.array([[0, 1], [1, 2]]), np.zeros((2, 0), dtype=np.int64))
    return NonlinearProgram([stage], 3, 0)


def test_derivatives_that_are_put_together_are_those_of_the_whole():
    whole = program(lambda v: ca.sin(v[0]) * v[1] ** 2, lambda v: ca.vertcat(v[0] * v[1], ca.exp(v[1])))
    x, point, multipliers = whole.problem["x"], [0.3, -0.7, 1.1], np.array([1.0, -2, 3, 0.5])
    hessian = ca.hessian(2 * whole.cost + ca.dot(multipliers, whole.constraints), x)[0]
    direct = whole.function("direct", [ca.gradient(whole.cost, x), ca.jacobian(whole.constraints, x), ca.triu(hessian)])
    own = [
        *whole.function("own", [whole.gradient, whole.jacobian])(point, []),
        whole.hessian(point, [], 2, multipliers),
    ]
    for ours, theirs in zip(own, direct(point, []), strict=True):
        assert ours.full() == pytest.approx(theirs.full())


@pytest.mark.parametrize("size", [1e-12, 1.0, 1e9])
@pytest.mark.parametrize("block", [[[2, 1], [1, 2]], [[1, -1], [-1, 1]], [[1, 2], [2, 1]], [[0, 1], [1, 0]]])
def test_convexify_takes_out_downward_curvature_and_nothing_else(block, size):
    whole = program(lambda v: size * ca.bilin(ca.DM(block), v, v) / 2, lambda v: v[0])
    values, vectors = np.linalg.eigh(block)
    clipped = vectors * values.clip(0) @ vectors.T
    expected = np.pad(clipped, (0, 1)) + np.pad(clipped, (1, 0))
    assert whole.function("h", [whole.gauss_newton_hessian])([0, 0, 0], []).full() / size == pytest.approx(
        expected, abs=1e-9
    )


@pytest.mark.parametrize(
    ("cost", "highest", "verdict"),
    [
        (lambda v: ca.sumsqr(v - 3), 2.0, SOLVED),
        (lambda v: ca.sumsqr(v - 3), -1.0, INFEASIBLE),
        (lambda v: -ca.sum1(v), np.inf, "Diverging_Iterates"),
        (lambda v: ca.log(-1 - v[0]), 2.0, "Invalid_Number_Detected"),
    ],
)
def test_ipopts_verdicts_and_the_sign_of_its_multipliers(cost, highest, verdict):
    rows = np.full(2, -np.inf), np.full(2, highest)
    arrays = NlpArrays(np.ones(3), np.zeros(0), np.zeros(3), np.full(3, np.inf), *rows, np.zeros(3), np.zeros(2))
    assert Ipopt(program(cost, ca.sum1), arrays).solve() == verdict
    if verdict == SOLVED:
        assert (arrays.values, arrays.row_multipliers) == (pytest.approx([1, 1, 1]), pytest.approx([4, 4]))


@pytest.mark.parametrize("size", [1e-9, 1.0, 1e6])
def test_daqps_solution_and_multipliers(size):
    """The least of |x - (3, 3)|^2 / 2 with x0 + 2 x1 <= 4 and x0 <= 1."""
    qp = DenseQp(2, 1)
    qp.set_matrices(size * np.eye(2), np.array([[1.0, 2]]))
    for _ in range(2):  # the second time, the limits that bound the first are tried
        assert qp.solve(size * np.array([-3.0, -3]), np.full(3, -np.inf), np.array([4, 1, np.inf])) == pytest.approx(
            [1, 1.5]
        )
        assert qp.multipliers / size == pytest.approx([0.75, 1.25, 0])
    assert qp.solve(np.zeros(2), np.array([9.0, 0, 0]), np.array([10.0, 1, 1])) is None


@pytest.mark.parametrize(("lowest", "expected"), [(1.0, pytest.approx([0.5, 0.5], abs=1e-6)), (5.0, None)])
def test_piqp_tells_of_a_qp_without_a_solution(lowest, expected):
    patterns = {"h": ca.Sparsity.diag(2), "a": ca.Sparsity.dense(1, 2)}
    given = np.ones(2), np.zeros(2), np.ones(2), np.array([lowest]), np.array([9.0]), np.zeros(2), np.ones(2)
    assert solve_qp(Kernel(ca.conic("qp", "piqp", patterns, {"error_on_fail": False}), *given)) == expected
