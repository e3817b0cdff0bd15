"""The sections of an input file: which are read, which are left out, and which are refused."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from types import MappingProxyType

import acausal as ac
from acausal.library.swmm.source import Line, excerpt, file_beside, hint, read_text, split_lines

_HEADING = re.compile(r"^[^\S\n]*(\[[^;\n]*).*", re.MULTILINE)
# These cannot be ignored, since other sections are built on them.
_NETWORK = {"OPTIONS", "JUNCTIONS", "OUTFALLS", "STORAGE", "DIVIDERS", "CONDUITS", "PUMPS", "ORIFICES", "WEIRS"}
_NETWORK |= {"OUTLETS", "XSECTIONS", "TRANSECTS", "CURVES", "TIMESERIES", "PATTERNS", "RAINGAGES", "SUBAREAS"}
# These are read, and can be ignored.
_LOADS = {"SUBCATCHMENTS", "INFILTRATION", "EVAPORATION", "INFLOWS", "DWF", "LOSSES", "CONTROLS", "POLLUTANTS"}
_LOADS |= {"TREATMENT", "FILES", "ADJUSTMENTS", "TEMPERATURE", "GROUNDWATER", "SNOWPACKS", "LID_USAGE", "WASHOFF"}
_LOADS |= {"RDII", "INLET_USAGE", "EVENTS", "STREETS", "AQUIFERS", "GWF", "LID_CONTROLS", "HYDROGRAPHS", "INLETS"}
_LOADS |= {"LANDUSES", "COVERAGES", "BUILDUP", "LOADINGS"}
# These have no bearing on a run. They are split into words only when they are asked for.
_DRAWING = {"TITLE", "REPORT", "MAP", "COORDINATES", "VERTICES", "POLYGONS", "SYMBOLS", "LABELS", "BACKDROP", "TAGS"}
_DRAWING |= {"PROFILES"}
_SECTIONS = sorted({*_NETWORK, *_LOADS, *_DRAWING})
# SWMM knows a section by its first letters: its name without a last S, or these.
_STEMS = {name.removesuffix("S"): name for name in _SECTIONS}
_STEMS |= {"EVAP": "EVAPORATION", "INFIL": "INFILTRATION", "JUNC": "JUNCTIONS", "XSECT": "XSECTIONS"}
_STEMS |= {"LOSS": "LOSSES", "POLLUT": "POLLUTANTS"}
_IGNORABLE_COLUMNS = ["CULVERTS", "EXFILTRATION"]  # of sections that cannot be done without
# The options that leave sections out.
_SWITCHES = {
    "IGNORE_GROUNDWATER": "GROUNDWATER",
    "IGNORE_SNOWMELT": "SNOWPACKS",
    "IGNORE_RDII": "RDII",
    "IGNORE_RAINFALL": "RDII",
    "IGNORE_QUALITY": "POLLUTANTS",
}
_STORES_ON_LAND = ("GROUNDWATER", "SNOWPACKS", "LID_USAGE")  # which yield water without rain
# What is ignored along with a section. Each comes before those that depend on it.
_DEPENDENTS = {
    "SUBCATCHMENTS": ("SUBAREAS", "INFILTRATION", *_STORES_ON_LAND, "WASHOFF", "COVERAGES", "LOADINGS"),
    "POLLUTANTS": ("TREATMENT", "WASHOFF", "BUILDUP", "LOADINGS"),
    "LANDUSES": ("COVERAGES", "BUILDUP", "WASHOFF"),
    "AQUIFERS": ("GROUNDWATER",),
    "GROUNDWATER": ("GWF",),
    "LID_CONTROLS": ("LID_USAGE",),
    "HYDROGRAPHS": ("RDII",),
    "INLETS": ("INLET_USAGE",),
}
# What is left out if the flows are not routed.
_ROUTED = ("CONDUITS", "PUMPS", "ORIFICES", "WEIRS", "OUTLETS", "XSECTIONS", "LOSSES", "INLET_USAGE", "CONTROLS")
_ROUTED_LOADS = ("INFLOWS", "DWF", "RDII", "TREATMENT", "EVENTS")
_MOST_WORDS = 40  # that SWMM reads of a line
_INTERFACES = ("RAINFALL", "RUNOFF", "HOTSTART", "RDII", "INFLOWS", "OUTFLOWS")
# The lines that name a file: the column of their keyword, the keyword, and the column of the name.
_NAMING_FILES = {
    "TIMESERIES": (1, "FILE", 2),
    "RAINGAGES": (4, "FILE", 5),
    "TEMPERATURE": (0, "FILE", 1),
    "FILES": (0, "USE", 2),
}


class InputFile:
    """The sections of an input file: `file["CONDUITS"]` gives the lines of one. `notes` say what was left out."""

    paths: tuple[Path, ...] = ()  # its own, and those of the files that it names, whether they are used or not
    _drawings: Mapping[str, list[tuple[int, str]]] = MappingProxyType({})  # each text, with its first line's number

    def __init__(self, path: Path, ignore: Iterable[str], patches: Mapping[int, list[str]] | None = None) -> None:
        """`patches` are words that replace those of a line, by its number. A line without words is left out."""
        self.path = path
        self.notes: list[str] = []
        self.ignored = {_full_name(name) for name in ignore}
        self._sections: dict[str, list[Line]] = {}
        self._split(read_text(path))
        self._sections = {name: list(self._as_read(lines, patches or {})) for name, lines in self._sections.items()}
        self.paths = (path.resolve(), *(file for _, file in self.side_files()))
        self._check_ignored()
        self._drop_ignored()
        self._note_files()

    def __getitem__(self, section: str) -> list[Line]:
        if section in self._drawings:
            texts = self._drawings[section]
            return [line for first, text in texts for line in split_lines(self.path, section, text, first)]
        return self._sections.get(section, [])

    @property
    def title(self) -> str:
        """The lines of [TITLE] as they are written, without the comment lines."""
        rows = (row.strip() for _, text in self._drawings.get("TITLE", []) for row in text.split("\n"))
        return "\n".join(row for row in rows if row and not row.startswith(";"))

    @property
    def routes(self) -> bool:
        """Whether flows are routed through the sewers."""
        methods = [line for line in self["OPTIONS"] if line.name.upper().startswith("FLOW_ROUTING") and line.has(1)]
        return not (self.switch("IGNORE_ROUTING") or any(line.words[1].upper().startswith("NONE") for line in methods))

    @property
    def unknown(self) -> list[str]:
        """The sections that SWMM does not have."""
        return [name for name, lines in self._sections.items() if lines and name not in _SECTIONS]

    def refuse_unknown_sections(self) -> None:
        for name in self.unknown:
            remedy = f"To run without, give --ignore {excerpt(name)}, or ignore={[excerpt(name)]} to read_inp."
            raise self[name][0].error(f"SWMM has no such section. {hint(name, _SECTIONS)} {remedy}")

    def note(self, line: Line, text: str) -> None:
        """Tell the user something about a line, once."""
        note = str(line.error(text))
        if note not in self._noted:
            self._noted.add(note)
            self.notes.append(note)

    @cached_property
    def _noted(self) -> set[str]:
        return set(self.notes)

    def switch(self, option: str) -> bool:
        """Whether an option such as IGNORE_RAINFALL is YES."""
        lines = [line for line in self["OPTIONS"] if line.name.upper().startswith(option) and len(line.words) > 1]
        return bool(lines) and lines[-1].yes(1, option)

    def interface(self, kind: str) -> Line | None:
        """The line of [FILES] that uses a file of a kind such as HOTSTART. The file's name is in its column 2."""
        lines = [line for line in self["FILES"] if _interface(line) == ("USE", kind)]
        return lines[-1] if lines and (self.routes or kind not in ("RDII", "INFLOWS")) else None

    def _split(self, text: str) -> None:
        drawings: dict[str, list[tuple[int, str]]] = {}
        for name, first, body in _bodies(self.path, text):
            if name in _DRAWING:
                drawings.setdefault(name, []).append((first, body))
            elif name:
                self._sections.setdefault(name, []).extend(split_lines(self.path, name, body, first))
            elif lines := split_lines(self.path, name, body, first):
                if len(body) == len(text):
                    raise lines[0].error("this is in no section. A SWMM file begins with one, as [TITLE].")
                self.note(lines[0], "the text before the first section is taken as the title, as in SWMM.")
                drawings["TITLE"] = [(first, body)]
        self._drawings = drawings

    def _as_read(self, lines: list[Line], patches: Mapping[int, list[str]]) -> Iterator[Line]:
        for line in lines:
            words = patches.get(line.number, line.words)
            if len(words) > _MOST_WORDS and line.section not in self.ignored:
                self.note(line, f"only the first {_MOST_WORDS} words of a line are read, as in SWMM.")
                words = words[:_MOST_WORDS]
            if words:
                yield line if words is line.words else replace(line, words=words)

    def _check_ignored(self) -> None:
        for name in self.ignored - {*_SECTIONS, *self._sections, *_IGNORABLE_COLUMNS}:
            raise ac.DataError(
                f"There is no section [{name}] to ignore. {hint(name, [*_SECTIONS, *_IGNORABLE_COLUMNS])}"
            )
        for name in self.ignored.intersection(_NETWORK):
            raise ac.DataError(f"[{name}] cannot be ignored, since other sections are built on it.")

    def _drop_ignored(self) -> None:
        self.ignored.update(section for option, section in _SWITCHES.items() if self.switch(option))
        has_stores = any(self[name] for name in _STORES_ON_LAND if name not in self.ignored)
        if self.switch("IGNORE_RAINFALL") and not has_stores:
            self.ignored.add("SUBCATCHMENTS")
        for name, dependents in _DEPENDENTS.items():
            if name in self.ignored:
                self.ignored.update(dependents)
        for name in [name for name in self._sections if name in self.ignored]:
            if lines := self._sections.pop(name):
                self.notes.append(f"{lines[0].place} was ignored.")
        if not self.routes:
            self.notes.append(f"{self.path} turns routing off, so it has no links, and no water reaches its nodes.")
            self._sections = {k: v for k, v in self._sections.items() if k not in (*_ROUTED, *_ROUTED_LOADS)}

    def side_files(self) -> Iterator[tuple[Line, Path]]:
        """The regular files that this one names, each with the line that does."""
        for section, (keyword_column, keyword, name_column) in _NAMING_FILES.items():
            for line in self[section]:
                if line.has(name_column) and line.words[keyword_column].upper().startswith(keyword):
                    path = file_beside(line, name_column)
                    if path is not None and os.path.isfile(path):
                        yield line, path.resolve()

    def _note_files(self) -> None:
        folder = self.path.parent.resolve()
        for line, path in self.side_files():
            if not path.is_relative_to(folder):
                self.notes.append(f"{line.place}: its file is outside the folder of the input file, at {path}.")
        for line in self["FILES"]:
            action, _ = _interface(line)
            if action == "SAVE":
                self.note(line, "no such file is written.")


