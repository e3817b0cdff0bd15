"""`write_inp`: a copy of a network's file with other values for some parameters."""

import codecs
import math
import os
import re
import secrets
import shutil
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from difflib import get_close_matches
from numbers import Real
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import acausal as ac
from acausal.library.swmm.network import Network, read_inp
from acausal.library.swmm.places import Place, Values, places_of
from acausal.library.swmm.source import read_bytes

_WORD = re.compile(r'"[^"]*"?|[^ \t\f\v"][^ \t\f\v]*')
_DIGITS = 8  # significant ones, of a number that is written
_SAME = 1e-6  # relative: what those digits, and the units' conversions, may lose
_MOST_NAMED = 8


def write_inp(network: Network, params: Mapping[Any, Any] | ac.Calibration, path: str | os.PathLike[str]) -> None:
    """Write a copy of a network's input file, with new values for some of its parameters.

    Only those numbers change, and they are given in the file's units. Every other byte stays as it is: the comments,
    the spacing, the line ends and the encoding. The copy is read again and checked before it is written.

    Parameters
    ----------
    network : Network
        As `read_inp` gave it. Its file must still be there, unchanged.
    params : Calibration or dict
        A calibration, also one from `ac.load`; or a dict from parameters, or their names, to numbers in their declared
        units, as `params=` takes it.
    path : str or path
        The copy. It may not be the file itself, or one that the file names.

    Raises
    ------
    ModelError
        If a value has no place in the file, or two values that share a place differ. It names them, and nothing is
        written.
    DataError
        If the file has changed since it was read, or the copy cannot be written.

    Examples
    --------
    >>> from pathlib import Path
    >>> from acausal.library import swmm
    >>> _ = Path("basin.inp").write_text('''
    ... [OPTIONS]
    ... FLOW_UNITS LPS
    ... END_TIME 1:00
    ... [STORAGE]
    ... Basin 10 4 0 FUNCTIONAL 0 0 250
    ... [DWF]
    ... Basin FLOW 50 ; a guess
    ... ''')
    >>> swmm.write_inp(swmm.read_inp("basin.inp"), {"inflows.dry_weather.Basin": 0.0625}, "fitted.inp")
    >>> Path("fitted.inp").read_text().splitlines()[-1]
    'Basin FLOW 62.5 ; a guess'
    """
    if not isinstance(network, Network):
        raise ac.UsageError(f"write_inp takes the network that read_inp gave, not {network!r:.60}.")
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise ac.UsageError(f"path must be the name of a file, not {path!r:.60}.")
    source, *side_files = network.controls.layout.file.paths
    target = Path(path).resolve()
    if any(target.exists() and read.exists() and target.samefile(read) for read in (source, *side_files)):
        raise ac.DataError(f"The network was read from {path}, so it was left as it is. Choose another name.")
    parameters = dict(_parameters_in(network, "", set()))
    names = {parameter: name for name, parameter in reversed(parameters.items())}
    given = _given_values(params, parameters, names)
    content = _edited(source, _edits(places_of(network), given, names))
    try:
        with TemporaryDirectory() as folder:
            for file in filter(Path.is_file, side_files):
                shutil.copyfile(file, Path(folder, file.name))
            (trial := Path(folder, source.name)).write_bytes(content)
            _check_copy(network, trial, {names[parameter]: value for parameter, value in given.items()})
        _write_whole(target, content)
    except OSError as error:
        raise ac.DataError(f"{path} cannot be written: {error.strerror}. Choose another path.") from None
    if side_files and target.parent != source.parent:
        listed = _listing([file.name for file in side_files])
        warnings.warn(f"{path} is in another folder, so copy {listed} there too.", ac.AcausalWarning, stacklevel=2)


