"""The optional C code: its numbers against CasADi's, and life with a missing compiler or a spoilt cache."""

import inspect
import itertools
import logging
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import casadi as ca
import numpy as np
import pytest
from generated_models import without_c
from helpers import diffusion, system
from numpy.testing import assert_allclose, assert_array_equal

import acausal as ac
from acausal import der
from acausal.numerics.kernel import Kernel
from acausal.numerics.native.library import CStruct, library
from acausal.numerics.native.tape import Machine, Tape

pytestmark = pytest.mark.skipif(not any(map(shutil.which, ("cc", "gcc", "clang"))), reason="there is no C compiler")

X, P = ca.SX.sym("x", 2), ca.SX.sym("p")
ONE_ARGUMENT = "sqrt exp log log10 sin cos tan asin acos atan sinh cosh tanh fabs sign floor logic_not"
TWO_ARGUMENTS = "plus minus times rdivide power fmin fmax atan2 lt le eq ne logic_and logic_or"
OPERATIONS = ca.vertcat(
    *(getattr(ca, name)(X[0]) for name in ONE_ARGUMENT.split()),
    *(getattr(ca, name)(X[0], X[1]) for name in TWO_ARGUMENTS.split()),
    ca.if_else(X[0], X[1], 0),
    *(-X[0], 2 * X[0], X[0] ** 2, 1 / X[0], X[0] ** 1.7, X[0] / X[0] ** 3 - X[1] * P, P, 2.5),
)


@pytest.fixture(autouse=True)
def _usual_compiler(monkeypatch):
    monkeypatch.delenv("ACAUSAL_CC", raising=False)


def on_tape(expression, x, p=0.7):
    """The values, and the Jacobian."""
    tape = Tape.of(ca.Function("f", [X, P], [expression]), {}, jacobian=True)
    machine = Machine(tape, np.array(x, dtype=float), np.array([p]))
    values, entries = np.zeros(len(tape.places)), np.zeros(len(tape.jacobian.places))
    machine.filler(tape.places, values)()
    library().run_tape(machine.address, 2, tape.jacobian.places.ctypes.data, len(entries), entries.ctypes.data)
    jacobian = np.zeros((len(values), 2))
    jacobian[tape.jacobian.rows, tape.jacobian.columns] = entries
    return values, jacobian


def test_every_operation_gives_casadis_value_to_the_last_bit():
    theirs = ca.Function("f", [X, P], [OPERATIONS])
    for x in itertools.product([0.0, 0.3, 1.0, -2.5, 1e-310, 1e200, np.inf, -np.inf, np.nan], repeat=2):
        assert_array_equal(on_tape(OPERATIONS, x)[0], theirs(x, 0.7).full().ravel(), str(x))


@pytest.mark.parametrize("x", [(0.3, 0.8), (0.8, 0.3), (0.5, 0.5)])
def test_every_slope_is_casadis(x):
    nested = ca.vertcat(OPERATIONS, ca.cumsum(OPERATIONS) * ca.sin(X[0] * X[1]))
    theirs = ca.Function("jacobian", [X, P], [ca.jacobian(nested, X)])
    assert_allclose(on_tape(nested, x)[1], theirs(x, 0.7).full(), rtol=1e-13, atol=1e-13)


def test_the_branch_that_is_not_taken_spoils_no_slope():
    values, jacobian = on_tape(ca.vertcat(ca.if_else(X[0] > 0, ca.sqrt(X[0] + X[1]), 3 * X[1]), X[0] * X[1]), (-2, 1))
    assert values.tolist() == [3, -2]
    assert jacobian.tolist() == [[0, 3], [1, -2]]


def test_a_change_of_any_input_is_noticed():
    tape = Tape.of(ca.Function("f", [X, P], [X[0] * ca.exp(P) + X[1]]), {})
    x, p, out = np.zeros(2), np.zeros(1), np.zeros(1)
    machine = Machine(tape, x, p)
    for array, k, value in [(x, 0, 2.0), (p, 0, 1.0), (x, 1, 3.0), (p, 0, 0.0), (p, 0, 0.0)]:
        array[k] = value
        machine.filler(tape.places, out)()
        assert out[0] == pytest.approx(x[0] * np.exp(p[0]) + x[1])


def test_what_it_cannot_do_is_left_to_casadi():
    foreign = ca.interpolant("foreign", "linear", [[0, 1]], [0, 1])
    for expression in (ca.erf(X[0]), foreign(X[0])):
        assert Tape.of(ca.Function("f", [X, P], [expression]), {}) is None
    many = ca.SX.sym("many", 500)
    assert Tape.of(ca.Function("f", [many, P], [ca.cumsum(many) * many[0]]), {}, jacobian=True) is None


