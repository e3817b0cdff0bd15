"""Which sections are read, which have no bearing on a run, and which are refused."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import acausal as ac
from acausal.library.swmm.source import Line, file_beside, hint, read_lines

# These cannot be ignored, since other sections are built on them.
_NETWORK = {"OPTIONS", "JUNCTIONS", "OUTFALLS", "STORAGE", "DIVIDERS", "CONDUITS", "PUMPS", "ORIFICES", "WEIRS"}
_NETWORK |= {"OUTLETS", "XSECTIONS", "TRANSECTS", "CURVES", "TIMESERIES", "PATTERNS", "RAINGAGES", "SUBAREAS"}
# These are read, and can be ignored.
_LOADS = {"SUBCATCHMENTS", "INFILTRATION", "EVAPORATION", "INFLOWS", "DWF", "LOSSES", "CONTROLS", "POLLUTANTS"}
_LOADS |= {"TREATMENT", "FILES", "ADJUSTMENTS"}
# These have no bearing on a run.
_DRAWING = {"TITLE", "REPORT", "MAP", "COORDINATES", "VERTICES", "POLYGONS", "SYMBOLS", "LABELS", "BACKDROP", "TAGS"}
_DRAWING |= {"PROFILES"}
# These are refused. With each is what it is about, and the auxiliary sections that act only through it.
_UNSUPPORTED = {
    "GROUNDWATER": ("groundwater", ("AQUIFERS", "GWF")),
    "SNOWPACKS": ("snow", ("TEMPERATURE",)),
    "LID_USAGE": ("low-impact development", ("LID_CONTROLS",)),
    "WASHOFF": ("wash-off", ("LANDUSES", "COVERAGES", "BUILDUP", "LOADINGS")),
    "RDII": ("rainfall-dependent infiltration", ("HYDROGRAPHS",)),
    "INLET_USAGE": ("street inlets", ("INLETS", "STREETS")),
    "EVENTS": ("routing in chosen periods only", ()),
}
_AUXILIARY = [name for _, names in _UNSUPPORTED.values() for name in names]
_SECTIONS = [*_NETWORK, *_LOADS, *_DRAWING, *_UNSUPPORTED, *_AUXILIARY]
_IGNORABLE_COLUMNS = ["CULVERTS", "EXFILTRATION"]  # of sections that cannot be done without
# The options that leave sections out.
_SWITCHES = {
    "IGNORE_GROUNDWATER": ("GROUNDWATER",),
    "IGNORE_SNOWMELT": ("SNOWPACKS",),
    "IGNORE_RDII": ("RDII",),
    "IGNORE_RAINFALL": ("SUBCATCHMENTS", "RDII"),
    "IGNORE_QUALITY": ("POLLUTANTS",),
}
# What is ignored along with a section.
_DEPENDENTS = {
    "SUBCATCHMENTS": ("SUBAREAS", "INFILTRATION", "GROUNDWATER", "SNOWPACKS", "LID_USAGE", "WASHOFF"),
    "POLLUTANTS": ("TREATMENT", "WASHOFF"),
}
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

    def __init__(self, path: Path, ignore: Iterable[str]) -> None:
        self.path = path
        self.notes: list[str] = []
        self.ignored = {_full_name(name) for name in ignore}
        self._sections = _split(path)
        self.paths = tuple(file.resolve() for file in (path, *self._side_files()))
        self._check_ignored()
        self._drop_ignored()
        self._refuse_sections()
        self._refuse_files_and_adjustments()

    def __getitem__(self, section: str) -> list[Line]:
        return self._sections.get(section, [])

    def refuse(self, line: Line, what: str, key: str | None = None) -> None:
        """Raise an error for something that is not supported, or only note it if its `key` is ignored."""
        if key not in self.ignored:
            raise line.error(f"{what} is not supported. {_remedy([key or line.section])}")
        self.notes.append(f"{line.place}: {what} was ignored.")

    def _check_ignored(self) -> None:
        for name in self.ignored - {*_SECTIONS, *self._sections, *_IGNORABLE_COLUMNS}:
            raise ac.DataError(
                f"There is no section [{name}] to ignore. {hint(name, [*_SECTIONS, *_IGNORABLE_COLUMNS])}"
            )
        for name in self.ignored.intersection(_NETWORK):
            raise ac.DataError(f"[{name}] cannot be ignored, since other sections are built on it.")

    def _drop_ignored(self) -> None:
        for line in self["OPTIONS"]:
            if line.name.upper() in _SWITCHES and line.yes(1, line.name):
                self.ignored.update(_SWITCHES[line.name.upper()])
        for name in self.ignored.intersection(_DEPENDENTS):
            self.ignored.update(_DEPENDENTS[name])
        for name in [name for name in self._sections if name in self.ignored]:
            if lines := self._sections.pop(name):
                self.notes.append(f"{lines[0].place} was ignored.")

    def _side_files(self) -> Iterator[Path]:
        """The files that this one names, and that exist."""
        for section, (keyword_column, keyword, name_column) in _NAMING_FILES.items():
            for line in self[section]:
                if line.has(name_column) and line.words[keyword_column].upper().startswith(keyword):
                    path = file_beside(line, name_column)
                    if path is not None:
                        yield path

    def _refuse_sections(self) -> None:
        refused = {}
        for name, lines in self._sections.items():
            if lines and name in _UNSUPPORTED:
                subject, _ = _UNSUPPORTED[name]
                refused[name] = f"{lines[0].place}: {subject} is not supported."
            elif lines and name not in _SECTIONS:
                refused[name] = f"{lines[0].place}: SWMM has no such section. {hint(name, _SECTIONS)}"
        if refused:
            raise ac.DataError("\n".join([*refused.values(), _remedy(list(refused))]))
        if idle := [f"[{name}]" for name in _AUXILIARY if self[name]]:
            self.notes.append(f"Nothing that is simulated uses {', '.join(idle)}.")

    def _refuse_files_and_adjustments(self) -> None:
        for line in self["FILES"]:
            if line.choice(0, "action", ("USE", "SAVE", "NO", "SCRATCH")) == "USE":
                self.refuse(line, "reading an interface or hot start file")
            self.notes.append(f"{line.place}: no such file is written.")
        for line in self["ADJUSTMENTS"]:
            neutral = 0.0 if line.name.upper().startswith(("TEMP", "EVAP")) else 1.0
            if len(line.words) < 13 or any(line.value(k, "adjustment") != neutral for k in range(1, 13)):
                self.refuse(line, "a monthly adjustment")


def _remedy(keys: list[str]) -> str:
    if not set(keys).isdisjoint(_NETWORK):
        return "Change the line."
    flags = " ".join(f"--ignore {key}" for key in keys)
    return f"To run without, give {flags}, or ignore={keys} to read_inp."


def _full_name(name: str) -> str:
    """A section's proper name. SWMM knows it by its first letters, so [JUNCTION] and [STORAGES] occur."""
    name = name.strip("[] ").upper()
    alike = [known for known in _SECTIONS if name.startswith(known) or (len(name) > 3 and known.startswith(name))]
    return alike[0] if len(alike) == 1 else name


def _split(path: Path) -> dict[str, list[Line]]:
    """The lines of a file, by section."""
    sections: dict[str, list[Line]] = {}
    name = ""
    for number, words in read_lines(path):
        header, closed, rest = " ".join(words).partition("]") if words[0].startswith("[") else ("", "", "")
        if header and (name != "TITLE" or _full_name(header) in _SECTIONS):
            if not closed or rest:
                raise Line(path, number, "", words).error("a section's name must stand alone, in square brackets.")
            name = _full_name(header)
            sections.setdefault(name, [])
        elif not name:
            raise Line(path, number, "", words).error("this is in no section. A SWMM file begins with one, as [TITLE].")
        elif name not in _DRAWING:
            sections[name].append(Line(path, number, name, words))
    return sections
