"""PID controller."""

import math

import acausal as ac
from acausal import der

ANTI_WINDUP = ("conditional", "back-calculation", "none")
# Conditional integration fades out over this share of the range. Stopping it outright would chatter at the limit.
_FADE = 1e-3
# Stand-ins for infinite limits and widths, which would give NaN in the smooth steps and their derivatives.
_FAR = 1e100
_WIDEST = 1e50
_NARROWEST = 1e-9  # the range that is assumed when the limits are equal
_HANDING_OVER = 2  # the value of `in_manual` for one event iteration, as a sampled controller returns to automatic


class PID(ac.Model):
    r"""A PID controller with output limits, anti-windup, feedforward, gain scheduling and bumpless manual mode.

    It has the standard (ISA) form, with the derivative taken on the filtered measurement:

    $$v = u_{ff} + K \left( e - T_d \frac{dy_f}{dt} \right) + I, \qquad u = \min(\max(v, u_{min}), u_{max})$$

    $$\frac{dI}{dt} = \frac{K e}{T_i}, \qquad \frac{T_d}{N} \frac{dy_f}{dt} = y - y_f, \qquad e = r - y$$

    Here $u$ is `output`, $r$ is `setpoint`, $y$ is `measurement` and $u_{ff}$ is `feedforward`. The gain $K$ is `kp`
    times `schedule`. $T_i$ is `ti`, $T_d$ is `td` and $N$ is `filter_ratio`. The limits are `low` and `high`. $I$ is
    the variable `integral`, which starts at `bias`.

    Where more output lowers the measurement, as for a pump that empties a tank, `kp` is negative. Signals and gains are
    in SI.

    Parameters
    ----------
    td : float or parameter, optional
        The derivative time, in s. By default there is no derivative action.
    period : float or parameter, optional
        The sample period, in s. The output is held between samples. By default the controller is continuous.
    anti_windup : {"conditional", "back-calculation", "none"}, default "conditional"
        With conditional integration, the integral stops at a limit until the error turns. Back-calculation adds
        $(u - v) / T_t$ to its rate, where $T_t$ is `tracking_time`.
    has_manual : bool, default False
        Adds the inputs `manual` (0 or 1) and `manual_output`. While `manual` is 1, the output is `manual_output`. The
        return to automatic is bumpless.

    Attributes
    ----------
    integral : variable
        The integral term.
    manual, manual_output : input
        With `has_manual`: 1 for manual mode, and the output in that mode. Both are 0 by default.

    Examples
    --------
    With a constant error of 1, the output after 30 s is 2 · (1 + 30 / 10) = 8.

    >>> import acausal as ac
    >>> from acausal.library import control
    >>> pid = control.PID(kp=2, ti=10, setpoint=1, measurement=0)
    >>> print(round(ac.compile(pid).simulate(30)["output"][-1], 3))
    8.0
    """

    td: ac.Expr | float | None = None
    period: ac.Expr | float | None = None
    anti_windup: str = "conditional"
    has_manual: bool = False
    kp: ac.Param = ac.param(1.0, description="Proportional gain. Negative where more output lowers the measurement.")
    ti: ac.Param = ac.param(math.inf, min=1e-12, description="Integral time, in s. Infinite for no integral action.")
    low: ac.Param = ac.param(-math.inf, description="Lower limit of the output.")
    high: ac.Param = ac.param(math.inf, min=low, description="Upper limit of the output.")
    bias: ac.Param = ac.param(0.0, description="Value of the integral term at the start.")
    tracking_time: ac.Param = ac.param(ti, min=1e-12, description="Time constant of back-calculation, in s.")
    filter_ratio: ac.Param = ac.param(
        10.0, min=1e-6, description="`td` over the time constant of the derivative's filter."
    )
    setpoint: ac.Var = ac.input(0.0, description="Wanted value of the measurement.")
    measurement: ac.Var = ac.input(description="Process value.")
    feedforward: ac.Var = ac.input(0.0, description="Added to the output, before its limits.")
    schedule: ac.Var = ac.input(1.0, description="Factor on the gain. A change makes no bump in the integral.")
    freeze: ac.Var = ac.input(
        0.0,
        min=-1,
        max=1,
        description="1 stops the integral rising, and -1 falling. For an inner loop's or a station's `saturation`.",
    )
    output: ac.Var = ac.var(description="Control signal.")
    saturation: ac.Var = ac.var(description="1 at the high limit and -1 at the low one: an outer loop's `freeze`.")

    def build(self) -> None:
        if self.anti_windup not in ANTI_WINDUP:
            raise ac.ModelError(
                f"PID.anti_windup is {self.anti_windup!r}, but must be one of {', '.join(ANTI_WINDUP)}."
            )
        if isinstance(self.td, str) or isinstance(self.period, str):
            raise ac.UsageError("PID.td and PID.period take a number of seconds, a parameter or None, and not text.")
        integral = "Integral term."
        if self.period is None:
            self.integral = ac.var(start=self.bias, description=integral)
        else:
            self.integral = ac.discrete(self.bias, description=integral)
        if self.td is not None:
            filtered = "Measurement after the derivative's filter."
            self.filtered = ac.var(description=filtered) if self.period is None else ac.discrete(description=filtered)
        if self.period is not None:
            self.held = ac.discrete(
                [self.bias, 0.0], shape=("output", "saturation"), description="Values at the last sample."
            )
        if self.has_manual:
            self.manual = ac.input(0.0, min=0, max=1, description="1 for manual mode, and 0 for automatic.")
            self.manual_output = ac.input(0.0, description="Output in manual mode.")
            self.in_manual = ac.discrete(0, description="Not 0 while in manual mode.")

    def equations(self, eq: ac.Equations) -> None:
        gain = self.kp * self.schedule
        error = self.setpoint - self.measurement
        direct_terms = self.feedforward + gain * error  # all but the integral
        rates: dict[ac.Expr, ac.Expr] = {}
        if self.td is not None:
            eq.require(self.td > 0, "td must be positive, or None for no derivative action")
            # Adding the period makes the sampled filter backward Euler, which is stable for any td.
            lag = self.td / self.filter_ratio + (0.0 if self.period is None else self.period)
            rates[self.filtered] = (self.measurement - self.filtered) / lag
            direct_terms -= gain * self.td * rates[self.filtered]
            eq.initial(self.filtered == self.measurement)
        unlimited = direct_terms + self.integral
        output = ac.clip(unlimited, self.low, self.high)
        saturation = self._saturation(unlimited)
        rates[self.integral] = self._with_anti_windup(gain * error / self.ti, saturation, output - unlimited)
        if self.has_manual:
            rates[self.integral] *= 1 - self.in_manual
            self._bumpless_transfer(eq, direct_terms)

        if self.period is not None:
            samples = {state: state + self.period * rate for state, rate in rates.items()}
            eq.when(ac.every(self.period), set={**samples, self.held: [output, saturation]})
            output, saturation = self.held
        else:
            eq.add([der(state) == rate for state, rate in rates.items()])
        if self.has_manual:
            output = ac.where(self.in_manual, self.manual_output, output)
        eq.add(self.output == output, self.saturation == saturation)

    def _saturation(self, unlimited: ac.Expr) -> ac.Expr:
        """Goes smoothly to 1 just above the high limit, and to -1 just below the low one."""
        scale = ac.maximum(ac.minimum(abs(self.low), abs(self.high)), 1)  # in place of a range that is open
        width = ac.minimum(_FADE * ac.clip(self.high - self.low, _NARROWEST, scale), _WIDEST)
        above = unlimited - ac.minimum(self.high, _FAR)
        below = ac.maximum(self.low, -_FAR) - unlimited
        return ac.smooth.step(above, width) - ac.smooth.step(below, width)

    def _with_anti_windup(self, rate: ac.Expr, saturation: ac.Expr, clipped_off: ac.Expr) -> ac.Expr:
        """The rate of the integral, stopped in the direction that `freeze` or a limit forbids."""
        stops = (self.freeze, saturation) if self.anti_windup == "conditional" else (self.freeze,)
        for stop in stops:
            against = ac.where(rate > 0, stop, -stop, event=False)
            rate = rate * (1 - ac.maximum(against, 0))
        if self.anti_windup == "back-calculation":
            return rate + clipped_off / self.tracking_time
        return rate

    def _bumpless_transfer(self, eq: ac.Equations, direct_terms: ac.Expr) -> None:
        """On the way back to automatic, the integral takes whatever value carries on from the manual output."""
        eq.when(self.manual > 0.5, set={self.in_manual: 1})
        leaving = (self.manual <= 0.5) & self.in_manual
        if self.period is None:
            eq.when(leaving, set={self.in_manual: 0, self.integral: self.manual_output - direct_terms})
        else:  # one event iteration later, so as not to clash with a sample at the same instant
            handing_over = self.in_manual == _HANDING_OVER
            eq.when(leaving & ~handing_over, set={self.in_manual: _HANDING_OVER})
            handed = {self.integral: self.manual_output - direct_terms, self.held["output"]: self.manual_output}
            eq.when(handing_over, set={self.in_manual: 0, **handed})
