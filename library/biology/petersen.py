"""Reaction models, written as Petersen matrices."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import acausal as ac
from acausal.library.biology.checks import check_continuity, check_declarations, check_processes
from acausal.library.biology.components import FREEZING, TEMPERATURE, Component, Released, bystander
from acausal.library.biology.display import matrix_html
from acausal.library.biology.processes import Conditions, Process
from acausal.library.biology.sites import Reactions
from acausal.library.water.constants import Scalar
from acausal.library.water.reactions import Kinetics, ReactionSite

if TYPE_CHECKING:
    import pandas as pd

Weights = Mapping[str, Scalar]  # by component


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

    _rows: dict[str, dict[str, Scalar]] | None = None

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

        def number(coefficient: Scalar) -> float:
            return float(point[coefficient] if isinstance(coefficient, ac.Expr) else coefficient)

        rows = {
            process: [number(row.get(name, 0.0)) for name in self.components]
            for process, row in model._stoichiometry().items()
        }
        return pd.DataFrame.from_dict(rows, orient="index", columns=list(self.components))

    def equations(self, eq: ac.Equations) -> None:
        for quantity, contents in self.composition().items():
            for process, row in self._stoichiometry().items():
                terms = {name: eq.default(row[name] * contents[name]) for name in row if name in contents}
                check_continuity(process, quantity, terms)

    def _repr_html_(self) -> str:
        rates = {process.name: process.rate for process in self._symbolic_processes()}
        return matrix_html(type(self).__name__, self.components, self._stoichiometry(), rates, self.composition())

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
        check_declarations(self)
        symbols = _Symbols(reaction_model=self)
        processes = list(self.processes(Conditions(**symbols._by_name)))
        check_processes(type(self).__name__, processes, self.components)
        return processes

    def _stoichiometry(self) -> dict[str, dict[str, Scalar]]:
        """The coefficients by process and component, with those that close a balance."""
        if self._rows is None:
            self._rows = self._closed_rows()
        return self._rows

    def _closed_rows(self) -> dict[str, dict[str, Scalar]]:
        rows = {process.name: dict(process.coefficients) for process in self._symbolic_processes()}
        composition = self.composition()
        for row in rows.values():
            for quantity, closing in self.closed_by.items():
                contents = composition[quantity]
                terms = [row[name] * contents[name] for name in row if name in contents]
                excess = sum(terms)
                if closing not in row and (isinstance(excess, ac.Expr) or excess):
                    row[closing] = -excess / contents[closing]
        return rows


class _Symbols(ac.Model):
    """Stand-ins for the conditions in a tank. It is never compiled."""

    reaction_model: Any

    def build(self) -> None:
        model = self.reaction_model
        units = {name: model.components[name].unit for name in model.substances} | {"T": "degC"}
        self._by_name = {name: ac.var(unit=unit) for name, unit in units.items()} | dict(model.unknowns())
        for name, symbol in self._by_name.items():
            setattr(self, name, symbol)  # which labels it
