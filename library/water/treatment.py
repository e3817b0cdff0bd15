"""Treatment: what a node or an outfall removes from the water."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import acausal as ac
from acausal.library.water.checks import check_type, check_value
from acausal.library.water.constants import FILM, Scalar

_TRICKLE = ac.quantity(1e-9, "m3/s")  # keeps the concentration of no inflow defined


class Reactor(NamedTuple):
    """What a `Treatment` can read of its node."""

    inflow: ac.Expr
    load: Mapping[str, ac.Expr]
    volume: ac.Expr
    concentration: Mapping[str, ac.Expr]
    depth: ac.Expr


class Treatment(ac.Model):
    """The base of treatment laws. Derive from it, write `removed`, and give it as the `treatment` of a node.

    What it removes counts in `balances` as a negative `formed`.

    Parameters
    ----------
    treats : sequence of str
        The substances that it removes.
    replaces_decay : bool, default False
        In this node, those substances do not also decay.

    Examples
    --------
    A screen takes a quarter of the 10 kg that arrive.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Screen(water.Treatment):
    ...     share: ac.Param = ac.param(0.25, unit="1")
    ...     def removed(self, eq, reactor):
    ...         return {name: self.share * reactor.load[name] for name in self.treats}
    >>> screen = Screen(treats=["tss"])
    >>> outfall = water.Outfall(links=0, substances=["tss"], inflow=1, load=0.1, treatment=screen)
    >>> print(f"{ac.compile(outfall).simulate(100)['mass.tss'][-1]:.1f}")
    7.5
    """

    treats: Sequence[str]
    replaces_decay: bool = False

    def build(self) -> None:
        check_type(self, "treats", not isinstance(self.treats, str), "a list of substances")

    def removed(self, eq: ac.Equations, reactor: Reactor) -> Mapping[str, Scalar]:
        """State the treatment's equations, if it has any, and return what it removes of each substance, in kg/s.

        Parameters
        ----------
        eq : Equations
            Those that the node is writing.
        reactor : Reactor
            The node's `inflow` in m³/s, from its links and from outside, and the `load` that it brings, in kg/s by
            substance. Its `volume` in m³, the `concentration` in that, in kg/m³ by substance, and its `depth` in m.
            An outfall has no volume, and its concentration is that of the inflow.
        """
        raise ac.ModelError(f"{type(self).__name__} needs a method removed(self, eq, reactor).")


class Settling(Treatment):
    r"""Settling in a pond or a wetland: the k-C* model of a mixed store.

    $$r = v \frac{V}{d} \max(c - c_*, 0)$$

    Here $r$ is the mass removed each second, $v$ the `velocity`, $c$ the concentration and $c_*$ the `residual`.
    $V / d$ is the node's volume over its depth: its mean plan area.

    Examples
    --------
    Solids that sink 1 mm/s in water that is 1 m deep fall to $1/e$ in 1,000 s.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> pond = water.Node(
    ...     depths=[0, 2], volumes=[0, 200], links=0, substances=["tss"], initial_depth=1,
    ...     initial_concentration={"tss": 0.1}, treatment=water.Settling(treats=["tss"], velocity=1e-3),
    ... )
    >>> print(f"{ac.compile(pond).simulate(1000)['concentration.tss'][-1]:.3f}")
    0.037
    """

    velocity: ac.Param = ac.param(unit="m/s", min=0, shape="treats", description="Settling velocity of each substance.")
    residual: ac.Param = ac.param(
        0.0, unit="kg/m3", min=0, shape="treats", description="Concentration of each that does not settle."
    )

    def removed(self, eq: ac.Equations, reactor: Reactor) -> Mapping[str, Scalar]:
        area = reactor.volume / ac.maximum(reactor.depth, FILM)
        return {
            name: self.velocity[name] * area * ac.maximum(reactor.concentration[name] - self.residual[name], 0)
            for name in self.treats
        }


def treated(node: Any) -> list[str]:
    """The substances that the `treatment` of a node or an outfall removes."""
    if node.treatment is None:
        return []
    check_type(node, "treatment", isinstance(node.treatment, Treatment), "a Treatment, such as Settling(...)")
    are_known = set(node.treatment.treats) <= set(node.substances)
    check_value(node, "treatment", are_known, f"one that treats only some of the substances {tuple(node.substances)}")
    return [name for name in node.substances if name in node.treatment.treats]


def removed_at(eq: ac.Equations, node: Any, volume: ac.Expr | None = None) -> Mapping[str, Scalar]:
    """What the `treatment` of a node removes, in kg/s by substance. An outfall has no `volume`."""
    if node.treatment is None:
        return {}
    inflow = ac.maximum(node.inflow + node.lateral, 0)
    loads = ac.maximum(node.load, 0)
    for port in node.ports:
        inflow = inflow + ac.maximum(port.flow, 0)
        loads = loads + ac.maximum(port.flow, 0) * ac.maximum(ac.in_stream(port.concentration), 0)
    concentrations = loads / ac.maximum(inflow, _TRICKLE) if volume is None else node.concentration
    reactor = Reactor(
        inflow=inflow,
        load=dict(zip(node.substances, loads, strict=True)),
        volume=ac.quantity(0.0, "m3") if volume is None else volume,
        concentration=dict(zip(node.substances, concentrations, strict=True)),
        depth=node.depth,
    )
    removed: Mapping[str, Scalar] = node.treatment.removed(eq, reactor)
    if not isinstance(removed, Mapping) or set(removed) != set(node.treatment.treats):
        raise ac.ModelError(
            f"{type(node.treatment).__name__}.removed must return a dict with a rate for each substance that it "
            f"treats, {tuple(node.treatment.treats)}, and for no other."
        )
    return removed
