"""`Comparison`: the volumes of a network under its own rules and under MPC."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from acausal import HOUR
from acausal.library import swmm
from acausal.library.rtc.plants import Operation
from acausal.library.rtc.prices import Prices

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SHOWN = 8  # names in a list, and rows under a total
_LEAST_VOLUME = 0.05  # m3, which rounds to nothing
_NOTABLE_ERROR = 1.0  # per cent
_LEAST_GAIN = 0.005  # of the rules' cost; less is within the error of a run


@dataclass(frozen=True, repr=False)
class Comparison:
    """A network under its own rules and under MPC, on the same plant. `control_network` makes one, and has an example.

    Printing it gives the volumes and the verdict.

    Attributes
    ----------
    network : Network
        The file, with its rules.
    plant : {"model", "swmm"}
        What the runs were made on.
    period, horizon : float
        The controller's, in s.
    prices : object
        The weights that were used: `links`, `nodes` and `outfalls` by name, `storage` and `movement`.
    rules, mpc : object
        Each run, in SI. It has the volumes of `overflow`, `flooding` and `outflow` by name; the volume `stored` and the
        gauges' `depths` at each `time`; the links' `settings` as series; and with our model as the plant, its `result`.
    moves : pandas.DataFrame
        The setting of each controlled link, by the time in s from which it held.
    steps : pandas.DataFrame
        For each move, its `status`, the `seconds` of wall time that it took, and a `message` if it was not optimal.
    notes : list of str
        Those of reading the file.
    """

    network: swmm.Network
    plant: str
    period: float
    horizon: float
    prices: Prices
    rules: Operation
    mpc: Operation
    moves: pd.DataFrame
    steps: pd.DataFrame
    notes: list[str]

    @property
    def volumes(self) -> pd.DataFrame:
        """In m³, with the columns `rules` and `MPC`: `overflow`, `flooding`, `outflow` and `stored at the end`."""
        runs = {"rules": self.rules, "MPC": self.mpc}
        columns = {
            title: [sum(run.overflow.values()), sum(run.flooding.values()), sum(run.outflow.values()), run.stored[-1]]
            for title, run in runs.items()
        }
        return pd.DataFrame(columns, index=["overflow", "flooding", "outflow", "stored at the end"], dtype=float)

    @property
    def improves(self) -> bool:
        """Whether the weighted volume that was lost is at least 0.5 % lower under MPC."""
        before = self._cost(self.rules)
        return self._cost(self.mpc) < before - max(_LEAST_GAIN * before, _LEAST_VOLUME)

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw the rain, and for both runs the overflow, the flooding, the stored volume, the levels and the settings.

        Of many levels and settings, it shows the six of each that differ most.

        Parameters
        ----------
        path : str or path, optional
            A file to save the figure in.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from acausal.library.rtc.figure import comparison_figure

        return comparison_figure(self.network, self.rules, self.mpc, path)

    def __repr__(self) -> str:
        return "\n\n".join("\n".join(part) for part in (self._heading(), self._table(), self._verdict()))

    def _cost(self, run: Operation) -> float:
        prices = self.prices
        priced = (prices.links, run.overflow), (prices.nodes, run.flooding), (prices.outfalls, run.outflow)
        return sum(price * max(volumes.get(name, 0), 0) for each, volumes in priced for name, price in each.items())

    def _heading(self) -> Iterator[str]:
        plant = "SWMM" if self.plant == "swmm" else "acausal's model"
        seconds = self.steps["seconds"]
        statuses = ", ".join(f"{count:,} {status}" for status, count in self.steps["status"].value_counts().items())
        yield f"{self.network.path}: {self.mpc.time[-1] / HOUR:,.4g} h, with {plant} as the plant"
        yield f"controlled  {_listed(list(self.moves.columns))}"
        yield f"measured    {_listed(list(self.mpc.depths))}"
        yield f"overflows   {_listed(list(self.prices.links))}"
        yield f"moves       every {self.period / 60:g} min, looking {self.horizon / HOUR:.3g} h ahead: {statuses}"
        yield f"a step took {seconds.median():.2f} s, and at most {seconds.max():.2f} s"

    def _table(self) -> Iterator[str]:
        rows: list[tuple[str, float, float]] = []
        for kind, (before, after) in zip(self.volumes.index, self.volumes.to_numpy(), strict=True):
            rows.append((kind, before, after))
            rows += _largest(getattr(self.rules, kind, {}), getattr(self.mpc, kind, {}))
        width = max(len(name) for name, _, _ in rows)
        yield f"{'m3':<{width}}  {'rules':>12}  {'MPC':>12}  {'change':>12}"
        for name, before, after in rows:
            before, after, change = (round(volume, 1) + 0.0 for volume in (before, after, after - before))
            yield f"{name:<{width}}  {before:12,.1f}  {after:12,.1f}  {change:+12,.1f}"

    def _verdict(self) -> Iterator[str]:
        before = self._cost(self.rules)
        after = self._cost(self.mpc)
        change = self.volumes["MPC"] - self.volumes["rules"]
        if self.improves:
            yield f"MPC lowers the weighted overflow and flooding by {100 * (1 - after / before):.1f} %."
            saved = -change["overflow"] - change["flooding"]
            held = change["stored at the end"]
            if held > max(0.05 * saved, _LEAST_VOLUME):
                yield f"But it leaves {held:,.1f} m3 more in the network, which may still spill. Run for longer to see."
        elif max(before, after) < _LEAST_VOLUME:
            yield "MPC does not improve on the file's rules: nothing overflows or floods under them."
            if not self.prices.links:
                yield "No link counts as an overflow. If one should, name it."
        else:
            yield (
                "MPC does not improve on the file's rules: the weighted overflow and flooding is "
                f"{after:,.1f}, against {before:,.1f} under them."
            )
        errors = self.rules.continuity_error, self.mpc.continuity_error
        if max(map(abs, errors)) > _NOTABLE_ERROR:
            yield "SWMM's continuity error is {:.1f} % under the rules, and {:.1f} % under MPC.".format(*errors)
        failures = self.steps["message"][self.steps["status"] == "failed"]
        if len(failures):
            yield f"{len(failures):,} of the steps failed, and kept to the last plan. {failures.iloc[0]}"


def _largest(before: Mapping[str, float], after: Mapping[str, float]) -> list[tuple[str, float, float]]:
    """The rows under a total. The smallest are summed in the last."""
    rows = [(f"  {name}", before.get(name, 0.0), after.get(name, 0.0)) for name in {**before, **after}]
    rows = sorted((row for row in rows if max(map(abs, row[1:])) >= _LEAST_VOLUME), key=lambda row: -max(row[1:]))
    if len(rows) <= _MOST_SHOWN:
        return rows
    rest = rows[_MOST_SHOWN - 1 :]
    others = f"  {len(rest):,} others", sum(row[1] for row in rest), sum(row[2] for row in rest)
    return [*rows[: _MOST_SHOWN - 1], others]


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_SHOWN:,} more" if len(names) > _MOST_SHOWN else ""
    return ", ".join(names[:_MOST_SHOWN]) + more or "none"
