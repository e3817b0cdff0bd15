"""The monthly factors on the land's parameters, as inputs."""

from collections.abc import Callable

import numpy as np

import acausal as ac
from acausal import Floats
from acausal.library.swmm.climate import Climate, Signal
from acausal.library.swmm.layout import Layout
from acausal.library.swmm.source import Line, Names
from acausal.library.water.constants import Scalar

_LOCAL = ("N-PERV", "DSTORE", "INFIL")
_NO_FLOW = 1e12  # a factor on the roughness that stops all runoff


class Seasons:
    """The monthly factors of a file. `inputs` has those that were asked for and that vary, by their kind.

    Those with the same values are one input. The second of a kind is named as `roughness_2`.
    """

    def __init__(self, layout: Layout, subcatchments: Names[Line], climate: Climate) -> None:
        self.inputs: dict[str, ac.Var] = {}
        self._climate = climate
        self._tables = layout.tables
        self._known: dict[tuple[str, bytes], ac.Var] = {}
        self._conductivity = self._climate.conductivity
        self._recovery = self._climate.recovery
        self._in_effect: set[tuple[str, str]] = set()
        for line in layout.file["ADJUSTMENTS"] if subcatchments else []:
            kinds = [kind for kind in _LOCAL if line.name.upper().startswith(kind)]
            if not kinds or not line.has(1):
                continue
            subcatchment = subcatchments.find(line, 1)
            if subcatchment.number < line.number:
                self._in_effect.add((kinds[0], subcatchment.name))
            else:
                layout.file.note(line, "as in SWMM, it has no effect before [SUBCATCHMENTS]. Move it to the end.")

    def recovery(self) -> Scalar:
        """The factor on the speed at which soils dry."""
        return self._input("recovery", self._recovery, _not_negative)

    def conductivity(self, subcatchment: str) -> Scalar:
        """The factor on a subcatchment's rates of infiltration. Its own pattern replaces the file's factors."""
        own = self._local("INFIL", subcatchment)
        return self._input("conductivity", self._conductivity if own is None else own, _not_negative)

    def roughness(self, subcatchment: str) -> Scalar:
        """The factor on the pervious ground's roughness. In SWMM, one of 0 stops its runoff."""
        factor = self._local("N-PERV", subcatchment)
        return self._input("roughness", factor, lambda values: np.where(values > 0, values, _NO_FLOW))

    def storage(self, subcatchment: str) -> Scalar:
        """The factor on the pervious ground's depressions."""
        factor = self._local("DSTORE", subcatchment)
        return self._input("storage", factor, lambda values: np.where(values >= 0, values, 1.0))

    def transpiration(self, line: Line, column: int) -> Scalar:
        """The factor on the upper zone's share of the evaporation, from the pattern that an aquifer's line names."""
        return self._input("transpiration", self._tables.monthly(line, column), _not_negative)

    def _local(self, kind: str, subcatchment: str) -> Signal | None:
        return self._climate.local_factor(kind, subcatchment) if (kind, subcatchment) in self._in_effect else None

    def _input(self, kind: str, signal: Signal | None, mended: Callable[[Floats], Floats]) -> Scalar:
        if not isinstance(signal, ac.Series):
            return 1.0 if signal is None else float(mended(np.array(signal)))
        key = kind, signal.time.tobytes() + signal.values.tobytes()
        if key not in self._known:
            earlier = sum(other == kind for other, _ in self._known)
            series = ac.Series(signal.time, mended(signal.values), hold=True)
            self._known[key] = ac.input(series, unit="1", description=f"Monthly factor on the {kind}.")
            self.inputs[f"{kind}_{earlier + 1}" if earlier else kind] = self._known[key]
        return self._known[key]


def _not_negative(values: Floats) -> Floats:
    return np.maximum(values, 0)
