"""Reaction models, written as Petersen matrices."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import acausal as ac
from acausal.library.biology.components import FREEZING, TEMPERATURE, Component, Particulate, Released, bystander
from acausal.library.biology.display import matrix_html
from acausal.library.biology.processes import Conditions, Process, refuse_unknown
from acausal.library.water.constants import Scalar
from acausal.library.water.reactions import Kinetics, ReactionSite

if TYPE_CHECKING:
    import pandas as pd

Weights = Mapping[str, Scalar]  # by component

# Of the terms of a balance. Published matrices round their constants, such as 40/14 to 2.86.
_CONTINUITY_TOLERANCE = 1e-3
# A plant without one of its organisms is in equilibrium too, and Newton's method often lands there. With this bound on
# the scarcest, `steady_state` takes such a washout only if the plant really runs into it. The nominal value is so
# large that a run in clean water gets no warning.
_WASHED_OUT = 1e-8
_SCARCEST_NOMINAL = 1e4


class Fractionation(NamedTuple):
    """How a measured total, such as the COD, divides among the components in raw sewage.

    Parameters
    ----------
    shares : dict of str to float
        By component, its share of the total.
    rest : str
        The component that takes what is left.
    """

    shares: Mapping[str, float]
    rest: str


class ReactionModel(Kinetics):
    r"""The base of a reaction model, which is written as its Petersen matrix.

    Each component $i$ is converted at the rate

    $$r_i = \sum_j \nu_{ji} \rho_j, \qquad \text{where } \sum_i \nu_{ji} \iota_{ci} = 0$$

    Here $\rho_j$ is the rate of the process $j$, $\nu_{ji}$ is its coefficient, and $\iota_{ci}$ is the component's
    content of the conserved quantity $c$. Compiling checks the second sum, to 0.1 % of its terms, and names a process
    that fails. Rates take a negative concentration as zero.

    A subclass declares its parameters, each with a unit, and sets the attributes below. It returns the rows from
    `processes`, and the contents from `composition`. A notebook shows an instance as its matrix.

    Attributes
    ----------
    components : dict of str to Soluble, Particulate or Released
        The columns, by their symbols.
    closed_by : dict of str to str
        By conserved quantity, the component whose coefficient is whatever conserves it, in each process that does not
        give one. They are closed in this order.
    oxygen : str
        The component that aeration supplies. By default `"S_O"`.
    rate_unit : str
        That in which rates are reported. By default `"g/m3/d"`.
    fractionation : dict of str to Fractionation
        How an `Influent` divides each of its `measured` totals, in this order.
    in_sewage : dict of str to float
        What else such an influent holds, unless it is told otherwise.

    Examples
    --------
    Biomass grows on a substrate, and uses oxygen for the rest of its COD.

    >>> import acausal as ac
    >>> from acausal.library import biology
    >>> class Growth(biology.ReactionModel):
    ...     components = {
    ...         "S": biology.Soluble("Substrate, as COD"),
    ...         "S_O": biology.Soluble("Oxygen"),
    ...         "X": biology.Particulate("Biomass, as COD"),
    ...     }
    ...     Y = ac.param(0.5, unit="1")
    ...     mu = ac.param(4, unit="1/d")
    ...     K_S = ac.param(10, unit="g/m3")
    ...     def processes(self, c):
    ...         rate = self.mu * biology.monod(c.S, self.K_S) * c.X
    ...         return [biology.Process("growth", rate, X=1, S=-1 / self.Y, S_O=1 - 1 / self.Y)]
    ...     def composition(self):
    ...         return {"COD": {"S": 1, "X": 1, "S_O": -1}}
    >>> print(Growth().matrix())
              S  S_O    X
    growth -2.0 -1.0  1.0
    """

    components: ClassVar[Mapping[str, Component]] = {}
    closed_by: ClassVar[Mapping[str, str]] = {}
    oxygen: ClassVar[str] = "S_O"
    rate_unit: ClassVar[str] = "g/m3/d"
    fractionation: ClassVar[Mapping[str, Fractionation]] = {}
    in_sewage: ClassVar[Mapping[str, float]] = {}

    temperature: ac.Var = ac.input(
        15.0, unit="degC", min=-5, max=100, description="Of the water, unless that carries its own."
    )

    def processes(self, c: Conditions) -> Sequence[Process]:
        """The rows of the matrix. Each model defines it.

        Parameters
        ----------
        c : Conditions
            The concentrations by their symbols, as in `c.S_O`; the temperature `c.T`; and the `unknowns`.
        """
        raise ac.ModelError(f"{type(self).__name__} is a ReactionModel, so it needs a method processes(self, c).")

    def composition(self) -> Mapping[str, Weights]:
        """For each conserved quantity, such as `"COD"` or `"N"`, how much of it a unit of each component holds."""
        return {}

    def composites(self) -> Mapping[str, Weights]:
        """The totals that a laboratory measures, as weights on the components. Separators need `"TSS"`."""
        return {}

    def unknowns(self) -> Mapping[str, ac.Var]:
        """New variables for one mixed volume, such as `{"pH": ac.var(guess=7)}`, which `equilibria` determines."""
        return {}

    def equilibria(self, c: Conditions) -> Sequence[ac.Condition]:
        """One equation for each of the `unknowns`. It may be implicit, as a charge balance is.

        Parameters
        ----------
        c : Conditions
            As for `processes`.
        """
        return []

    @property
    def substances(self) -> tuple[str, ...]:
        """The components that the water carries, for a plant's `substances`."""
        return tuple(name for name, component in self.components.items() if not isinstance(component, Released))

    def matrix(self) -> "pd.DataFrame":
        """The coefficients as numbers, with a row for each process. It raises a `ModelError` if one is not balanced."""
        import pandas as pd

        model = copy.deepcopy(self)  # compiling makes a model read-only
        point = ac.compile(model).steady_state()
        rows = {
            process: [
                float(point[row[name]] if isinstance(row.get(name), ac.Expr) else row.get(name, 0.0))
                for name in self.components
            ]
            for process, row in model._stoichiometry.items()
        }
        return pd.DataFrame.from_dict(rows, orient="index", columns=list(self.components))

    def equations(self, eq: ac.Equations) -> None:
        for quantity, contents in self.composition().items():
            for process, row in self._stoichiometry.items():
                terms = {name: eq.default(row[name] * contents[name]) for name in row if name in contents}
                _check_continuity(process, quantity, terms)

    def _repr_html_(self) -> str:
        rates = {process.name: process.rate for process in self._symbolic_processes()}
        return matrix_html(type(self).__name__, self.components, self._stoichiometry, rates, self.composition())

    def _component(self, substance: str) -> Component:
        return self.components.get(substance) or bystander(substance)

    def _conditions(self, carried: Mapping[str, ac.Expr]) -> Conditions:
        """What the rates see, from what the ports carry."""
        values = {name: carried[name] / self.components[name]._carried_per_unit for name in self.substances}
        temperature: ac.Expr = self.temperature
        if TEMPERATURE in carried:
            temperature = FREEZING + carried[TEMPERATURE] / bystander(TEMPERATURE)._carried_per_unit
        return Conditions(**values, T=temperature)

    def _site(self, substances: Iterable[str]) -> ReactionSite | None:
        carried = set(substances)
        missing = [name for name in self.substances if name not in carried]
        if len(missing) == len(self.substances) and carried:
            return None
        if missing:
            raise ac.ModelError(
                f"The water must carry all the components of {type(self).__name__}, but lacks {', '.join(missing)}. "
                "In the plant's build, set self.substances = self.reaction_model.substances before making its parts."
            )
        return Reactions(reaction_model=self)

    def _symbolic_processes(self) -> Sequence[Process]:
        """The processes, on symbols that print as the components' names."""
        self._check_declarations()
        symbols = _Symbols(reaction_model=self)
        processes = list(self.processes(Conditions(**symbols._by_name)))
        title = type(self).__name__
        if not all(isinstance(process, Process) for process in processes):
            raise ac.UsageError(f"{title}.processes must return a list of Process.")
        if len({process.name for process in processes}) < len(processes):
            raise ac.ModelError(f"Two processes of {title} have the same name. Give each its own.")
        return processes

    @cached_property
    def _stoichiometry(self) -> dict[str, dict[str, Scalar]]:
        """The coefficients by process and component, with those that close a balance."""
        rows = {process.name: dict(process.coefficients) for process in self._symbolic_processes()}
        composition = self.composition()
        for process, row in rows.items():
            refuse_unknown(row, self.components, f"The process '{process}' has no component")
            for quantity, closing in self.closed_by.items():
                contents = composition[quantity]
                terms = [row[name] * contents[name] for name in row if name in contents]
                excess = sum(terms)
                if closing not in row and (isinstance(excess, ac.Expr) or excess):
                    row[closing] = -excess / contents[closing]
        return rows

    def _check_declarations(self) -> None:
        title = type(self).__name__
        if not self.components or not all(isinstance(each, Component) for each in self.components.values()):
            raise ac.ModelError(f"{title} needs `components`: a dict from each symbol to a Soluble or a Particulate.")
        for name in self.components:
            if not str(name).isidentifier() or name in ("T", TEMPERATURE):
                raise ac.ModelError(f"{title} cannot call a component {name!r}. Use a symbol such as S_NH, but not T.")
        for name, value in vars(self).items():
            if isinstance(value, ac.Param) and value.unit is None:
                raise ac.ModelError(
                    f"{title}.{name} has no unit, so it would be taken in SI. Give it one, such as '1/d' or 'g/m3', "
                    "or '1' for a pure number."
                )
        composition = self.composition()
        for quantity, weights in (*composition.items(), *self.composites().items()):
            refuse_unknown(weights, self.components, f"The {quantity} of {title} has no component")
        for quantity, closing in self.closed_by.items():
            if closing not in composition.get(quantity, ()):
                raise ac.ModelError(f"{closing} cannot close the {quantity} of {title}: its composition has none.")


