"""`ac.delay` in the compiled model.

The delayed value is a polynomial in the time that is looked back to. Its coefficients are held values, which a run
takes from the history of the source, one stretch after another. The end of a stretch is an event. So every solver takes
a delay as it takes any other equation, and a jump comes out of it as sharp as it went in.
"""

from __future__ import annotations

from collections.abc import Callable

from acausal.compiler.frontend.event_sources import Switch, interval_crossings
from acausal.compiler.frontend.flat_model import FlatEquation, Origin
from acausal.language.expressions import Scalar, make
from acausal.language.symbols import NO_NUMBERS, TIME, Declaration, Kind, Symbol, Var

DEGREE = 7  # of the polynomials; in powers of a variable from -1 to 1, a higher one would lose digits


class Delay:
    """One delayed expression.

    Attributes
    ----------
    source, output : Var
        The expression now, and `duration` seconds ago. They are discrete if only events change it.
    stretch : list of Symbol
        The held values, as a piece of a history has them: the times of its beginning and its end, its middle, one over
        half its length, and the coefficients.
    switch : Switch
        It never changes. Its zero-crossing functions tell when the time that is looked back to leaves the stretch.
    """

    def __init__(self, label: str, expression: Scalar, duration: Scalar, origin: Origin, *, is_discrete: bool) -> None:
        self.label = label
        self.expression = expression
        self.duration = duration
        self.origin = origin
        self.is_discrete = is_discrete
        declaration = Declaration(Kind.DISCRETE if is_discrete else Kind.VARIABLE, origin.source)
        self.output = Var(declaration, origin.instance.path, label, NO_NUMBERS)
        self.source = Var(declaration, origin.instance.path, f"the source of {label}", NO_NUMBERS)
        names = ("begin", "end", "middle", "scale", *(f"c{power}" for power in range(DEGREE + 1)))
        self.stretch = [Symbol(f"<{name} of {label}>") for name in names]
        self.switch = Switch(f"the history of {label}", 0.0, origin)
        self.rewrite(lambda same: same)

    @property
    def level(self) -> Symbol:
        """The constant term. With the others at zero, it is the delayed value."""
        return self.stretch[4]

    @property
    def looked_back_to(self) -> Scalar:
        return make("sub", TIME, self.duration)

    def rewrite(self, rewrite: Callable[[Scalar], Scalar]) -> None:
        """Write the expression and the duration in other symbols."""
        self.expression = rewrite(self.expression)
        self.duration = rewrite(self.duration)
        begin, end, *_ = self.stretch
        crossings = interval_crossings(self.switch, self.looked_back_to, begin, end)
        self.switch.zero_crossings = [crossing._replace(target=0.0) for crossing in crossings]

    def equations(self) -> list[FlatEquation]:
        """Those of the source and of the output."""
        _, _, middle, scale, *coefficients = self.stretch
        value: Scalar = self.level
        if not self.is_discrete:
            place = (self.looked_back_to - middle) * scale
            value = 0.0
            for coefficient in reversed(coefficients):
                value = value * place + coefficient
        output = FlatEquation(self.output, value, self.origin)
        output.written = self.output, self.output
        return [FlatEquation(self.source, self.expression, self.origin), output]

    def initial_equation(self) -> FlatEquation:
        """Before the start, the source had its value at the start."""
        return FlatEquation(self.level, self.source, self.origin)