def _parameters_in(holder: Any, name: str, parents: set[int]) -> Iterator[tuple[str, ac.Param]]:
    """Each parameter under each of its names. This spares compiling the network, twice."""
    if isinstance(holder, ac.Param):
        yield name, holder
    elif isinstance(holder, ac.Expr):
        for label in getattr(holder, "labels", None) or range(holder.shape[0] if holder.shape else 0):
            yield from _parameters_in(holder[label], f"{name}[{label}]", parents)
    elif isinstance(holder, list | tuple):
        for k, item in enumerate(holder):
            yield from _parameters_in(item, f"{name}[{k}]", parents)
    elif isinstance(holder, ac.Model | dict) and id(holder) not in parents:
        members = holder if isinstance(holder, dict) else {k: v for k, v in vars(holder).items() if k[0] != "_"}
        for key, member in members.items():
            yield from _parameters_in(member, f"{name}.{key}" if name else str(key), parents | {id(holder)})


def _given_values(params: Any, parameters: dict[str, ac.Param], names: dict[ac.Param, str]) -> dict[ac.Param, float]:
    """In SI. A calibration also counts its fitted inputs, so that they are refused and not passed over."""
    if hasattr(params, "parameters"):
        params = {**params.params, **{name: params[name] for name in params.parameters}}
    if not isinstance(params, Mapping):
        raise ac.UsageError(f"params is a calibration, or a dict of parameters and numbers, not {params!r:.60}.")
    given = {}
    for key, value in params.items():
        found = _named(key, parameters, names)
        numbers = value.values() if isinstance(value, Mapping) else np.ravel(value).tolist()
        if isinstance(value, Mapping):
            found = [_named(f"{names[found[0]].rpartition('[')[0]}[{label}]", parameters, names)[0] for label in value]
        numbers = list(numbers) * (len(found) if len(numbers) == 1 else 1)
        if len(numbers) != len(found) or not all(isinstance(x, Real) and math.isfinite(x) for x in numbers):
            raise ac.UsageError(f"{names[found[0]]} takes a finite number, not {value!r:.60}.")
        for parameter, number in zip(found, numbers, strict=True):
            given[parameter] = parameter.unit.to_si(float(number)) if parameter.unit else float(number)
    return given


def _named(key: Any, parameters: dict[str, ac.Param], names: dict[ac.Param, str]) -> list[ac.Param]:
    """The parameter, or those of an array."""
    if isinstance(key, str):
        dotted = re.sub(r"""\[['"](.*?)['"]\]""", r".\1", key)
        found = [parameters[name] for name in (key, dotted) if name in parameters][:1]
        found = found or [parameter for name, parameter in parameters.items() if name.rpartition("[")[0] == dotted]
    else:
        found = [parameter for _, parameter in _parameters_in(key, "", set())]
    if not found or not all(parameter in names for parameter in found):
        close = get_close_matches(str(key), list(parameters), n=1, cutoff=0.85)
        hint = f"Did you mean '{close[0]}'?" if close else "Leave it out."
        raise ac.UnknownNameError(
            f"{key!s:.200} is no parameter of the network, so it has no place in the file. {hint}"
        )
    return found


def _values(given: Mapping[ac.Param, float]) -> Values:
    def value_of(parameter: Any) -> float:
        while isinstance(parameter, ac.Param):  # one may be given as another
            parameter = given.get(parameter, parameter.value)
        return float(parameter)

    return value_of


def _edits(places: list[Place], given: dict[ac.Param, float], names: dict[ac.Param, str]) -> list[tuple[Place, str]]:
    """The words that change. A parameter that is not given may have one too, if its unit depends on one that is."""
    placed = {place.parameter for place in places}
    before = _values({})
    after = _values(given)
    changed = [p for p in given if isinstance(p.value, ac.Expr) or not _is_same(given[p], before(p))]
    if homeless := [names[parameter] for parameter in changed if parameter not in placed]:
        raise ac.ModelError(
            f"There is no place in the file for {_listing(homeless)}: no one number there stands for such a value. "
            "Leave it out, or edit the copy yourself."
        )
    sharing: dict[tuple[int, int], list[Place]] = {}
    for place in places:
        sharing.setdefault((place.line.number, place.column), []).append(place)
    edits = []
    for members in sharing.values():
        moved = next(
            (place for place in members if not _is_same(place.number(after), place.number(before), 1e-9)), None
        )
        if moved is None:
            continue
        number = moved.number(after)
        if others := [names[place.parameter] for place in members if not _is_same(place.number(after), number)]:
            raise ac.ModelError(
                f"{names[moved.parameter]} shares one number with {_listing(others)}, at {moved.line.place}. "
                "Give them all the same value, or give each a line of its own in the file."
            )
        # A level may have a large datum, and still needs its millimetres.
        edits.append((moved, f"{number + 0:.{_DIGITS + 2 * (abs(number) > 100)}g}"))
    return edits