def test_long_tables_and_the_events_on_them():
    knots = np.linspace(0, 2, 40) ** 2
    table = ac.Table(knots, np.sqrt(knots))

    def equations(m, eq):
        eq.add(der(m.x) == 1, m.y == table(m.x), der(m.z) == m.y - m.z)
        eq.when(m.y > 1.5, set={m.n: 1})

    compiled = system(equations, x=ac.var(start=-1.0), y=ac.var(), z=ac.var(start=0.0), n=ac.discrete(0))
    result = compiled.simulate(6, solver="rodas4", rtol=1e-8)
    assert result.events[0].time == pytest.approx(1 + np.interp(1.5, np.sqrt(knots), knots), abs=1e-7)
    assert_allclose(result["z"], compiled.simulate(6, solver="idas", rtol=1e-10)["z"], atol=1e-6)

    dae = compiled._dae
    for function in (dae.values, compiled._structure.event_functions(()).evaluate_events):
        tape, point, held = Tape.of(function, dae.graph.tables), np.zeros(3), np.zeros(dae.held.numel())
        machine, ours = Machine(tape, point, held, np.zeros(0)), np.zeros(len(tape.places))
        for point[1:] in [-1, *knots, *(knots + 0.001), 9]:
            machine.filler(tape.places, ours)()
            assert_array_equal(ours, np.concatenate(Kernel(function, point, held, None)()))


def test_rows_are_the_same_with_and_without_it(monkeypatch):
    def run():
        return ac.compile(diffusion(400)).simulate(20, step=0.1, solver="idas")

    with_c = run()
    assert any(getattr(kept, "tape", None) for kept in with_c._settings.structure.dae(()).cache.values())
    monkeypatch.setenv("ACAUSAL_CC", "none")
    assert_array_equal(run()["flux"], with_c["flux"])


@pytest.mark.parametrize("compiler", ["no-such-compiler", f'"{sys.executable}" -c "exit(1)"', "cc 'unclosed"])
def test_a_compiler_that_fails_is_reported_and_the_run_goes_on(compiler, monkeypatch, tmp_path, caplog):
    monkeypatch.setenv("ACAUSAL_CC", compiler)
    monkeypatch.setenv("ACAUSAL_CACHE", str(tmp_path))
    result = ac.compile(diffusion(100)).simulate(1000)
    assert result["x[49]"][-1] == pytest.approx(
        np.sin(np.pi * 50 / 101) * np.exp(-4000 * np.sin(np.pi / 202) ** 2), 1e-4
    )
    assert [record.levelno for record in caplog.records] == [logging.WARNING]
    assert "ACAUSAL_CC" in caplog.text
    assert not any(tmp_path.iterdir())


def test_the_cache_is_kept_mended_and_done_without(monkeypatch, tmp_path):
    def loads(**environment):
        with monkeypatch.context() as patch:
            for name, value in {"ACAUSAL_CACHE": str(tmp_path), **environment}.items():
                patch.setenv(name, value)
            code = "from acausal.numerics.native.library import library; print(bool(library()))"
            done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
        assert not done.stderr
        return done.stdout.strip() == "True"

    assert find_spec("ziglang") or not loads(PATH="")
    assert loads()
    assert loads(PATH="")
    (kept,) = tmp_path.iterdir()
    kept.write_bytes(kept.read_bytes()[: kept.stat().st_size // 3])
    assert loads()
    assert loads(PATH="")
    assert loads(ACAUSAL_CACHE=str(next(tmp_path.iterdir()) / "under a file"))


def test_python_fills_each_struct_in_the_order_of_its_c_fields(monkeypatch):
    """Nothing else ties the two together, and a slip would crash."""
    filled, fill = [], CStruct.__init__
    monkeypatch.setattr(CStruct, "__init__", lambda self, **fields: filled.append([*fields]) or fill(self, **fields))
    ac.compile(diffusion(3)).simulate(1, solver="rodas4")
    code = "".join(path.read_text() for path in Path(inspect.getfile(CStruct)).parent.glob("*.c"))
    bodies = re.findall(r"struct (?:\w+ )?\{(.*?)\}", re.sub(r"/\*.*?\*/", "", code, flags=re.DOTALL), re.DOTALL)
    declared = [re.findall(r"(\w+)[,;]", body) for body in bodies]
    assert len({tuple(fields) for fields in filled}) == 4
    assert [fields for fields in filled if fields not in declared] == []


@pytest.mark.parametrize("solver", ["ros23", "rodas4"])
def test_the_steps_on_a_dae_agree_with_the_plain_ones_in_every_row(solver):
    def rows():
        def equations(m, eq):
            eq.add(der(m.x) == [m.y - m.x[0], 1e3 * (ac.sin(m.w) - m.x[1])], der(m.sum) == m.y * m.w)
            eq.add(m.y + ac.tanh(m.w) == m.u - m.x[1], m.w + m.w**3 == ac.tanh(m.y) + m.x[0])

        compiled = system(equations, x=ac.var(shape=2), y=ac.var(), w=ac.var(), sum=ac.total(), u=ac.input())
        result = compiled.simulate(
            6, step=0.1, inputs={"u": ac.Series([0, 2, 6], [0, 3, -1])}, solver=solver, rtol=1e-3
        )
        return result.to_pandas().to_numpy()

    in_c = rows()
    with without_c():
        assert np.abs(rows() - in_c).max() < 1e-9
