"""`--report`, `check`, `inspect`, and what a notebook shows."""

import csv
import re
from html.parser import HTMLParser
from pathlib import Path

import pytest

import acausal as ac
from acausal.cli.main import main
from acausal.io.files import replacing
from acausal.models.pump_station import PumpStationPlant

NAME = '<script>alert("&")</script>;=1+1'
MODELS = f"""
import acausal as ac
from acausal.library.water import FlowSource, Tank

class Yard(ac.Model):
    rain: ac.Var = ac.input(0.5, unit="m3/s")
    full: ac.Var = ac.discrete(0)

    def build(self):
        self.source = FlowSource(flow=self.rain)
        self.tanks = {{{NAME!r}: Tank(area=10.0, depth=1.0)}}

    def equations(self, eq):
        (tank,) = self.tanks.values()
        eq.connect(self.source.port, tank.inlet)
        eq.when(tank.level > 2, set={{self.full: 1}})
        eq.require(tank.level < 9, "it overflows")

class Loose(ac.Model):
    x: ac.Var = ac.var()
    y: ac.Var = ac.var()

    def equations(self, eq):
        eq.add(ac.der(self.x) == self.y)

class Unfed(ac.Model):
    u: ac.Var = ac.input(unit="l/s", min=5)
    x: ac.Var = ac.var(unit="m3")

    def equations(self, eq):
        eq.add(ac.der(self.x) == self.u)
"""


class Page(HTMLParser):
    """The text of each section, and every tag and link."""

    def __init__(self, html):
        super().__init__()
        self.sections, self.tags, self.links = {"": []}, set(), []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]
        if tag == "section":
            self.sections[dict(attributes)["id"]] = []

    def handle_data(self, text):
        [*self.sections.values()][-1] += [text] * bool(text.strip())


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    Path("yard.py").write_text(MODELS)


def test_a_report_holds_the_run_and_keeps_names_as_text():
    Path("rain.csv").write_text(
        "time;<b>rain</b>\n03/04/2024 10:00:00;0,5\n03/04/2024 10:00:30;?\n03/04/2024 10:01:00;0,5\n"
    )
    command = "run yard.py:Yard --input rain=rain.csv --date-order rain=dmy --report run.html --out run.csv"
    assert main(command.split()) == 0
    page = Page(Path("run.html").read_text("utf-8"))
    assert {"svg", "img"} <= page.tags
    assert not {"script", "b", "link"} & page.tags
    assert all(link.startswith(("#", "data:image/")) for link in page.links)
    assert "column '<b>rain</b>': 1 missing value" in "".join(page.sections["notes"])
    figures = page.sections["key-figures"]
    assert figures[figures.index(f"tanks.{NAME}: volume") :][1:6] == ["m³", "10", "25", "40", "40"]
    assert page.sections["balances"][-8:-1] == ["water", "m³", "10", "30", "0", "0", "40"]
    assert "2024-04-03 10:00:20" in page.sections["events"]
    assert {f"source.port, tanks.{NAME}.inlet", "rain sets source.flow"} <= {*page.sections["connections"]}
    headings = Path("run.csv").read_text().partition("\n")[0]
    cells = [cell for separator in ",;" for cell in next(csv.reader([headings], delimiter=separator))]
    assert not [cell for cell in cells if cell.startswith("=")]


@pytest.mark.parametrize("command", ["run", "serve --port 0 --speed 1e6"])
def test_a_csv_has_dates_on_request(command, capsys):
    Path("rain.csv").write_text("time,rain\n2024-04-03 10:00,0.5\n2024-04-03 10:01,0.5\n")
    common = [*command.split(), "yard.py:Yard", "--stop", "60", "--step", "30"]
    dated_run = [*common, "--input", "rain=rain.csv", "--out", "run.csv"]
    assert main(dated_run) == 0
    assert "date" not in Path("run.csv").read_text()
    assert main([*dated_run, "--dated"]) == 0
    lasts = [line.rpartition(",")[2] for line in Path("run.csv").read_text().splitlines()]
    assert lasts == ["date", "2024-04-03 10:00:00", "2024-04-03 10:00:30", "2024-04-03 10:01:00"]
    for options, remedy in ((["--out", "other.csv"], "whose file has dates"), ([], "give --out")):
        assert main([*common, "--dated", *options]) == 1
        assert remedy in capsys.readouterr().err


