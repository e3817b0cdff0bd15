"""EPA SWMM itself as the plant, through the toolkit that comes with pyswmm."""

import shutil
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import acausal as ac
from acausal import DAY
from acausal.library import swmm
from acausal.library.rtc import assets
from acausal.library.rtc.plants import Instruments, Operation
from acausal.library.swmm.rules import read_rules
from acausal.library.swmm.sections import InputFile
from acausal.library.swmm.source import read_text

# The toolkit's codes.
_NODE, _LINK = 2, 3
_NODE_VOLUME, _NODE_FLOODING, _NODE_DEPTH = 3, 4, 5
_LINK_FLOW, _LINK_VOLUME, _LINK_TARGET = 0, 2, 6

_SIDE_FILE_COLUMNS = {"TIMESERIES": 2, "RAINGAGES": 5, "TEMPERATURE": 1, "FILES": 2}
_LID_REPORT_COLUMN = 8
_NO_ACTION = ["SETTING", "=", "PID", "0", "0", "0"]  # a rule must have a THEN, and a PID without gain changes nothing
_SIMULTANEOUS = 1e-3  # s; SWMM's clock is in days, and rounds


def toolkit() -> Any:
    try:
        return import_module("swmm.toolkit.solver")
    except ImportError as error:
        raise ac.MissingExtraError(
            "SWMM as the plant needs pyswmm, which is not installed: pip install pyswmm"
        ) from error


@contextmanager
def running_swmm(network: swmm.Network, instruments: Instruments, freed: Collection[str]) -> Iterator["SwmmProcess"]:
    """Run a copy of the network's file, in a folder of its own. A process can have one such run at a time."""
    solver = toolkit()
    with TemporaryDirectory() as folder:
        copy = _write_copy(Path(network.path), Path(folder), {name.upper() for name in freed})
        report = copy.with_suffix(".rpt")
        try:
            try:
                solver.swmm_open(str(copy), str(report), str(copy.with_suffix(".out")))
                solver.swmm_start(False)
                yield SwmmProcess(solver, network, instruments)
                solver.swmm_end()
            finally:
                solver.swmm_close()
        except Exception as error:
            if type(error) is not Exception:  # the toolkit has no class of its own
                raise
            lines = report.read_text("utf-8", "replace").splitlines() if report.exists() else []
            causes = [line.strip() for line in lines if "ERROR" in line][:3] or [str(error).strip()]
            raise ac.DataError(f"SWMM cannot run {network.path}. {' '.join(causes)}") from None


def _write_copy(path: Path, folder: Path, freed: Collection[str]) -> Path:
    """The copy has the same line numbers. Nothing in it sets the freed links, and it writes no side files."""
    file = InputFile(path, ())
    edits: dict[int, list[str]] = {}
    for rule in read_rules(file):
        for line in (*rule.then, *rule.otherwise):
            if line.word(2, "link").upper() in freed:
                edits[line.number] = [*line.words[:3], *_NO_ACTION]
    edits |= {line.number: line.words[:5] for line in file["PUMPS"] if line.name.upper() in freed}
    edits |= {line.number: [] for line in file["FILES"] if line.name.upper().startswith("SAVE")}
    for line in file["LID_USAGE"]:
        if line.has(_LID_REPORT_COLUMN):
            edits[line.number] = _with_word(line.words, _LID_REPORT_COLUMN, "*")
    copies: dict[Path, Path] = {}
    for line, source in file.side_files():
        if source not in copies:
            copies[source] = shutil.copyfile(source, folder / f"side{len(copies)}.dat")
        edits[line.number] = _with_word(line.words, _SIDE_FILE_COLUMNS[line.section], str(copies[source]))
    rows = read_text(path).split("\n")
    for number, words in edits.items():
        rows[number - 1] = " ".join(word if len(word.split()) == 1 else f'"{word}"' for word in words)
    copy = folder / "plant.inp"
    copy.write_text("\n".join([*rows, "[OPTIONS]", "THREADS 1", "IGNORE_QUALITY YES", ""]), "utf-8")
    return copy


def _with_word(words: list[str], column: int, word: str) -> list[str]:
    return [*words[:column], word, *words[column + 1 :]]