def _interface(line: Line) -> tuple[str, str]:
    """What a line of [FILES] does, and with which kind of file. SWMM passes over one that names no file."""
    action = line.choice(0, "action", ("USE", "SAVE", "NO", "SCRATCH"))
    kind = line.choice(1, "kind of file", _INTERFACES)
    return action if line.has(2) else "NO", kind


def _full_name(name: str) -> str:
    """A section's proper name. SWMM knows it by its first letters, so [JUNCTION] and [STORAGES] occur."""
    name = name.strip("[] \t").upper()
    if stems := [stem for stem in _STEMS if name.startswith(stem)]:
        return _STEMS[max(stems, key=len)]
    alike = [known for known in _SECTIONS if len(name) > 3 and known.startswith(name)]
    return alike[0] if len(alike) == 1 else name


def _bodies(path: Path, text: str) -> Iterator[tuple[str, int, str]]:
    """Each section's name, the number of its heading's line, and the text after that. The first has no name."""
    name = ""
    first = 1
    begin = 0
    for heading in _HEADING.finditer(text):
        following = _full_name(heading[1].partition("]")[0])
        if name == "TITLE" and following not in _SECTIONS:
            continue
        body = text[begin : heading.start()]
        yield name, first, body
        first += body.count("\n")
        if not following:
            raise Line(path, first, "", []).error("the section has no name. Give one, such as [JUNCTIONS].")
        name = following
        begin = heading.end()
    yield name, first, text[begin:]
