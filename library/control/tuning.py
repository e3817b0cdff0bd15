"""Lambda tuning."""

from dataclasses import dataclass, field
from numbers import Real
from typing import NamedTuple

import numpy as np

import acausal as ac
from acausal import Floats

_ROWS = 2000  # of a step test
_RTOL = 1e-9  # the response is a difference of two runs, so each must be accurate
_NOISE = 1e-6  # a change of the output by less than this share of its size is no response
_SETTLED = 1e-3  # the relative change, late in the test, under which the response has settled
# A test without a duration begins this short, and is made longer by this factor until the response settles.
_SHORTEST_TEST = 0.01  # seconds
_GROWTH = 3
_LONGEST_TEST = 1e9  # seconds


@dataclass(frozen=True)
class Tuning:
    """The settings of a PI controller and the process that they are for, as `lambda_tuning` returns them.

    All are in SI, as a `PID` needs them.

    Attributes
    ----------
    kp : float
        The proportional gain.
    ti : float
        The integral time, in s.
    gain : float
        The process gain: the change of the output for each unit of input. For an integrating process, it is the
        change of the output's rate.
    time_constant : float
        The process's time constant, in s. It is 0 for an integrating process.
    dead_time : float
        The process's apparent dead time, in s.
    closed_loop_time : float
        Lambda, in s.
    test : Result
        The run with the step.
    """

    kp: float
    ti: float
    gain: float
    time_constant: float
    dead_time: float
    closed_loop_time: float
    test: ac.Result = field(repr=False, compare=False)


