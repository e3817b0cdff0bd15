"""Lambda tuning of PI controllers, from a simulated step test."""

from dataclasses import dataclass, field

import numpy as np

import acausal as ac

_ROWS = 2000
_LONGEST_TEST = 1e9  # seconds


@dataclass(frozen=True)
class Tuning:
    """`kp` and `ti` for a PID, and the process that they are for. All is in SI."""

    kp: float
    ti: float
    gain: float  # the change of the output for each unit of input; for an integrating process, of its rate
    time_constant: float  # 0 for an integrating process
    dead_time: float
    closed_loop_time: float  # lambda
    test: ac.Result = field(repr=False, compare=False)


def lambda_tuning(
    system: ac.System,
    input: ac.Expr | str,
    output: ac.Expr | str,
    step: float,
    *,
    start: ac.OperatingPoint | None = None,
    integrating: bool = False,
    factor: float = 2.0,
    closed_loop_time: float | None = None,
    largest_error: float | None = None,
    load: float | None = None,
    duration: float | None = None,
) -> Tuning:
    """Step an input by `step` from `start`, by default the steady state, and tune a loop from `output` to it.

    lambda is `closed_loop_time`, or else `factor` times the time constant. An integrating process has none: give
    `closed_loop_time`, or the `largest_error` that a change of `load` may cause. The test runs for `duration`, or
    until the response has settled.
    """
    if (
        not (step and np.isfinite(step))
        or not factor > 0
        or (closed_loop_time is not None and not closed_loop_time > 0)
    ):
        raise ac.ModelError("lambda_tuning needs a step other than zero, and a factor and closed_loop_time above zero.")
    if integrating and closed_loop_time is None and not (largest_error and load):
        raise ac.ModelError("An integrating loop needs closed_loop_time, or largest_error and load.")
    if start is None:
        start = system.start().result().at(0) if integrating else system.steady_state()
    time, response, test = _step_test(system, input, output, step, start, integrating, duration)

    if integrating:
        gain, lag = _slope(time, response, -1), 0.0
        dead = max(float(time[-1] - response[-1] / gain), 0.0)
        wanted = closed_loop_time or abs((largest_error or 0.0) / (gain * (load or 1.0)))
        ti = 2 * wanted + dead
        return Tuning(ti / (gain * (wanted + dead) ** 2), ti, gain, lag, dead, wanted, test)
    gain = float(response[-1])
    # A lag with dead time passes 28 % and 63 % of its way at L + T / 3 and L + T.
    early, late = (_time_to(1 - np.exp(-lags), time, response / gain) for lags in (1 / 3, 1))
    if late <= time[1]:
        raise ac.ModelError(
            f"{output} follows {input} at once, so there is nothing to tune for. Model the lag of the drive or sensor."
        )
    lag = min(1.5 * (late - early), late)
    dead, wanted = late - lag, closed_loop_time or factor * lag
    return Tuning(lag / (gain * (wanted + dead)), lag, gain, lag, dead, wanted, test)


def _step_test(
    system: ac.System,
    input: ac.Expr | str,
    output: ac.Expr | str,
    step: float,
    start: ac.OperatingPoint,
    integrating: bool,
    duration: float | None,
) -> tuple[np.ndarray, np.ndarray, ac.Result]:
    """The response for each unit of input, in SI, less what would have happened without the step."""
    span, level = duration or 0.01, start[input]
    while True:
        base, test = (
            system.simulate(start.time + span, step=span / _ROWS, start=start, inputs={input: value}, rtol=1e-9)
            for value in (level, level + step)
        )
        time = test.time - start.time
        response = (_in_si(test, output) - _in_si(base, output)) / (_in_si(test, input) - _in_si(base, input))
        noise = 1e-6 * np.abs(_in_si(base, output)).max() / abs(_in_si(test, input) - _in_si(base, input))[0]
        late, earlier = (_slope(time, response, k) for k in (-1, -2)) if integrating else response[[-1, _ROWS // 2]]
        moves = abs(response[-1]) > noise
        if moves and (duration or abs(late - earlier) < 1e-3 * abs(late)):
            return time, response, test
        if duration or (span := 3 * span) > _LONGEST_TEST:
            problem = "never settles" if moves else "does not respond"
            raise ac.ModelError(
                f"After a step in {input}, {output} {problem}. Check the operating point and the size of the step, "
                f"{'give a duration' if integrating else 'or pass integrating=True for a level that goes on rising'}."
            )


def _in_si(result: ac.Result, key: ac.Expr | str) -> np.ndarray:
    return ac.Series(result.time, result[key], unit=result.unit(key)).values


def _slope(time: np.ndarray, response: np.ndarray, quarter: int) -> float:
    first, last = (4 + quarter) * _ROWS // 4, (5 + quarter) * _ROWS // 4
    return float((response[last] - response[first]) / (time[last] - time[first]))


def _time_to(share: float, time: np.ndarray, progress: np.ndarray) -> float:
    k = int((progress >= share).argmax())
    return float(np.interp(share, progress[k - 1 : k + 1], time[k - 1 : k + 1])) if k else 0.0
