"""From CasADi's expressions to the tapes that an FMU evaluates."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import casadi as ca
import numpy as np

from acausal.compiler.backend.dae import Dae, jacobian
from acausal.compiler.backend.lower import Graph
from acausal.errors import ModelError
from acausal.language.expressions import Expr, Scalar, make, rebuilt
from acausal.language.graph.traversal import fold
from acausal.language.symbols import Quantity
from acausal.numerics.native.instructions import Tables
from acausal.numerics.native.tape import Tape, TapeJacobian


def column(*parts: Any) -> Any:
    """The parts, one under the other, with no structural zeros."""
    return ca.densify(ca.vertcat(ca.SX(0, 1), *parts))


def tape_of(inputs: Sequence[Any], output: Any, tables: Tables) -> Tape:
    """The tape of one vector."""
    tape = Tape.of(_function(inputs, [output]), tables)
    if tape is None:
        raise ModelError("The model has an operation that an FMU cannot compute, such as a table's second derivative.")
    return tape


def point_tape(dae: Dae, *parts: Any) -> Tape:
    """That of these vectors in a row, as a function of (point, held, p)."""
    return tape_of([dae.point, dae.held, dae.p], column(*parts), dae.graph.tables)


def differentiated_tape(inputs: Sequence[Any], output: Any, extra: Any, tables: Tables) -> Tape:
    """That of `output` and then `extra`, with the Jacobian of `output` in all inputs but the last."""
    tape = Tape.of(_function(inputs, [output, extra]), tables, jacobian=True)
    if tape is not None:
        return tape
    # The Jacobian is too dense for our own differentiation. CasADi's is computed along with the values.
    matrix = jacobian(output, column(*inputs[:-1]))
    tape = tape_of(inputs, column(output, extra, *matrix.nonzeros()), tables)
    rows, columns = (np.array(indices, dtype=np.int32) for indices in matrix.sparsity().get_triplet())
    end = output.numel() + extra.numel()
    entries = TapeJacobian(rows, columns, tape.places[end:])
    return tape._replace(places=tape.places[:end], output_ends=[0, output.numel(), end], jacobian=entries)


def _function(inputs: Sequence[Any], outputs: list[Any]) -> Any:
    """One with no outputs would have no instructions, so it gives a zero that nobody reads."""
    if not any(output.numel() for output in outputs):
        outputs = [ca.SX(0.0)]
    return ca.Function("exported", list(inputs), [column(output) for output in outputs])


def outputs_of(function: Any) -> list[Any]:
    """The expressions of a CasADi function, in its own symbols."""
    return list(function.call(function.sx_in()))


def lower_formulas(graph: Graph, formulas: Iterable[Scalar]) -> Any:
    """Expressions as the user wrote them, such as a parameter's value. Those of equations are already plain."""
    memo: dict[Expr, Scalar] = {}
    return graph.vector(fold(formula, _plain, memo) for formula in formulas)


def _plain(node: Expr, args: list[Any]) -> Any:
    if isinstance(node, Quantity):
        return node.value
    if node.op == "in_si":
        return args[0]
    if node.op == "mod":
        dividend, divisor = args
        return dividend - divisor * make("floor", make("div", dividend, divisor))
    return make("select", *args) if node.op == "where" else rebuilt(node, args)
