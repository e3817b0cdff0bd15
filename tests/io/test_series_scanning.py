"""Lines that are cut with array operations give what they give when cut one by one, wherever a block ends."""

import random
import warnings
from datetime import datetime, timedelta

import numpy as np
import pytest

import acausal as ac
from acausal.io.formats import delimited, text
from acausal.io.tables import cell_array
from acausal.io.tables.cell_array import CellArray

CELLS = ["", "NaN", "#N/A", " 7 ", '"8"', '""', '="9"', "\uff13", "\u22122", "1e3", "é", "x" * 90]
BAD_CELLS = ["<0.5", "1.2.3", '"a,b;c"', '"two\nlines"', 'in"ch', '"open', "1,5", "1 PM", "(1)"]
LINES = ["", " ", ",,", ";;", "# note 1", '# "a', "// 2", "; 3", "Total,5,5", "cleaned", "\0\0"]


def made_up(chance):
    separator = chance.choice([",", ";", "\t", " ", "  "])
    date = chance.choice(["%Y-%m-%dT%H:%M", '"%d.%m.%Y %H:%M"', " %Y%m%d%H%M"])
    odd = CELLS + BAD_CELLS * (chance.random() < 0.3)
    lines = [separator.join(["time", "a", "b"])]
    for k in range(40):
        cells = [
            f"{datetime(2021, 3, 13) + timedelta(minutes=k):{date}}",
            *(f"{chance.uniform(0, 99):5.2f}" for _ in "ab"),
        ]
        if k > 5 and chance.random() < 0.15:
            cells[chance.choice([1, 2])] = chance.choice(odd)
        if k > 5 and chance.random() < 0.1:
            lines.append(chance.choice(LINES))
        lines.append(separator.join(cells[: 2 if chance.random() < 0.01 else 3]))
    return chance.choice(["\n", "\r\n", "\r"]).join(lines)


def outcome(read, content, column):
    try:
        with warnings.catch_warnings(action="ignore"):
            series = read(content, column)
    except ac.DataError as error:
        return str(error)
    return series.origin, series.time.tolist(), series.values.tolist(), series.filled.tolist(), series.notes


def compare(read, monkeypatch, seeds):
    outcomes = []
    for seed in seeds:
        chance = random.Random(seed)
        content = made_up(chance)
        column = chance.choice("ab")
        with monkeypatch.context() as patch:
            patch.setattr(delimited, "scanned", lambda *_: None)
            outcomes.append(outcome(read, content, column))
        assert outcome(read, content, column) == outcomes[-1], content
        with monkeypatch.context() as patch:
            patch.setattr(text, "BLOCK", chance.randrange(150, 400))
            patch.setattr(cell_array, "_BATCH", 7)
            assert outcome(read, content, column) == outcomes[-1], content
    return outcomes


def test_both_ways_agree_on_values_notes_and_errors(read, monkeypatch):
    outcomes = compare(read, monkeypatch, range(25))
    assert {type(it) for it in outcomes} == {str, tuple}


@pytest.mark.parametrize("form", ["{:.2f}", "{:.12f}", "{!r}", "{:e}"])
def test_numbers_are_rounded_as_python_rounds_them(read, form):
    cells = [form.format(number) for number in np.random.default_rng(0).normal(0, 100, 300).tolist()]
    series = read("t,x\n" + "".join(f"{k},{cell}\n" for k, cell in enumerate(cells)))
    assert series.values.tolist() == list(map(float, cells))


def test_cells_behave_as_a_list():
    cells = ["12", "", "a1b", "34", "é", "05", "12"]
    array = CellArray.of(cells)
    keep = np.array([len(cell) == 2 for cell in cells])
    assert list(array) == [array[k] for k in range(7)] == cells
    assert list(array.only(keep)) == ["12", "34", "05", "12"]
    assert list(array.take(np.array([5, 0, 0]))) == ["05", "12", "12"]
    assert list(array.replaced(keep, array.reversed())) == ["12", "", "a1b", "34", "é", "", "12"]
    assert list(CellArray.joined("{}:{}", [array, array.reversed()])) == list(map("{}:{}".format, cells, cells[::-1]))
    assert array.distinct() == {"12": 0, "": 1, "a1b": 2, "34": 3, "é": 4, "05": 5}
