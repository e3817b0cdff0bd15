"""SWMM's formulas. The expected values are by hand, from the rules of its mathexpr.c."""

import math
from pathlib import Path

import numpy as np
import pytest

import acausal as ac
from acausal.library.swmm.expressions import Formula
from acausal.library.swmm.source import Line

LINE = Line(Path("town.inp"), 7, "TREATMENT", ["A"])
VALUES = {
    "1 + 2*3 - 4/8": 6.5,
    "8 - 2 - x": 4,
    "8/x/2": 2,
    "x^3^2": 512,
    "-x^2": -4,
    "-2^2": 0,
    "3 -2^2": -1,
    "(x)-2^2": -2,
    "x^-1*3": 1.5,
    "2^-x*4": 1,
    "3*-x + 1": -5,
    "(-x)^2 + 0^0": 0,
    "+1.5e1 * .2": 3,
    "sqrt(-x) + log(-x) + log10(0*x) + cot(0*x) + 1/(x - 2) + asin(x)": 0,
    "SQRT(8*x) * Exp(log(x)) + log10(50*x) + abs(-x)": 12,
    "step(x) + 2*step(x - 2) + 4*sgn(-x) + 8*sgn(0)": -3,
    "sin(x)^2 + tan(x)*cot(x) + cos(x)*cos(x)": 2,
    "asin(1/x) + acos(1/x) + atan(x) + acot(x)": math.pi,
    "cosh(x) - sinh(x) + tanh(x)*coth(x)": 1 + math.exp(-2),
    "(" * 900 + "x" + ")" * 900: 2,
    "+".join(["x"] * 900): 1800,
}


class Formulas(ac.Model):
    x: ac.Param = ac.param(2.0)
    y: ac.Var = ac.var(shape=len(VALUES))

    def equations(self, eq):
        eq.add([self.y[k] == Formula(LINE, text).evaluate({"X": self.x}.get) for k, text in enumerate(VALUES)])


def test_numbers_and_expressions_give_the_same_values():
    expected = pytest.approx(list(VALUES.values()), abs=1e-12)
    assert [Formula(LINE, text).evaluate({"X": 2.0}.get) for text in VALUES] == expected
    assert list(ac.compile(Formulas()).simulate(1)["y"][-1]) == expected


def test_a_state_may_pass_the_edge_of_a_domain():
    class Draining(ac.Model):
        h: ac.Var = ac.var(start=1.0)

        def equations(self, eq):
            eq.add(ac.der(self.h) == Formula(LINE, "-sqrt(h) - h^0.5").evaluate({"H": self.h}.get))

    result = ac.compile(Draining()).simulate(2, step=0.25)
    assert result["h"] == pytest.approx(np.maximum(1 - result.time, 0) ** 2, abs=1e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "ends early"),
        ("(x + 1", "closing bracket"),
        ("x + 1)", "without a"),
        ("x 2", "'2' is out of place"),
        ("x % 2", "'%' is out of place"),
        ("exp x", "parentheses"),
        ("ln(x)", "no function LN"),
        ("2 * y", "'Y', which is no variable"),
        ("1e999", "too large"),
    ],
)
def test_a_broken_formula_gets_its_line(text, message):
    with pytest.raises(ac.DataError, match=f"line 7.*{message}"):
        Formula(LINE, text).evaluate({"X": 2.0}.get)
