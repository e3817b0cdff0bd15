"""`Model` and `Port`, the two classes that users derive from."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeVar

from acausal.collector import collector_paused
from acausal.errors import UsageError
from acausal.language.component import Component, field_defaults, members, record_of
from acausal.language.declarations import check_description
from acausal.language.source import caller

if TYPE_CHECKING:
    from acausal.language.equations import Equations


class Port(Component):
    """A connector: the variables through which components are joined. Derive a class from it.

    Its fields are `ac.potential`, `ac.flow` and `ac.stream` variables, other ports, and plain structural fields.
    A model declares one with `ac.port`, and `eq.connect` joins ports that have the same variables: potentials become
    equal, flows sum to zero, and streams mix. A flow is positive into the component.

    Examples
    --------
    Two tanks that are joined without resistance share one level:

    >>> import acausal as ac
    >>> class Flange(ac.Port):
    ...     head: ac.Var = ac.potential(unit="m")
    ...     flow: ac.Var = ac.flow(unit="m3/s")
    >>> class Tank(ac.Model):
    ...     area: ac.Param = ac.param(unit="m2")
    ...     feed: ac.Var = ac.input(0.0, unit="m3/s")
    ...     bottom: Flange = ac.port(Flange)
    ...
    ...     def equations(self, eq):
    ...         eq.add(self.area * ac.der(self.bottom.head) == self.feed + self.bottom.flow)
    >>> class Pair(ac.Model):
    ...     def build(self):
    ...         self.small = Tank(area=1, feed=0.4)
    ...         self.large = Tank(area=3)
    ...
    ...     def equations(self, eq):
    ...         eq.connect(self.small.bottom, self.large.bottom)
    >>> result = ac.compile(Pair()).simulate(10)
    >>> print(result["large.bottom.head"][-1].round(3), result["large.bottom.flow"][-1].round(3))
    1.0 0.3
    """

    _ac_takes_parts = False

    def build(self) -> None:
        """Override it to declare, as attributes, the variables that depend on structural fields."""

    def _ac_build(self) -> None:
        self.build()


class Model(Component):
    """A component or a whole plant. Derive a class from it, and give an instance to `ac.compile`.

    The class has three parts, all optional:

    - The class body declares its fields: `ac.param`, `ac.var`, `ac.input`, `ac.discrete`, `ac.total` and `ac.port`.
      A plain annotated field, such as `cells: int = 10`, is structural: it is fixed once the model is created.
    - `build` creates its parts, which are other models.
    - `equations` states its laws, connections and events.

    The constructor takes the fields as keywords, and no `__init__` is needed. A keyword sets a structural field, a
    parameter's value, a variable's start or an input's default, in the declared unit. `help` on the class lists them.

    A subclass adds fields to those of its base, and a plain value such as `area = 2.0` changes an inherited default.
    Once a model has been compiled its attributes cannot be assigned; give a run `params=` and `inputs=` instead.

    Raises
    ------
    UsageError
        If a keyword is unknown, of the wrong type, or required and missing.
    ModelError
        If a value is outside its bounds or has the wrong unit.

    Examples
    --------
    >>> import acausal as ac
    >>> class Tank(ac.Model):
    ...     area: ac.Param = ac.param(2.0, unit="m2", min=0, description="Plan area")
    ...     outlet: ac.Param = ac.param(0.01, unit="m2.5/s", description="Outflow at a level of 1 m")
    ...     inflow: ac.Var = ac.input(0.0, unit="l/s")
    ...     level: ac.Var = ac.var(unit="m", start=1.0)
    ...
    ...     def equations(self, eq):
    ...         outflow = self.outlet * ac.sqrt(self.level)
    ...         eq.add(self.area * ac.der(self.level) == self.inflow - outflow)
    >>> tank = Tank(level=4.0)
    >>> result = ac.compile(tank).simulate(400)
    >>> print(result[tank.level][-1].round(3))
    1.0
    """

    def build(self) -> None:
        """Override it to create the model's parts, as attributes. The constructor calls it, with the fields set.

        An attribute may be a model, a port or a declaration, or a list or dict of them. It gives the part its name:
        `cells[0].level` for a list `cells`, and `link.north.flow` for a dict `link` with the key `"north"`.
        """

    def equations(self, eq: Equations) -> None:
        """Override it to state the model's equations, connections and events. `ac.compile` calls it.

        A subclass that keeps the equations of its base calls `super().equations(eq)`.

        Parameters
        ----------
        eq : Equations
            Takes the statements, as in `eq.add(left == right)`.
        """

    def _ac_build(self) -> None:
        with collector_paused():
            self.build()

    def _repr_html_(self) -> str:
        from acausal.language.printing.html import component_html  # printing needs this module's classes

        return component_html(self)


def parts(model: Model) -> list[Model]:
    """List a model and all its parts, at any depth.

    Parameters
    ----------
    model : Model
        An instance.

    Returns
    -------
    list of Model
        The model, then its own parts, then theirs, each once.

    Examples
    --------
    >>> import acausal as ac
    >>> class Pump(ac.Model):
    ...     size: ac.Param = ac.param(1.0)
    >>> class Station(ac.Model):
    ...     def build(self):
    ...         self.pumps = [Pump(size=1), Pump(size=2)]
    >>> ac.parts(Station())
    [Station(), Pump(size=1), Pump(size=2)]
    """
    if not isinstance(model, Component):
        raise UsageError(f"ac.parts takes an instance of an ac.Model, not {model!r:.80} ({caller()}).")
    found = [model]
    seen = {model}
    for holder in found:
        for _, member in members(holder):
            if isinstance(member, Model) and member not in seen:
                seen.add(member)
                found.append(member)
    return found


AnyPort = TypeVar("AnyPort", bound=Port)


def port(kind: type[AnyPort], *, description: str | None = None, **keywords: Any) -> AnyPort:
    """Declare a port of a model, or a port within a port. See `ac.Port` for an example.

    Parameters
    ----------
    kind : type
        A class derived from `ac.Port`.
    description : str, optional
        What the port is for, in a few words. `help` on the class shows it. If `kind` has a field of this name, the
        keyword sets that field instead.
    **keywords
        Values for the port's structural fields, and starts for its variables.

    Returns
    -------
    Port
        An instance of `kind`. If it stands in a class body, each instance of the model gets its own copy.

    Raises
    ------
    UsageError
        If `kind` is not a port class, or has no such keyword.
    """
    if not (isinstance(kind, type) and issubclass(kind, Port)):
        raise UsageError(f"ac.port takes a class derived from ac.Port, not {kind!r} ({caller()}).")
    if description is None:
        return kind(**keywords)
    if "description" in field_defaults(kind):
        return kind(description=description, **keywords)
    check_description(description)
    declared = kind(**keywords)
    record_of(declared).description = description
    return declared
