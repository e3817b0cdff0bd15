"""The report of a network, of two runs and of a study's tables; and the command's saved files."""

import base64
import re
from html import unescape
from pathlib import Path
from xml.etree import ElementTree

import pytest
from swmm_networks import basin

import acausal as ac
from acausal.cli.main import main
from acausal.models.pump_station import PumpStationPlant
from acausal.reports.printed_text import printed_html

NAME = "_<b>$\\x$&汉"
# 0.1 m3/s fills the 75 m3 under the crest in 750 s, and then spills.
NETWORK = basin(
    "RECT_OPEN 1 {width} 0 0",
    weirs=f"L T {NAME} TRANSVERSE 0.5 1.8",
    outfalls=f"{NAME} 9 FREE|Plant 9 FREE",
    pumps="P T Plant Curve ON",
    curves="Curve PUMP4 0 0.2|Curve 4 0.2",
    inflows='T FLOW "" FLOW 1 1 {inflow}',
    coordinates=f"T 0 0|{NAME} 50 20|Plant 50 -20",
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("wet.inp").write_text(NETWORK.format(width=100, inflow=0.3), "utf-8")
    Path("wetter.inp").write_text(NETWORK.format(width=100, inflow=0.4), "utf-8")


def rows_of(html):
    rows = re.findall(r"<tr>(.*?)</tr>", html)
    return [[unescape(cell) for cell in re.findall(r"<t[dh][^>]*>(.*?)</t[dh]>", row)] for row in rows]


def section(name, path="run.html"):
    return re.search(rf'<section id="{name}">(.*?)</section>', Path(path).read_text("utf-8"), re.DOTALL)[1]


def number(cell):
    return float(cell.replace(",", ""))


def test_a_networks_report_begins_with_the_answer_whatever_the_step():
    assert main(["run", "wet.inp", "--step", "1h", "--out", "run.csv", "--report", "run.html"]) == 0
    assert len(Path("run.csv").read_text("utf-8").splitlines()) == 4
    headings, (name, receiver, volume, hours, spills, _) = rows_of(section("overflows"))
    assert headings[2:5] == ["Volume, m³", "Duration, h", "Spills"]
    assert (name, receiver, spills) == ("L", NAME, "1")
    assert (number(volume), number(hours)) == (pytest.approx(645, abs=3), pytest.approx(6450 / 3600, abs=0.01))
    page = Path("run.html").read_text("utf-8")
    assert re.findall(r"<h2>(.*?)</h2>", page)[:2] == ["Summary", "Overflows"]
    assert not re.search(r"<(b|script|link)\b|https?:", page)
    pictures = [base64.b64decode(data) for data in re.findall(r'svg\+xml;base64,(.*?)"', page)]
    assert len(pictures) == 2
    for picture in pictures:
        assert NAME in ElementTree.fromstring(picture).itertext()


def test_two_runs_side_by_side(capsys):
    assert main(["run", "wet.inp", "--save", "before.nc"]) == 0
    assert (
        main(["run", "wetter.inp", "--compare", "wet.inp", "--report", "run.html", "--max", "node.T.depth=40@cm"]) == 0
    )
    headings, overflow, *_, limits = rows_of(section("summary"))
    assert headings == ["", "wet", "wetter", "Change", "Change, %"]
    assert number(overflow[3]) == pytest.approx(720, abs=2)
    assert limits == ["Limits exceeded", "1", "1", "0", ""]
    assert main(["run", "wetter.inp", "--compare", "before.nc", "--report", "run.html", "--units", "us"]) == 0
    assert "files have changed since" in capsys.readouterr().err
    assert number(rows_of(section("summary"))[1][3]) == pytest.approx(720 / 0.3048**3, rel=0.005)


def test_the_command_goes_on_from_a_saved_run(capsys):
    ac.save({"link.L.crest": 10.3}, "fit.nc")
    assert main(["run", "wet.inp", "--stop", "5min", "--params", "fit.nc", "--save", "first.nc"]) == 0
    assert main(["run", "wet.inp", "--start", "first.nc", "--save", "second.nc"]) == 0
    second = ac.load("second.nc")
    assert (str(second.dates[0]), second["link.L.crest"][0]) == ("2020-03-06 22:35:00", 10.3)
    assert second[f"node.{NAME}.volume"][-1] == pytest.approx(720 - 25, abs=3)
    for options, remedy in (
        ("--start second.nc", "give a later one"),
        ("--start fit.nc", "Give it to --params"),
        ("--save wet.inp", "Choose another name"),
        ("--profile T,Plant", "give --report"),
        ("--report a.html --profile T,Plnt", "Did you mean 'Plant'"),
    ):
        assert main(["run", "wet.inp", *options.split()]) == 1
        assert remedy in capsys.readouterr().err


def test_a_model_of_ones_own_has_its_totals_and_its_declared_limits():
    class Roof(ac.Model):
        rain = ac.input(1e-5, unit="m/s")
        depth = ac.var(unit="m", start=0.0, max=0.018, description="Water on the roof.")
        energy = ac.total(unit="J")

        def equations(self, eq):
            eq.add(ac.der(self.depth) == self.rain, ac.der(self.energy) == ac.quantity(2, "kW"))

    with pytest.warns(ac.AcausalWarning, match="passes its max"):
        ac.write_report(ac.compile(Roof()).simulate(3600), "run.html")
    assert "Energy<strong>2 kWh</strong>" in section("summary").replace("2.00", "2")
    assert rows_of(section("limits"))[1] == ["depth", "at most 0.018 m", "0.036 m", "exceeded", "0.500", "1"]
    assert rows_of(section("key-figures"))[1] == ["rain", "", "mm/h", "36", "36", "36", "36"]


def test_the_pumps_starts_are_those_that_the_model_counts():
    result = ac.compile(station := PumpStationPlant()).simulate(ac.DAY, step=2 * ac.HOUR)
    ac.write_report(result, "run.html")
    assert number(rows_of(section("pumps"))[1][1]) == result[station.switches[0].starts][-1] > 12


def test_a_studys_printed_table_becomes_a_real_one():
    printed = (
        "A <plant>, for a day;\nthe tanks are assumed.\n\n"
        "                  step-to-step change  overflow,\n"
        "case               flow      load             m3\n"
        "  no control      10.50     20.00        1,200.0\n"
        "  MPC       (50%)  5.25     11.00            0.0\n"
    )
    html = printed_html(printed)
    assert html.startswith("<p>A &lt;plant&gt;, for a day; the tanks are assumed.</p>")
    assert rows_of(html) == [
        ["case", "step-to-step change flow", "step-to-step change load", "overflow, m³"],
        ["no control", "10.50", "20.00", "1,200.0"],
        ["MPC", "(50%)  5.25", "11.00", "0.0"],
    ]
