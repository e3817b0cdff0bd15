"""The Rosenbrock step of `step`, on a tape and in C. This lays out the memory for ../native/rosenbrock_step.c."""

from __future__ import annotations

from functools import partial
from itertools import accumulate
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from acausal.language.units import Floats
from acausal.numerics.native.instructions import Indices
from acausal.numerics.native.library import CStruct, library
from acausal.numerics.native.tape import Machine, Tape
from acausal.numerics.options import Options
from acausal.numerics.rosenbrock.coefficients import DEFECT_THETAS, METHODS
from acausal.numerics.rosenbrock.step import RowKinds, diagonal_blocks

# In operations of a factorization. Python finds the exact fill at about a hundredth of the speed of one.
_MOST_TRACED = 1e6


class _ColumnPattern(NamedTuple):
    """A sparsity pattern in compressed columns."""

    starts: Indices
    rows: Indices

    @classmethod
    def of(cls, sparsity: Any) -> _ColumnPattern:
        return cls(*(np.array(part, dtype=np.int32) for part in sparsity.get_ccs()))


class SymbolicFactorization(NamedTuple):
    """The patterns of a Jacobian and of its LU factors, for a tape of (t, x, p) whose first output is f."""

    tape: Tape
    jacobian_places: Indices  # among the tape's values: of df/dt, and then of the entries of df/dx
    blocks: Indices  # the diagonal block that each state is in
    jacobian: _ColumnPattern
    lower: _ColumnPattern
    upper: _ColumnPattern
    relative_cost: float  # the most operations that a factorization takes, over those of f and its Jacobian

    @classmethod
    def of(cls, tape: Tape) -> SymbolicFactorization:
        size = tape.output_ends[1]
        rows, columns, places = tape.jacobian
        starts = np.searchsorted(columns, np.arange(1, size + 2))  # of each state's column
        by_time = slice(starts[0])
        by_states = slice(starts[0], None)
        df_dt_places = np.zeros(size, dtype=np.int32)  # the first value on a tape is 0
        df_dt_places[rows[by_time]] = places[by_time]
        rows = rows[by_states]
        columns = columns[by_states] - 1

        def sparsity(entries: Any) -> Any:
            return ca.Sparsity.triplet(size, size, rows[entries].tolist(), columns[entries].tolist())

        # Nothing depends on a running sum, so its row needs no elimination, and counts as U's wherever it is.
        is_sum = (np.diff(starts) == 0)[rows]
        coupled = sparsity(~is_sum)
        upper = (coupled + coupled.T + ca.Sparsity.diag(size)).ldl(False)[0]
        lower = upper.T
        operations = float((np.diff(lower.colind()).astype(float) ** 2).sum())
        if len(tape.x) < operations < _MOST_TRACED:
            lower, upper = _exact_fill(coupled)
        jacobian = _ColumnPattern.of(sparsity(slice(None)))
        return cls(
            tape=tape,
            jacobian_places=np.concatenate([df_dt_places, places[by_states]]),
            blocks=diagonal_blocks(jacobian.starts, jacobian.rows),
            jacobian=jacobian,
            lower=_ColumnPattern.of(lower),
            upper=_ColumnPattern.of(upper + sparsity(is_sum)),
            relative_cost=operations / len(tape.x),
        )


def _exact_fill(pattern: Any) -> tuple[Any, Any]:
    """The patterns of L and U, without their diagonals. Where water runs one way, they are far from symmetric."""
    starts, rows = pattern.get_ccs()
    below: list[set[int]] = []
    above: list[list[int]] = []
    for j in range(pattern.size2()):
        reached = set(rows[starts[j] : starts[j + 1]])
        pending = [i for i in reached if i < j]
        for i in pending:
            filled = below[i] - reached
            reached |= filled
            pending += (k for k in filled if k < j)
        above.append(pending)
        below.append({i for i in reached if i > j})

    def by_columns(columns: Any) -> Any:
        ends = [0, *accumulate(map(len, columns))]
        return ca.Sparsity(*pattern.shape, ends, [i for column in columns for i in sorted(column)])

    return by_columns(below), by_columns(above)


