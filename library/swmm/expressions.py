"""SWMM's formulas, as in [TREATMENT], [GWF] and the expressions of [CONTROLS].

They are evaluated as SWMM evaluates them. In particular, a power of a base that is not positive is 0, as is the root or
the logarithm of such a number, and `-2^2` is a power of the number -2. Where SWMM's result is infinite or not a number,
which it turns into 0 as a whole, here the one operation gives 0. Each value and its derivative are finite.
"""

import math
import operator
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import acausal as ac
from acausal.library.swmm.source import Line, excerpt, hint
from acausal.library.water.constants import Scalar

_TOKEN = re.compile(r"\s*(?:(?P<number>(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)|(?P<name>[^\W\d]\w*)|(?P<sign>\S))")
_PRECEDENCE = {"+": 1, "-": 1, "negative": 2, "*": 3, "/": 3, "^": 4}
_MOST_TOKENS = 2000  # SWMM's longest line has 1,024 characters
_TINY = 1e-12  # under this a base or a divisor fades out, so that the slope stays finite
_LARGEST_EXPONENT = 200.0  # of e: a product of three such powers is still finite


class _Token(NamedTuple):
    kind: str  # "number", "name", "function" or "sign"
    text: str


class Formula:
    """A formula of a file, parsed.

    Parameters
    ----------
    line : Line
        The line that an error names.
    text : str
        The formula, such as `" ".join(line.words[3:])`.

    Attributes
    ----------
    names : list of str
        The variables that it uses, in capitals.
    """

    def __init__(self, line: Line, text: str) -> None:
        self.line = line
        self._postfix = list(self._sorted(self._tokens(text.upper())))
        self.names = list(dict.fromkeys(token.text for token in self._postfix if token.kind == "name"))

    def evaluate(self, value_of: Callable[[str], Scalar | None], *, step_width: float = 0.0) -> Scalar:
        """The formula's value: a float if all of its variables are, and else an expression.

        Parameters
        ----------
        value_of : callable
            Gives a variable's value, without a unit, from its name in capitals; or None if there is no such variable.
        step_width : float, default 0
            With 0, STEP and SGN jump, at an event. Otherwise they rise smoothly, and without an event, while their
            argument goes from 0 to this.
        """
        values = {name: value_of(name) for name in self.names}
        stack: list[Any] = []
        for kind, text in self._postfix:
            if kind == "number":
                result: Any = float(text)
            elif kind == "name":
                result = values[text]
                if result is None:
                    raise self.line.error(f"the formula uses '{excerpt(text)}', which is no variable. Correct it.")
            elif text in _JUMPS:
                result = _JUMPS[text](stack.pop(), step_width)
            elif kind == "function":
                result = _FUNCTIONS[text](stack.pop())
            elif text == "negative":
                result = -stack.pop()
            else:
                right = stack.pop()
                result = _OPERATORS[text](stack.pop(), right)
            stack.append(result if isinstance(result, ac.Expr) else self._finite(float(result)))
        value: Scalar = stack.pop()
        return value

    def _finite(self, number: float) -> float:
        if not math.isfinite(number):
            raise self.line.error("a number in the formula is too large. Correct it.")
        return number

    def _tokens(self, text: str) -> list[_Token]:
        """The formula's words. Where an operand is due, a minus sign directly before a digit is part of a number."""
        tokens: list[_Token] = []
        for found in _TOKEN.finditer(text.rstrip()):
            kind = str(found.lastgroup)
            word = found[kind]
            follows_minus = tokens[-1:] == [("sign", "-")] and found[0][0].isdigit()
            if follows_minus and (len(tokens) == 1 or (tokens[-2].kind == "sign" and tokens[-2].text != ")")):
                tokens[-1] = _Token("number", f"-{word}")
            else:
                tokens.append(_Token("function" if word in _FUNCTIONS or word in _JUMPS else kind, word))
            if len(tokens) > _MOST_TOKENS:
                raise self.line.error(f"the formula has over {_MOST_TOKENS} terms. Shorten it.")
        return tokens

    def _sorted(self, tokens: list[_Token]) -> Iterator[_Token]:
        """The tokens in postfix order, by Dijkstra's shunting yard."""
        waiting: list[_Token] = []
        wants_operand = True
        for previous, token in zip([_Token("sign", ""), *tokens], tokens, strict=False):
            if previous.kind == "function" and token.text != "(":
                raise self.line.error(f"{previous.text} needs its argument in parentheses. Add them.")
            if wants_operand and token.kind in ("number", "name"):
                yield token
                wants_operand = False
            elif wants_operand and (token.kind == "function" or token.text == "("):
                waiting.append(token)
            elif wants_operand and token.text in "+-":
                waiting += [_Token("sign", "negative")] if token.text == "-" else []
            elif not wants_operand and token.text in _OPERATORS:
                least = _PRECEDENCE[token.text] + (token.text == "^")  # powers are taken from the right
                yield from _stronger(waiting, least)
                waiting.append(token)
                wants_operand = True
            elif not wants_operand and token.text == ")":
                yield from _stronger(waiting, 1)
                if not waiting:
                    raise self.line.error("the formula has a ')' without a '('. Correct it.")
                waiting.pop()
                if waiting and waiting[-1].kind == "function":
                    yield waiting.pop()
            elif previous.kind == "name" and token.text == "(":
                functions = [*_FUNCTIONS, *_JUMPS]
                raise self.line.error(
                    f"there is no function {excerpt(previous.text)}. {hint(previous.text, functions)}"
                )
            else:
                raise self.line.error(f"'{excerpt(token.text)}' is out of place in the formula. Correct it.")
        yield from _stronger(waiting, 1)
        if wants_operand or waiting:
            raise self.line.error(f"the formula ends early. Add {'a value' if wants_operand else 'a closing bracket'}.")