class _StepResponse(NamedTuple):
    """The response for each unit of input, in SI, less what would have happened without the step."""

    time: Floats  # from the step
    values: Floats
    run: ac.Result

    def slope(self, quarter: int) -> float:
        """The mean slope in one quarter of the test, from 1 to 4."""
        first = (quarter - 1) * _ROWS // 4
        last = quarter * _ROWS // 4
        return float((self.values[last] - self.values[first]) / (self.time[last] - self.time[first]))

    def time_to(self, share: float) -> float:
        """When it first passes this share of its final value."""
        progress = self.values / self.values[-1]
        k = int((progress >= share).argmax())
        return float(np.interp(share, progress[k - 1 : k + 1], self.time[k - 1 : k + 1])) if k else 0.0

    def has_settled(self, integrating: bool) -> bool:
        """Whether its value, or for an integrating process its slope, has stopped changing."""
        late = self.slope(4) if integrating else self.values[-1]
        earlier = self.slope(3) if integrating else self.values[_ROWS // 2]
        return bool(abs(late - earlier) < _SETTLED * abs(late))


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
    r"""Tune a PI controller by the lambda method, from a simulated step test on any compiled model.

    A self-regulating process is fitted with a gain $K$, a time constant $T$ and a dead time $L$, from the times at
    which the response passes 28 % and 63 %. Then

    $$k_p = \frac{T}{K (\lambda + L)}, \qquad T_i = T$$

    An integrating process, such as the level of a pumped tank, is fitted with $K$ and $L$ from its final slope. Then

    $$k_p = \frac{T_i}{K (\lambda + L)^2}, \qquad T_i = 2 \lambda + L$$

    Parameters
    ----------
    system : System
        The process, without the controller.
    input : variable or str
        The input that the controller will set.
    output : variable or str
        The variable that it will measure.
    step : float
        The size of the step, in the input's declared unit.
    start : OperatingPoint, optional
        Where the test begins. By default it is the steady state, or for an integrating process the model's own start.
    integrating : bool, default False
        Whether the output goes on rising after a step, instead of settling.
    factor : float, default 2
        $\lambda$ over $T$, for a self-regulating process.
    closed_loop_time : float, optional
        $\lambda$ itself, in s. It takes the place of `factor`, or of `largest_error` and `load`.
    largest_error, load : float, optional
        For an integrating process: the largest error of the output that is allowed after a step in the load, and that
        step as a change of the input. Both are in SI. Then $\lambda$ is `largest_error` / ($K$ · `load`).
    duration : float, optional
        The length of the test, in s. By default it runs until the response settles.

    Returns
    -------
    Tuning

    Raises
    ------
    ModelError
        If the output does not respond, never settles, or follows the input at once; or if an integrating process has
        nothing to set $\lambda$ by.

    Examples
    --------
    For a lag of 60 s with a gain of 1, $\lambda$ is 120 s, so $k_p$ = 60 / 120.

    >>> import acausal as ac
    >>> from acausal.library import control
    >>> process = ac.compile(control.Lag(time_constant=60, u=0))
    >>> tuning = control.lambda_tuning(process, "u", "y", step=1)
    >>> round(tuning.kp, 2), round(tuning.ti)
    (0.5, 60)
    """
    if not isinstance(system, ac.System):
        raise ac.UsageError(f"lambda_tuning takes a System, not this {type(system).__name__}. Use ac.compile(model).")
    if not isinstance(start, ac.OperatingPoint | None):
        raise ac.UsageError("start must be an OperatingPoint, such as system.steady_state() or result.at(time).")
    _require_numbers(step=step, factor=factor)
    optional = {
        "closed_loop_time": closed_loop_time,
        "largest_error": largest_error,
        "load": load,
        "duration": duration,
    }
    _require_numbers(**{name: value for name, value in optional.items() if value is not None})
    if not (step and np.isfinite(step) and factor > 0 and (closed_loop_time is None or closed_loop_time > 0)):
        raise ac.ModelError("lambda_tuning needs a step other than zero, and a factor and closed_loop_time above zero.")
    if integrating and closed_loop_time is None and not (largest_error and load):
        raise ac.ModelError("An integrating loop needs closed_loop_time, or largest_error and load.")
    if start is None:
        start = system.start().result().at(0) if integrating else system.steady_state()
    response = _step_test(system, input, output, step, start, integrating, duration)

    if integrating:
        gain = response.slope(4)
        time_constant = 0.0
        dead_time = max(float(response.time[-1] - response.values[-1] / gain), 0.0)
        if closed_loop_time is None:
            assert largest_error and load
            closed_loop_time = abs(largest_error / (gain * load))
        ti = 2 * closed_loop_time + dead_time
        kp = ti / (gain * (closed_loop_time + dead_time) ** 2)
    else:
        gain = float(response.values[-1])
        # The two-point method: a lag with dead time passes 28 % and 63 % of its way at L + T / 3 and L + T.
        early = response.time_to(1 - np.exp(-1 / 3))
        late = response.time_to(1 - np.exp(-1))
        if late <= response.time[1]:
            raise ac.ModelError(
                f"{output} follows {input} at once, so there is nothing to tune for. "
                "Model the lag of the drive or sensor."
            )
        time_constant = min(1.5 * (late - early), late)
        dead_time = late - time_constant
        closed_loop_time = closed_loop_time or factor * time_constant
        ti = time_constant
        kp = time_constant / (gain * (closed_loop_time + dead_time))
    return Tuning(kp, ti, gain, time_constant, dead_time, closed_loop_time, response.run)


def _require_numbers(**arguments: object) -> None:
    for name, value in arguments.items():
        if not (isinstance(value, Real) or (isinstance(value, np.ndarray) and value.ndim == 0)):
            raise ac.UsageError(f"lambda_tuning takes a number for {name}, not {value!r}.")


def _step_test(
    system: ac.System,
    input: ac.Expr | str,
    output: ac.Expr | str,
    step: float,
    start: ac.OperatingPoint,
    integrating: bool,
    duration: float | None,
) -> _StepResponse:
    """Run with and without the step, for the duration, or else for longer and longer until the response settles."""
    span = duration or _SHORTEST_TEST
    before = start[input]
    while True:
        base, stepped = (
            system.simulate(start.time + span, step=span / _ROWS, start=start, inputs={input: value}, rtol=_RTOL)
            for value in (before, before + step)
        )
        input_change = _in_si(stepped, input) - _in_si(base, input)
        output_change = _in_si(stepped, output) - _in_si(base, output)
        response = _StepResponse(stepped.time - start.time, output_change / input_change, stepped)
        noise = _NOISE * np.abs(_in_si(base, output)).max() / abs(input_change[0])
        moves = abs(response.values[-1]) > noise
        if moves and (duration or response.has_settled(integrating)):
            return response
        span *= _GROWTH
        if duration or span > _LONGEST_TEST:
            problem = "never settles" if moves else "does not respond"
            remedy = "give a duration" if integrating else "or pass integrating=True for a level that goes on rising"
            raise ac.ModelError(
                f"After a step in {input}, {output} {problem}. "
                f"Check the operating point and the size of the step, {remedy}."
            )


def _in_si(result: ac.Result, key: ac.Expr | str) -> np.ndarray:
    return ac.Series(result.time, result[key], unit=result.unit(key)).values