def test_a_failed_run_has_a_report_too():
    assert main(["run", "yard.py:Yard", "--stop", "1h", "--report", "run.html"]) == 1
    assert "it overflows" in "".join(Page(Path("run.html").read_text("utf-8")).sections["failure"])


def test_an_output_replaces_neither_an_input_nor_a_good_file(capsys):
    Path("rain.csv").write_text(rain := "time,rain\n0,1\n9,1\n")
    assert main(["run", "yard.py:Yard", "--input", "rain=rain.csv:rain", "--out", "./rain.csv"]) == 1
    assert "Choose another name" in capsys.readouterr().err
    with pytest.raises(KeyboardInterrupt), replacing("rain.csv") as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert Path("rain.csv").read_text() == rain
    assert not temporary.exists()


def test_what_a_notebook_shows():
    compiled = ac.compile(station := PumpStationPlant())
    result = compiled.simulate(3600, step=600)
    model, system, run, point = (
        Page(it._repr_html_()).sections[""] for it in (station, compiled, result, result.at(0))
    )
    assert model[model.index("inflow") :][:4] == ["inflow", "input", "0.4", "m3/s"]
    assert "well.level sets switches[2].level" in system
    assert run[run.index("sewer.volume") :][1:6] == ["m3", "0", "720", "1,440", "1,440"]
    assert point[point.index("inflow") :][1:3] == ["0.4", "m3/s"]


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("yard.py:Unfed --equations", 0, r"(?s)states +1: x.*der\(x\) = u.*needs values for: u"),
        ("yard.py:Loose", 1, r"(?s)error: .*\by\b.*yard.py"),
        ("yard.py:Unfed --set u=1", 1, "must be at least 5 l/s"),
        ("pump-station --set well.aera=1", 1, "Did you mean 'well.area'"),
    ],
)
def test_check(arguments, status, message, capsys):
    assert main(["check", *arguments.split()]) == status
    assert re.search(message, "".join(capsys.readouterr()))


def test_check_lists_the_ports_that_are_not_connected(capsys):
    Path("cables.py").write_text("""
import acausal as ac

class Pin(ac.Port):
    v: ac.Var = ac.potential()
    i: ac.Var = ac.flow()

class Plug(ac.Port):
    a: Pin = ac.port(Pin)
    b: Pin = ac.port(Pin)

class Load(ac.Model):
    plug: Plug = ac.port(Plug)

    def equations(self, eq):
        eq.add([pin.v == pin.i for pin in (self.plug.a, self.plug.b)])

class Loads(ac.Model):
    def build(self):
        self.x = [Load() for _ in range(3)]

    def equations(self, eq):
        eq.connect(self.x[0].plug, self.x[1].plug)
        eq.connect(self.x[1].plug.a, self.x[2].plug.a)
""")
    assert main(["check", "cables.py:Loads"]) == 0
    assert "not connected: x[2].plug.b.\n" in capsys.readouterr().out


def test_a_csv_under_a_workbooks_name_gets_a_warning(capsys):
    assert main(["run", "pump-station", "--stop", "60", "--out", "run.xlsx"]) == 0
    assert "warning: --out writes CSV" in capsys.readouterr().err


def test_inspect(capsys):
    rows = (
        "Pumpe 1\nDato;Tid;Flow (m³/t);Niveau\n13.03.2024;10:00;1,5;1\n13.03.2024;10:05;?;1x\n13.03.2024;10:10;2,5;1\n"
    )
    Path("log.csv").write_text(rows, "cp1252")
    assert main(["inspect", "log.csv:flow"]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "cp1252, semicolons; headings at line 2" in printed
    assert "from 2024-03-13 10:00:00 to 2024-03-13 10:10:00, usually every 5 min" in printed
    assert "3 Flow (m³/t) m3/h 3 1 1.5 2 2.5" in printed
    assert "(line 4)" in printed
    assert main(["inspect", "log.csv"]) == 1
    assert "column 'Niveau', line 4: '1x' is not a number" in capsys.readouterr().err


def test_a_traceback_only_on_request(capsys):
    Path("broken.py").write_text("1 / 0\n")
    assert main(["check", "broken.py"]) == 1
    assert re.fullmatch(r"error: ZeroDivisionError.*broken.py:1.*\n.*--traceback.*\n", capsys.readouterr().err)
    with pytest.raises(ZeroDivisionError):
        main(["check", "broken.py", "--traceback"])