def _stronger(waiting: list[_Token], least: int) -> Iterator[_Token]:
    """Take off the operators that have at least this precedence. A sign in an exponent binds as the power does."""
    while waiting:
        in_exponent = [token.text for token in waiting[-2:]] == ["^", "negative"]
        if _PRECEDENCE.get("^" if in_exponent else waiting[-1].text, 0) < least:
            return
        yield waiting.pop()


def _exp(x: Any) -> Any:
    return ac.exp(ac.minimum(x, _LARGEST_EXPONENT))


def _power(base: Any, exponent: Any) -> Any:
    """It is linear in the base under `_TINY`, where a root's slope would have no bound."""
    if not isinstance(exponent, ac.Expr) and isinstance(base, ac.Expr) and exponent >= 1:
        return ac.maximum(base, 0) ** exponent
    return _exp(exponent * ac.log(ac.maximum(base, _TINY))) * ac.clip(base / _TINY, 0, 1)


def _divide(dividend: Any, divisor: Any) -> Any:
    if not isinstance(divisor, ac.Expr):
        return dividend / divisor if divisor else 0.0
    return dividend * divisor / ac.maximum(divisor * divisor, _TINY**2)


def _log(x: Any) -> Any:
    return ac.log(ac.maximum(x, _TINY)) * ac.clip(x / _TINY, 0, 1)


def _arc(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """An inverse sine or cosine, which is 0 outside its domain."""
    return lambda x: ac.where(abs(x) <= 1, function(ac.clip(x, _TINY - 1, 1 - _TINY)), 0, event=False)


def _step(x: Any, width: float) -> Any:
    if not width or not isinstance(x, ac.Expr):
        return ac.where(x > 0, 1.0, 0.0)
    share = ac.clip(x / width, 0, 1)
    return share * share * (3 - 2 * share)


_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": _divide,
    "^": _power,
}
_JUMPS: dict[str, Callable[[Any, float], Any]] = {
    "STEP": _step,
    "SGN": lambda x, width: _step(x, width) - _step(-x, width),
}
_FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "ABS": abs,
    "SQRT": lambda x: _power(x, 0.5),
    "EXP": _exp,
    "LOG": _log,
    "LOG10": lambda x: _log(x) / math.log(10),
    "SIN": ac.sin,
    "COS": ac.cos,
    "TAN": ac.tan,
    "COT": lambda x: _divide(ac.cos(x), ac.sin(x)),
    "ASIN": _arc(ac.asin),
    "ACOS": _arc(ac.acos),
    "ATAN": ac.atan,
    "ACOT": lambda x: math.pi / 2 - ac.atan(x),
    "SINH": lambda x: (_exp(x) - _exp(-x)) / 2,
    "COSH": lambda x: (_exp(x) + _exp(-x)) / 2,
    "TANH": ac.tanh,
    "COTH": lambda x: _divide(1.0, ac.tanh(x)),
}
