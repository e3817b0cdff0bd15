"""The PID controller."""

import math

import acausal as ac
from acausal import der

ANTI_WINDUP = ("conditional", "back-calculation", "none")
# Conditional integration fades out over this share of the range. Stopping it outright would chatter at the limit.
_FADE = 1e-3


class PID(ac.Model):
    """output = feedforward + kp * schedule * (e + integral of e / ti - td * d(measurement)/dt), within its limits.

    e is setpoint - measurement, so a loop in which more output lowers the measurement has a negative `kp`.
    """

    td: ac.Expr | float | None = None
    period: ac.Expr | float | None = None  # None for a continuous controller
    anti_windup: str = "conditional"
    has_manual: bool = False
    kp: ac.Param = ac.param(1.0)
    ti: ac.Param = ac.param(math.inf, min=1e-12)
    low: ac.Param = ac.param(-math.inf)
    high: ac.Param = ac.param(math.inf, min=low)
    bias: ac.Param = ac.param(0.0)  # the integral's start
    tracking_time: ac.Param = ac.param(ti, min=1e-12)  # of back-calculation
    filter_ratio: ac.Param = ac.param(10.0, min=1e-6)  # td over the lag of the derivative
    setpoint: ac.Var = ac.input(0.0)
    measurement: ac.Var = ac.input()
    feedforward: ac.Var = ac.input(0.0)
    schedule: ac.Var = ac.input(1.0)
    freeze: ac.Var = ac.input(0.0, min=-1, max=1)  # 1 keeps the integral from rising, and -1 from falling
    output: ac.Var = ac.var()
    saturation: ac.Var = ac.var()  # 1 at the high limit and -1 at the low one: an outer loop's `freeze`

    def build(self) -> None:
        if self.anti_windup not in ANTI_WINDUP:
            raise ac.ModelError(
                f"PID.anti_windup is {self.anti_windup!r}, but must be one of {', '.join(ANTI_WINDUP)}."
            )
        self.integral = ac.var(start=self.bias) if self.period is None else ac.discrete(self.bias)
        if self.td is not None:
            self.filtered = ac.var() if self.period is None else ac.discrete()
        if self.period is not None:
            self.held = ac.discrete([self.bias, 0.0], shape=("output", "saturation"))
        if self.has_manual:
            self.manual, self.manual_output = ac.input(0.0, min=0, max=1), ac.input(0.0)
            self.in_manual = ac.discrete(0)

    def equations(self, eq: ac.Equations) -> None:
        gain, error = self.kp * self.schedule, self.setpoint - self.measurement
        others = self.feedforward + gain * error
        rates: dict[ac.Expr, ac.Expr] = {}
        if self.td is not None:
            eq.require(self.td > 0, "td must be positive, or None for no derivative action")
            lag = self.td / self.filter_ratio + (0.0 if self.period is None else self.period)
            rates[self.filtered] = (self.measurement - self.filtered) / lag
            others -= gain * self.td * rates[self.filtered]
            eq.initial(self.filtered == self.measurement)
        wanted = others + self.integral
        output = ac.clip(wanted, self.low, self.high)
        width = _FADE * ac.clip(self.high - self.low, 1e-9, ac.maximum(ac.minimum(abs(self.low), abs(self.high)), 1))
        above, below = wanted - ac.minimum(self.high, 1e100), ac.maximum(self.low, -1e100) - wanted
        saturation = ac.smooth.step(above, ac.minimum(width, 1e50)) - ac.smooth.step(below, ac.minimum(width, 1e50))
        rates[self.integral] = self._integrating(gain * error / self.ti, saturation, output - wanted)
        if self.has_manual:
            rates[self.integral] *= 1 - self.in_manual
            self._transfer(eq, others)

        if self.period is not None:
            samples = {state: state + self.period * rate for state, rate in rates.items()}
            eq.when(ac.every(self.period), set={**samples, self.held: [output, saturation]})
            output, saturation = self.held
        else:
            eq.add([der(state) == rate for state, rate in rates.items()])
        if self.has_manual:
            output = ac.where(self.in_manual, self.manual_output, output)
        eq.add(self.output == output, self.saturation == saturation)

    def _integrating(self, rate: ac.Expr, saturation: ac.Expr, excess: ac.Expr) -> ac.Expr:
        for block in (self.freeze, saturation) if self.anti_windup == "conditional" else (self.freeze,):
            rate = rate * (1 - ac.maximum(ac.where(rate > 0, block, -block, event=False), 0))
        return rate + excess / self.tracking_time if self.anti_windup == "back-calculation" else rate

    def _transfer(self, eq: ac.Equations, others: ac.Expr) -> None:
        """On the way back to automatic, the integral takes whatever value carries on from the manual output."""
        eq.when(self.manual > 0.5, set={self.in_manual: 1})
        leaving = (self.manual <= 0.5) & self.in_manual
        if self.period is None:
            eq.when(leaving, set={self.in_manual: 0, self.integral: self.manual_output - others})
        else:  # a round later, so as not to clash with a sample at the same instant
            handing_over = self.in_manual == 2
            eq.when(leaving & ~handing_over, set={self.in_manual: 2})
            handed = {self.integral: self.manual_output - others, self.held["output"]: self.manual_output}
            eq.when(handing_over, set={self.in_manual: 0, **handed})
