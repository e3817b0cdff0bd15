"""Delays in a linear model, each as the Padé approximation of exp(-s T) with equal degrees above and below."""

from __future__ import annotations

from numbers import Integral

import numpy as np
from scipy.linalg import block_diag

from acausal.analysis.influence import Influence
from acausal.analysis.linear.channels import Channels
from acausal.analysis.linear.linear_model import LinearModel
from acausal.analysis.point_evaluator import PointEvaluator
from acausal.analysis.terms import resolved
from acausal.compiler.frontend.delays import Delay
from acausal.errors import ModelError, listing
from acausal.language.graph.traversal import evaluate
from acausal.language.units import Floats

_HIGHEST_ORDER = 12


def delays_between(evaluator: PointEvaluator, channels: Channels, order: int, *, symbolic: bool) -> list[Delay]:
    """Those that act on the states or the outputs."""
    if not isinstance(order, Integral) or not 0 <= order <= _HIGHEST_ORDER:
        raise ModelError(f"pade is a whole number from 0 to {_HIGHEST_ORDER}, not {order!r}.")
    delays = evaluator.dae.layout.delays
    if delays:
        terms = (*channels.states, *channels.outputs)
        needed = Influence(evaluator.dae).causes_of(resolved(evaluator.settings, term.written) for term in terms)
        delays = [delay for delay in delays if delay.level in needed and not delay.is_discrete]
    if delays and symbolic:
        raise ModelError(
            f"A symbolic model cannot hold {listing(delay.label for delay in delays)}. Leave out symbolic=True, which "
            "gives a Padé approximation."
        )
    return delays


def closed_by_pade(cut: LinearModel, evaluator: PointEvaluator, delays: list[Delay], order: int) -> LinearModel:
    """Join the last outputs of a model, which are the sources of the delays, to its last inputs, the delayed values."""
    count = len(delays)
    durations = [float(evaluate(delay.duration, evaluator.value_of)) for delay in delays]
    parts = [_all_pass(duration, order if duration else 0) for duration in durations]
    a, b, c, d = (block_diag(*matrices) for matrices in zip(*parts, strict=True))
    n = len(cut.states)
    extra = len(a)
    # The rows of each of these are linear in (x, the states of the approximations, u), and then in the delayed values.
    rates = np.hstack([cut.A, np.zeros((n, extra)), cut.B])
    outputs = np.hstack([cut.C, np.zeros((len(cut.C), extra)), cut.D])
    sources = outputs[-count:]
    own_states = np.eye(extra, rates.shape[1] - count, n)
    try:
        delayed = np.linalg.solve(np.eye(count) - d @ sources[:, -count:], c @ own_states + d @ sources[:, :-count])
    except np.linalg.LinAlgError:
        raise ModelError(
            f"{listing(delay.label for delay in delays)} closes a loop with a gain of one, which this Padé "
            "approximation makes singular. Try the next order."
        ) from None
    rates, outputs = (rows[:, :-count] + rows[:, -count:] @ delayed for rows in (rates, outputs))
    rates = np.vstack([rates, a @ own_states + b @ outputs[-count:]])
    names = [f"{delay.label}[{k}]" for delay, part in zip(delays, parts, strict=True) for k in range(len(part[0]))]
    return LinearModel(
        A=rates[:, : n + extra],
        B=rates[:, n + extra :],
        C=outputs[:-count, : n + extra],
        D=outputs[:-count, n + extra :],
        drift=np.pad(cut.drift, (0, extra)),
        states=[*cut.states, *names],
        inputs=cut.inputs[:-count],
        outputs=cut.outputs[:-count],
    )


def _all_pass(duration: float, order: int) -> tuple[Floats, Floats, Floats, Floats]:
    """A, B, C and D. The states are the Legendre coefficients of the signal over the last `duration` seconds.

    Unlike those of a companion matrix, the entries grow only with the order.
    """
    if not order:
        return np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), np.ones((1, 1))
    # The signal along the delay has the degree `order`, and its last coefficient makes it meet the input (tau method).
    rows, columns = np.indices((order, order + 1))
    transport = -2 * (2 * rows + 1) * ((columns > rows) & ((columns - rows) % 2 == 1)) / duration
    signs = (-1.0) ** np.arange(order + 1)
    from_states = np.vstack([np.eye(order), -signs[-1] * signs[:-1]])
    from_input = signs[-1] * np.eye(order + 1, 1, -order)
    ones = np.ones((1, order + 1))
    return transport @ from_states, transport @ from_input, ones @ from_states, ones @ from_input