def native_factors(
    matrix: tuple[Indices, Indices],
    lower: tuple[Indices, Indices],
    upper: tuple[Indices, Indices],
    masses: Floats,
    inverse_pivots: Floats,
) -> CStruct:
    """`Factors` in factor.c, for these patterns in compressed columns."""
    (starts, rows), (lower_starts, lower_rows), (upper_starts, upper_rows) = matrix, lower, upper
    return CStruct(
        starts=starts,
        rows=rows,
        lower_starts=lower_starts,
        lower_rows=lower_rows,
        upper_starts=upper_starts,
        upper_rows=upper_rows,
        lower=np.zeros(len(lower_rows)),
        upper=np.zeros(len(upper_rows)),
        masses=masses,
        inverse_pivots=inverse_pivots,
        column=np.zeros(len(masses)),
        largest_lower=np.zeros(len(masses)),
        size=len(masses),
    )


class NativeRosenbrockStep:
    """It has the methods of `RosenbrockStep`. All but `begin` are the C functions themselves, to save a call."""

    def __init__(
        self,
        symbolic: SymbolicFactorization,
        p: Floats,
        x_samples: Floats,
        q_samples: Floats,
        kinds: RowKinds,
        options: Options,
    ) -> None:
        method = METHODS[options.solver]
        tape = symbolic.tape
        size = x_samples.shape[1]
        g_count = q_samples.shape[1]
        t_argument = np.zeros(1)
        x_argument = np.zeros(size)
        inverse_pivots = np.ones(size)
        masses = kinds.masses(size)
        factors = native_factors(symbolic.jacobian, symbolic.lower, symbolic.upper, masses, inverse_pivots)
        self._step = CStruct(  # `Step` in rosenbrock_step.c
            machine=Machine(tape, t_argument, x_argument, p),
            factors=factors,
            inverse_pivots=inverse_pivots,
            output_places=tape.places,
            jacobian_places=symbolic.jacobian_places,
            blocks=symbolic.blocks,
            masses=masses,
            algebraic=kinds.algebraic,
            followed=kinds.followed,
            alpha=method.alpha,
            a=method.a,
            c=method.c,
            gamma_i=method.gamma_i,
            e=method.e,
            d=method.d,
            defect_thetas=DEFECT_THETAS,
            constants=np.array([method.gamma, method.worst_error, options.atol, options.rtol]),
            t_argument=t_argument,
            x_argument=x_argument,
            at_start=np.zeros(len(tape.places)),
            at_stage=np.zeros(len(tape.places)),
            inside=np.zeros(len(tape.places)),
            jacobian=np.zeros(len(symbolic.jacobian_places)),
            x0=np.zeros(size),
            x1=np.zeros(size),
            u=np.zeros((method.stages, size)),
            d0=np.zeros(size),
            d1=np.zeros(size),
            weights=np.zeros(size),
            scratch=np.zeros(size),
            q0=np.zeros(g_count),
            variation=np.zeros(g_count),
            last_g=np.zeros(g_count),
            x_samples=x_samples,
            q_samples=q_samples,
            stages=method.stages,
            a_rows=len(method.a),
            defect_count=len(DEFECT_THETAS),
            size=size,
            algebraic_count=len(kinds.algebraic),
            followed_count=len(kinds.followed),
            g_count=g_count,
            output_count=len(tape.places),
            jacobian_count=len(symbolic.jacobian_places),
        )
        native = library()
        address = self._step.address
        self._start = np.zeros(size)
        self._begin = partial(native.begin, address, self._start.ctypes.data)
        self.linearize = partial(native.linearize, address)
        self.attempt = partial(native.attempt, address)
        self.accept = partial(native.accept_step, address)
        self.crossed_at = partial(native.crossed_at, address)

    def begin(self, x0: Floats) -> bool:
        self._start[:] = x0
        return bool(self._begin())