class _Symbols(ac.Model):
    """Stand-ins for the conditions in a tank. It is never compiled."""

    reaction_model: Any

    def build(self) -> None:
        model = self.reaction_model
        units = {name: model.components[name].unit for name in model.substances} | {"T": "degC"}
        self._by_name = {name: ac.var(unit=unit) for name, unit in units.items()} | dict(model.unknowns())
        for name, symbol in self._by_name.items():
            setattr(self, name, symbol)  # which labels it


class Reactions(ReactionSite):
    """A reaction model at work in one mixed volume. It has the model's `unknowns` as attributes."""

    reaction_model: ReactionModel
    temperature: ac.Var = ac.var(unit="degC", description="Of the water.")
    scarcest: ac.Var = ac.var(
        unit="1",
        min=_WASHED_OUT,
        nominal=_SCARCEST_NOMINAL,
        description="The least of the particulates that react, each over its typical value, and at most 1.",
    )

    def build(self) -> None:
        model = self.reaction_model
        self.rate = ac.var(unit=model.rate_unit, shape=list(model._stoichiometry), description="Of each process.")
        self._unknowns = dict(model.unknowns())
        for name, unknown in self._unknowns.items():
            setattr(self, name, unknown)

    def reactants(self) -> list[str]:
        rows = self.reaction_model._stoichiometry.values()
        return [name for name in self.reaction_model.substances if any(name in row for row in rows)]

    def conversion(self, eq: ac.Equations, concentration: Mapping[str, ac.Expr]) -> dict[str, ac.Expr]:
        model = self.reaction_model
        clipped = {name: ac.maximum(concentration[name], 0) for name in model.substances}
        c = model._conditions({**concentration, **clipped})
        vars(c).update(self._unknowns)
        eq.add(self.temperature == c.T, list(model.equilibria(c)))
        particulates = {name: model.components[name] for name in self.reactants()}
        shares = [
            getattr(c, name) / ac.quantity(each.typical, each.unit)
            for name, each in particulates.items()
            if isinstance(each, Particulate) and each.typical
        ]
        eq.add(self.scarcest == reduce(ac.minimum, shares, 1.0))
        for process in model.processes(c):
            eq.add(self.rate[process.name] == _with_unit(process.rate))
        rows = model._stoichiometry.items()
        return {
            name: sum(row[name] * self.rate[process] for process, row in rows if name in row)
            for name in self.reactants()
        }


def _with_unit(rate: Scalar) -> ac.Expr:
    if not isinstance(rate, ac.Expr):
        raise ac.ModelError(
            f"The rate {rate!r} has no unit. Write it as a parameter, or as ac.quantity(..., 'g/m3/d')."
        )
    return rate


def _check_continuity(process: str, quantity: str, terms: Mapping[str, float]) -> None:
    excess = sum(terms.values())
    if not abs(excess) <= _CONTINUITY_TOLERANCE * sum(map(abs, terms.values())):
        listed = ", ".join(f"{name} {term:+.4g}" for name, term in terms.items())
        raise ac.ModelError(
            f"The process '{process}' does not conserve {quantity}: it {'makes' if excess > 0 else 'loses'} "
            f"{abs(excess):.4g} for each unit of its rate, from {listed}. Check its coefficients and the composition."
        )