def _is_same(one: float, other: float, tolerance: float = _SAME) -> bool:
    return math.isclose(one, other, rel_tol=tolerance, abs_tol=1e-300)


def _edited(source: Path, edits: list[tuple[Place, str]]) -> bytes:
    """The file's bytes with these words replaced. Any code page passes through Latin-1 unchanged."""
    data = read_bytes(source)
    encoding = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}.get(data[:2], "latin-1")
    pieces = re.split(r"(\r\n|\r|\n)", data.decode(encoding, "surrogatepass"))  # lines, and their ends between them
    for place in (place for place, _ in edits):
        k = 2 * (place.line.number - 1)
        words = [word.strip('"') for word in _WORD.findall(_statement(pieces[k]))] if k < len(pieces) else []
        pairs = zip(words, place.line.words, strict=False)
        if len(words) != len(place.line.words) or any(now != then and then.isascii() for now, then in pairs):
            raise ac.DataError(f"{place.line.place} has changed since the network was read. Read the file again.")
    for place, word in sorted(edits, key=lambda edit: edit[0].column):
        k = 2 * (place.line.number - 1)
        pieces[k] = _with_word(pieces[k], place, word)
    return "".join(pieces).encode(encoding, "surrogatepass")


def _statement(line: str) -> str:
    """Without its comment, or the marks with which old programs end a file."""
    return line.partition(";")[0].rstrip("\0\x1a")


def _with_word(line: str, place: Place, word: str) -> str:
    spans = [found.span() for found in _WORD.finditer(_statement(line))]
    if place.column < len(spans):
        start, end = spans[place.column]
        return line[:start] + word + line[end:]
    end = spans[-1][1]
    blanks = [place.blanks.get(column, "0") for column in range(len(spans), place.column)]
    return " ".join([line[:end], *blanks, word]) + line[end:]


def _write_whole(target: Path, content: bytes) -> None:
    """Under another name first, so that a failure leaves no half of a file."""
    temporary = target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")
    try:
        temporary.write_bytes(content)
        temporary.replace(target)
    finally:
        with suppress(OSError):
            temporary.unlink()


def _check_copy(network: Network, copy: Path, given: dict[str, float]) -> None:
    """Refuse values that the copy would not give back, as when SWMM limits them."""
    try:
        again = read_inp(copy, ignore=network.ignore, timezone=network.timezone)
    except ac.DataError as error:
        problem = str(error).replace(str(copy), str(network.path))
        raise ac.ModelError(f"With these values the file would not be valid. {problem}") from None
    parameters = dict(_parameters_in(again, "", set()))
    read = _values({})
    kept = {name: parameters[name] for name in given if name in parameters}
    # A level is the sum of a floor and an offset, so near 0 it has their rounding.
    wrong = [n for n, p in kept.items() if not _is_same(read(p), given[n]) and abs(read(p) - given[n]) > _slack(p)]
    if wrong:
        raise ac.ModelError(f"A SWMM file cannot hold the value of {_listing(wrong)}. Keep it within SWMM's range.")


def _slack(parameter: ac.Param) -> float:
    return 1e-5 if parameter.unit and parameter.unit.text == "m" else 0.0


def _listing(names: list[str]) -> str:
    rest = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + rest