class SwmmProcess:
    """A run of SWMM that has been started. It keeps its own routing steps, so a move acts at the next of them."""

    def __init__(self, solver: Any, network: swmm.Network, instruments: Instruments) -> None:
        self._solver = solver
        self._instruments = instruments
        self._options = assets.layout_of(network).options
        self._nodes = {name: solver.project_get_index(_NODE, name) for name in network.node}
        self._links = {name: solver.project_get_index(_LINK, name) for name in network.link}
        self._inner = list(assets.inner_nodes(network))
        self._time = 0.0
        self._has_ended = False
        self._schedules: Mapping[str, ac.Series] = {}
        self._overflow = np.zeros(len(instruments.overflows))
        self._outflow = dict.fromkeys((name for name in network.node if name not in set(self._inner)), 0.0)
        self._outfall_ends = {name: assets.find_node(network, name).ends for name in self._outflow}
        self._settings: dict[str, dict[float, float]] = {name: {} for name in instruments.links}
        self._last_settings: dict[str, float] = {}
        self._rows: list[list[float]] = []
        self._record_row()

    def depths(self) -> dict[str, float]:
        return {name: self._of_node(name, _NODE_DEPTH) * self._options.length for name in self._instruments.gauges}

    def set(self, settings: Mapping[str, float | ac.Series]) -> None:
        self._schedules = {name: each for name, each in settings.items() if isinstance(each, ac.Series)}
        for name in settings.keys() - self._schedules.keys():
            self._solver.link_set_target_setting(self._links[name], settings[name])

    def advance_to(self, time: float) -> None:
        step = self._instruments.step
        while self._time < time - _SIMULTANEOUS and not self._has_ended:
            for name, series in self._schedules.items():
                now = max(int(np.searchsorted(series.time, self._time + _SIMULTANEOUS)) - 1, 0)
                self._solver.link_set_target_setting(self._links[name], float(series.values[now]))
            self._route()
            if self._time // step > self._rows[-1][0] // step:
                self._record_row()

    def finish(self) -> Operation:
        if self._time > self._rows[-1][0]:
            self._record_row()
        instruments = self._instruments
        time, overflow_rate, flooding_rate, stored, *depths = np.array(self._rows).T
        cubic = self._options.length**3
        flooding = {name: self._solver.node_get_stats(self._nodes[name]).volFlooded * cubic for name in self._inner}
        return Operation(
            overflow=dict(zip(instruments.overflows, np.maximum(self._overflow, 0).tolist(), strict=True)),
            flooding={name: volume for name, volume in flooding.items() if volume > 0},
            outflow=self._outflow,
            time=time,
            overflow_rate=overflow_rate,
            flooding_rate=flooding_rate,
            stored=stored,
            depths=dict(zip(instruments.gauges, depths, strict=True)),
            settings={name: ac.Series(list(s), list(s.values()), hold=True) for name, s in self._settings.items()},
            continuity_error=self._solver.system_get_routing_totals().pctError,
        )

    def _route(self) -> None:
        """One routing step, with its volumes."""
        began = self._time
        elapsed = self._solver.swmm_step()
        self._has_ended = elapsed == 0
        self._time = self._options.duration if self._has_ended else elapsed * DAY
        seconds = self._time - began
        self._overflow += seconds * np.array([self._flow(name) for name in self._instruments.overflows])
        for name, ends in self._outfall_ends.items():
            self._outflow[name] += seconds * sum((-1 if e.is_inlet else 1) * self._flow(e.route.name) for e in ends)
        for name, changes in self._settings.items():
            setting = self._solver.link_get_result(self._links[name], _LINK_TARGET)
            if setting != self._last_settings.get(name):
                changes[began] = self._last_settings[name] = setting

    def _record_row(self) -> None:
        overflow = sum(map(self._flow, self._instruments.overflows))
        flooding = sum(self._of_node(name, _NODE_FLOODING) for name in self._inner) * self._options.flow
        stored = sum(self._of_node(name, _NODE_VOLUME) for name in self._inner)
        stored += sum(self._solver.link_get_result(link, _LINK_VOLUME) for link in self._links.values())
        self._rows.append([self._time, overflow, flooding, stored * self._options.length**3, *self.depths().values()])

    def _of_node(self, name: str, code: int) -> float:
        return float(self._solver.node_get_result(self._nodes[name], code))

    def _flow(self, name: str) -> float:
        return float(self._solver.link_get_result(self._links[name], _LINK_FLOW) * self._options.flow)
