"""A compiled system in words."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from acausal.compiler.backend.dae import Dae
from acausal.compiler.frontend.event_sources import Switch
from acausal.compiler.frontend.flat_model import FlatEquation, FlatModel
from acausal.compiler.structure import Structure
from acausal.errors import counted, listing, optional_import
from acausal.language.source import Source
from acausal.language.symbols import TIME, Derivative, Symbol, Var


@dataclass(frozen=True)
class FinalEquation:
    """One equation as it is solved, and where it came from. `System.equations` lists them.

    By then, aliases have been eliminated, the index has been reduced, and each equation has been solved for its
    variable where that is possible. Printing one gives its text and its origin on one line.

    Attributes
    ----------
    text : str
        `variable = expression` if it is solved explicitly, or `0 = residual` if it closes an algebraic loop.
    instance : str
        The dotted name of the part that it belongs to. It is empty for the top model.
    class_name : str
        That part's class.
    file : str
        The file in which the equation was written.
    line : int
        Its line there.
    differentiated : int
        How many times index reduction has differentiated it.
    loop : int or None
        The number, from 1, of the algebraic loop that it is in, or None if it is in none.

    Examples
    --------
    >>> import acausal as ac
    >>> class Decay(ac.Model):
    ...     x = ac.var(start=1.0)
    ...     def equations(self, eq):
    ...         eq.add(ac.der(self.x) + self.x == 0)
    >>> (equation,) = ac.compile(Decay()).equations
    >>> equation.text, equation.class_name, equation.loop
    ('der(x) = -x', 'Decay', None)
    """

    text: str
    instance: str
    class_name: str
    file: str
    line: int
    differentiated: int
    loop: int | None

    def __str__(self) -> str:
        marks = f", differentiated {self.differentiated}x" if self.differentiated else ""
        marks += "" if self.loop is None else f", loop {self.loop}"
        owner = f"{self.instance} ({self.class_name})" if self.instance else self.class_name
        return f"{self.text}    # {owner}, {Source(self.file, self.line)}{marks}"


def final_equations(structure: Structure, dae: Dae) -> list[FinalEquation]:
    """In the order of the BLT form."""
    text = structure.flat.text
    listed = []
    loops = 0
    for block in dae.blocks:
        loop = None
        if block.torn:
            loops += 1
            loop = loops
        for symbol, value, equation in block.assignments:
            listed.append(_final_equation(f"{text(symbol)} = {text(value)}", equation, loop))
        for equation in block.residuals:
            listed.append(_final_equation(f"0 = {text(equation.residual)}", equation, loop))
    return listed


def _final_equation(text: str, equation: FlatEquation, loop: int | None) -> FinalEquation:
    instance = equation.origin.instance
    source = equation.origin.source
    return FinalEquation(text, instance.path, instance.class_name, source.file, source.line, equation.order, loop)


def sympy_equations(flat: FlatModel) -> list[Any]:
    """The equations as they were written, and those of the connections, in SymPy."""
    sympy = optional_import("sympy", "symbolic")
    from acausal.language.printing.sympy_conversion import Converter, SymbolicEquations

    def leaf(symbol: Symbol) -> Any:
        if isinstance(symbol, Switch):
            return convert(symbol.live)
        if isinstance(symbol, Derivative):
            return sympy.Derivative(leaf(symbol.of), leaf(TIME))
        name = flat.text(symbol)
        return sympy.Function(name)(leaf(TIME)) if isinstance(symbol, Var) else sympy.Symbol(name)

    convert = Converter(leaf, "Compile one of its parts alone, or read `system.equations`.")
    sides = [(convert(equation.lhs), convert(equation.rhs)) for equation in flat.equations]
    sides += [(name, written) for name, (_, written) in convert.parts.items()]
    return SymbolicEquations(sympy.Eq(*pair, evaluate=False) for pair in sides)


def summary(structure: Structure, dae: Dae) -> str:
    """What printing a system shows."""
    flat = structure.flat
    layout = structure.layout
    switches = len(layout.switches) - len(layout.delays)
    iterated = sum(bool(block.iterated) for block in dae.blocks)
    linear = sum(block.linear for block in dae.blocks)
    differentiated = sum(equation.order == 1 for equation in structure.equations)
    watched = ", watched and chosen again in a run" if any(group.varying for group in structure.selector.groups) else ""

    def named(symbols: Sequence[Symbol]) -> str:
        return f"{len(symbols):,}: {listing(map(flat.text, symbols), 6)}" if symbols else "none"

    rows = {
        "states": named(dae.states) + watched,
        "inputs": named(layout.inputs),
        "discrete": named(layout.discretes),
        "parameters": f"{len(layout.parameters):,}",
        "aliases removed": f"{len(structure.aliases.table):,}",
        "solved explicitly": f"{len(structure.equations) - len(dae.torn):,}"
        + (f", with {counted(linear, 'linear loop')}" if linear else ""),
        "iterated for": named(dae.torn) + (f", in {counted(iterated, 'loop')}" if iterated else ""),
        "index reduction": f"{counted(differentiated, 'equation')} differentiated" if differentiated else "not needed",
        "events": f"{counted(switches, 'switch')}, {counted(len(flat.whens), 'when clause')}, "
        + counted(len(layout.clocks), "clock"),
    }
    if layout.delays:
        rows["delays"] = named([delay.output for delay in layout.delays])
    title = (
        f"{flat.instances[0]}: {counted(len(flat.instances) - 1, 'part')}, "
        f"{counted(len(flat.equations), 'equation')}, {counted(len(flat.variables), 'variable')}"
    )
    return "\n".join([title, *(f"  {label:<19}{value}" for label, value in rows.items())])
