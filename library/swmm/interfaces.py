"""The interface files of [FILES] that hold flows into nodes: USE INFLOWS, USE RDII and USE RUNOFF."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

import acausal as ac
from acausal import DAY, Floats
from acausal.library.swmm.layout import Layout, Site
from acausal.library.swmm.options import FLOWS, FOOT
from acausal.library.swmm.pollutants import UNITS, Pollutants
from acausal.library.swmm.source import Line, read_bytes, read_text, side_file, split_lines

_EPOCH = datetime(1899, 12, 30)  # of SWMM's dates
_RDII_STAMP = b"SWMM5-RDII"
_RUNOFF_STAMP = b"SWMM5-RUNOFF"
# The columns of a subcatchment's results in a runoff file.
_RUNOFF = 4
_GROUNDWATER = 5
_FIRST_POLLUTANT = 8


class Records(NamedTuple):
    """A text interface file. `values` are by time, node and constituent; the first constituent is the flow, in m3/s."""

    step: float
    constituents: list[Line]
    nodes: list[Line]
    times: Floats
    values: Floats


class Interfaces(ac.Model):
    """The flows that a network reads from interface files. A `Network` makes it, as its `interface`.

    Parameters
    ----------
    layout : Layout
        The file.
    pollutants : Pollutants
        Those of the file.

    Attributes
    ----------
    inflow, rdii : dict of str to Var
        By node, the flow in the routing file and that in the RDII file, in m³/s: inputs.
    runoff, groundwater : dict of str to Var
        By subcatchment, the flows in the runoff file, in m³/s: inputs. The nodes get them in place of its own.
    concentration : dict of str to dict of str to Var
        By node and pollutant, that of the `inflow`, in kg/m³: inputs.
    washoff : dict of str to dict of str to Var
        By subcatchment and pollutant, the load in the `runoff`, in kg/s: inputs.
    """

    layout: Layout
    pollutants: Pollutants

    def build(self) -> None:
        self.inflow: dict[str, ac.Var] = {}
        self.rdii: dict[str, ac.Var] = {}
        self.runoff: dict[str, ac.Var] = {}
        self.groundwater: dict[str, ac.Var] = {}
        self.concentration: dict[str, dict[str, ac.Var]] = {}
        self.washoff: dict[str, dict[str, ac.Var]] = {}
        file = self.layout.file
        if line := file.interface("INFLOWS"):
            self._read_inflows(line)
        if (line := file.interface("RDII")) and "RDII" not in file.ignored:
            self._read_rdii(line)
        if (line := file.interface("RUNOFF")) and file["SUBCATCHMENTS"]:
            self._read_runoff(line)

    def _read_inflows(self, line: Line) -> None:
        records = _records(line, self.layout)
        columns = {}
        for k, row in enumerate(records.constituents[1:], 1):
            if pollutant := self.pollutants.get(row.name.upper()):
                columns[pollutant.name] = k, UNITS[row.choice(1, "unit", UNITS)]
            elif "POLLUTANTS" not in self.layout.file.ignored:
                self.layout.file.note(row, f"the network has no pollutant {row.name}, so it is passed over.")
        for site, values in self._at_sites(records):
            self.inflow[site.name] = self._linear(records.times, values[:, 0], "m3/s")
            self.concentration[site.name] = {
                name: self._linear(records.times, values[:, k] * unit, "kg/m3") for name, (k, unit) in columns.items()
            }

    def _read_rdii(self, line: Line) -> None:
        data = read_bytes(side_file(line, 2))
        if data.startswith(_RDII_STAMP):
            step, times, flows = self._binary_rdii(line, data[len(_RDII_STAMP) :])
        else:
            records = _records(line, self.layout)
            step = records.step
            times = records.times
            flows = {site: values[:, 0] for site, values in self._at_sites(records)}
        # Each flow holds for a step. Times that are not listed are dry.
        stops = np.setdiff1d(np.append(times + step, times.min(initial=0) - 1), times)
        is_overtaken = np.isin(stops, (times + step)[:-1][np.diff(times) < step])
        stops = stops[~is_overtaken]
        moments = np.append(times, stops)
        order = np.argsort(moments)
        for site, flow in flows.items():
            series = ac.Series(moments[order], np.append(flow, 0 * stops)[order], hold=True)
            self.rdii[site.name] = ac.input(series, unit="m3/s", description="RDII from an interface file.")

    def _binary_rdii(self, line: Line, data: bytes) -> tuple[float, Floats, dict[Site, Floats]]:
        """The step, the times, and the flows at each node. Nodes are known by their places in the input file."""
        sites = sorted(self.layout.sites.values(), key=lambda site: site.line.number)
        step, count = _unpacked(line, data, "<i4", 2).tolist()
        indices = _unpacked(line, data[8:], "<i4", count).tolist()
        with_rdii = {self.layout.sites.find(row, 0) for row in self.layout.file["RDII"]}
        if step <= 0 or not indices or not all(0 <= k < len(sites) and sites[k] in with_rdii for k in indices):
            raise line.error("its file is of a network with other nodes in [RDII]. Save it again from this one.")
        rows = _unpacked(line, data[8 + 4 * count :], [("date", "<f8"), ("flow", "<f4", (count,))])
        times = np.round(rows["date"] * DAY + self.layout.options.since_start(_EPOCH))
        _check_rows(line, times, rows["flow"])
        return step, times, {sites[k]: rows["flow"][:, j].astype(float) * FOOT**3 for j, k in enumerate(indices)}

    def _read_runoff(self, line: Line) -> None:
        file = self.layout.file
        unit = self.layout.options.flow
        data = read_bytes(side_file(line, 2))
        if not data.startswith(_RUNOFF_STAMP):
            raise line.error("its file is not a runoff file of SWMM 5. Save it again, or delete the line.")
        data = data[len(_RUNOFF_STAMP) :]
        count, pollutants, units, _ = _unpacked(line, data, "<i4", 4).tolist()
        has_pollutants = pollutants == len(self.pollutants) or ("POLLUTANTS" in file.ignored and 0 <= pollutants < 1000)
        if count != len(file["SUBCATCHMENTS"]) or not has_pollutants or units != list(FLOWS.values()).index(unit):
            raise line.error("its file has other subcatchments, pollutants or units. Save it again from this network.")
        rows = _unpacked(line, data[16:], [("step", "<f4"), ("of", "<f4", (count, _FIRST_POLLUTANT + pollutants))])
        times = np.append(0.0, np.cumsum(rows["step"], dtype=float))
        _check_rows(line, times, rows["of"])
        if times[-1] < self.layout.options.duration - 1:
            raise line.error("its file ends before the run does. Save it again for this period.")
        file.note(line, "the nodes get the runoff in this file, whatever the subcatchments and the rain give.")
        for k, row in enumerate(file["SUBCATCHMENTS"]):
            values = np.pad(rows["of"][:, k].astype(float), ((1, 0), (0, 0)))
            flow = values[:, _RUNOFF] * unit
            self.runoff[row.name] = self._linear(times, flow, "m3/s")
            self.groundwater[row.name] = self._linear(times, values[:, _GROUNDWATER] * unit, "m3/s")
            self.washoff[row.name] = {
                pollutant.name: self._linear(times, flow * values[:, j] * pollutant.unit, "kg/s")
                for j, pollutant in enumerate(self.pollutants.values(), _FIRST_POLLUTANT)
            }

    def _at_sites(self, records: Records) -> Iterator[tuple[Site, Floats]]:
        """Each node of the network that is in the file, with its values."""
        for k, row in enumerate(records.nodes):
            if site := self.layout.sites.get(row.name.upper()):
                yield site, records.values[:, k]
            else:
                self.layout.file.note(row, f"the network has no node {row.name}, so it is passed over, as in SWMM.")

    def _linear(self, times: Floats, values: Floats, unit: str) -> ac.Var:
        """An input that is linear between the times, and zero beyond them."""
        series: float | ac.Series = 0.0
        if len(times) > 1 and values.any():
            series = self.layout.tables.lasting(np.pad(times, 1, mode="edge"), np.pad(values, 1))
        return ac.input(series, unit=unit, description="From an interface file.")


def _records(line: Line, layout: Layout) -> Records:
    """Read the text interface file that a line names."""
    path = side_file(line, 2)
    stamp, _, rest = read_text(path).partition("\n")
    if not stamp.lstrip().upper().startswith("SWMM5"):
        raise line.error("its file is not an interface file, which begins with SWMM5. Name one that is.")
    rows = iter(split_lines(path, "", rest.partition("\n")[2], 3))  # the second line is a title, and may be empty

    def take() -> Line:
        row = next(rows, None)
        if row is None:
            raise line.error("its file ends within its heading. Save it again.")
        return row

    step = take().size(0, "time step")
    constituents = [take() for _ in range(int(take().value(0, "number of constituents", least=1)))]
    nodes = [take() for _ in range(int(take().value(0, "number of nodes", least=1)))]
    take()  # the columns' names
    unit = FLOWS[constituents[0].choice(1, "unit of flow", FLOWS)]
    times: list[float] = []
    values = []
    for k, row in enumerate(rows):
        due = nodes[k % len(nodes)].name
        if row.name.upper() != due.upper():
            raise row.error(f"the node is {row.name} where {due} is due. List every node at each time, in order.")
        if k % len(nodes) == 0:
            times.append(layout.options.since_start(_moment(row)))
            if len(times) > 1 and times[-1] <= times[-2]:
                raise row.error("this time is not later than the one before. Sort the lines.")
        values.append([row.value(7 + j, "flow or concentration") for j in range(len(constituents))])
    if len(values) % len(nodes):
        raise line.error("its file lacks some nodes at its last time. Complete or delete those lines.")
    table = np.reshape(values, (len(times), len(nodes), len(constituents)))
    table[:, :, 0] *= unit
    if times:
        layout.tables.note_if_outside(nodes[0], np.array(times))
    return Records(step, constituents, nodes, np.array(times), table)


def _moment(row: Line) -> datetime:
    year, month, day, hour, minute, second = (
        int(row.value(k, "date and time", least=0, most=9999)) for k in range(1, 7)
    )
    try:
        return datetime(year, month, day) + timedelta(hours=hour, minutes=minute, seconds=second)
    except (ValueError, OverflowError):
        raise row.error("there is no such date. The order is node, year, month, day, hour, minute, second.") from None


def _unpacked(line: Line, data: bytes, fields: Any, count: int | None = None) -> Any:
    """The first `count` records of a binary file, or all of them."""
    size = np.dtype(fields).itemsize
    is_whole = len(data) % size == 0 if count is None else 0 <= count * size <= len(data)
    if not is_whole:
        raise line.error("its file is cut short or damaged. Save it again.")
    return np.frombuffer(data, fields, len(data) // size if count is None else count)


def _check_rows(line: Line, times: Floats, values: Floats) -> None:
    if not (np.isfinite(times).all() and np.isfinite(values).all() and (np.diff(times) > 0).all()):
        raise line.error("its file is damaged: its times do not rise, or a value is not a number. Save it again.")
