"""Results, stepping, progress and interruption."""

import csv
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from circuits import Capacitor, Ladder
from helpers import line_of, system
from test_events import Well

import acausal as ac
from acausal import der


@pytest.fixture(scope="module")
def charged():
    m = Ladder(n=1)
    return m, ac.compile(m).simulate(2, step=0.5, params={m.c[0].C: 2.0}, rtol=1e-9)


def test_eliminated_variables_parameters_and_expressions_are_readable(charged):
    m, r = charged
    current = np.exp(-r.time / 2)
    assert r[m.r[0].n.i] == pytest.approx(-current)
    assert r["der(c[0].v)"] == pytest.approx(current / 2)
    assert r[m.r[0].v * m.r[0].p.i] == pytest.approx(current**2)
    assert r[m.c[0].C].tolist() == [2] * 5
    assert "c[0].v" in r
    assert "c[1].v" not in r
    with pytest.raises(ac.ModelError, match=r"Did you mean 'c\[0\]\.v'"):
        r["c[0].V"]
    with pytest.raises(ac.ModelError, match="nearest is 1 s"):
        r.at(0.9)


def test_dataframe_and_csv(charged, tmp_path):
    m, r = charged
    frame = r.to_pandas()
    assert frame.index.tolist() == [0, 0.5, 1, 1.5, 2]
    assert frame.attrs["units"]["r[0].p.i"] == "A"
    assert list(r.to_pandas(m.c[0].v, "source.u")) == ["c[0].v", "source.u"]
    r.to_csv(tmp_path / "run.csv")
    heading, *rows = csv.reader((tmp_path / "run.csv").read_text().splitlines())
    assert heading == ["time", *r.names]
    assert (np.array(rows, dtype=float)[:, 1:] == frame.to_numpy()).all()
    with pytest.raises(ac.DataError, match="cannot be written"):
        r.to_csv(tmp_path / "nowhere" / "run.csv")


def test_a_plot_has_a_panel_for_each_unit(charged, tmp_path):
    m, r = charged
    figure = r.plot(m.c[0].v, m.source.u, m.c[0].p.i, path=tmp_path / "run.png")
    assert [axes.get_ylabel() for axes in figure.axes] == ["[V]", "c[0].p.i [A]"]
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")


def test_the_summary_and_the_final_equations():
    compiled = ac.compile(Ladder(n=2))
    assert "Ladder: 6 parts, 27 equations" in str(compiled)
    assert "2: c[0].v, c[1].v" in str(compiled)
    (law,) = [equation for equation in compiled.equations if equation.text.startswith("der(c[1].v) =")]
    assert (law.instance, law.class_name) == ("c[1]", "Capacitor")
    assert f"{law.file}:{law.line}" == line_of("der(self.v)", Capacitor)


def gate():
    return system(lambda m, eq: eq.add(der(m.V) == m.opening), V=ac.var(start=0), opening=ac.input(1))


@pytest.mark.parametrize("period", [3600, 0.1])
def test_stepping_does_not_drift(period):
    run = gate().start()
    run.set({"opening": 0.2})
    for k in range(1200):
        assert run.time == k * period
        run.advance(period)
    r = run.result()
    assert r["opening"][0] == 0.2
    assert r["V"] == pytest.approx(0.2 * period * np.arange(1201))


def test_an_outside_controller():
    run = gate().start(step=0.25)
    for k in range(1, 6):
        run.set({"opening": (1 - run["V"]) / 2})
        run.advance_to(k)
    assert run.result()["V"][::4] == pytest.approx(1 - 0.5 ** np.arange(6))
    with pytest.raises(ac.ModelError, match="cannot advance to 1 s"):
        run.advance_to(1)


def test_stepping_and_resuming_agree_with_one_run():
    compiled = ac.compile(Well())
    whole, run = compiled.simulate(1050, step=70), compiled.start()
    for _ in range(15):
        run.advance(70)
    assert run.result()["h"] == pytest.approx(whole["h"])
    assert compiled.simulate(1050, step=70, start=whole.at(210))["h"] == pytest.approx(whole["h"][3:])


def test_runs_in_threads_do_not_disturb_each_other():
    compiled, stderr = ac.compile(Ladder(n=1)), sys.stderr
    with ThreadPoolExecutor(4) as pool:
        ends = list(pool.map(lambda c: compiled.simulate(1, params={"c[0].C": c})["c[0].v"][-1], range(1, 41)))
    assert ends == pytest.approx(1 - np.exp(-1 / np.arange(1, 41)), abs=1e-5)
    assert sys.stderr is stderr


def test_a_series_that_ends_early_is_noted():
    r = gate().simulate(10, inputs={"opening": ac.Series([0, 4], [0, 2])})
    assert r["V"][-1] == pytest.approx(16)
    assert r.notes == ["The series for opening ends at t = 4 s; its last value was used after."]


def test_progress_is_reported():
    reached = []
    ac.compile(Well()).simulate(3000, progress=reached.append)
    assert len(reached) > 10
    assert reached == sorted(reached)
    assert reached[-1] == 3000


@pytest.mark.parametrize("solver", ["idas", "cvodes", "rosenbrock"])
def test_ctrl_c_keeps_the_rows_so_far(solver):
    compiled = system(lambda m, eq: eq.add(der(m.x) == m.v, der(m.v) == -m.x), x=ac.var(start=1), v=ac.var())
    timer = threading.Timer(0.2, signal.raise_signal, [signal.SIGINT])
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(ac.Interrupted) as caught:
            compiled.simulate(1e7, step=10, solver=solver, progress=lambda t: timer.ident or timer.start())
    finally:
        signal.signal(signal.SIGINT, previous)
    r = caught.value.result
    assert r["x"][:5] == pytest.approx(np.cos(r.time[:5]), abs=1e-3)
    assert 40 < r.time[-1] < 1e7


def test_importing_loads_no_heavy_package():
    code = "import sys, acausal.cli.main; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "casadi", "scipy", "pint", "pandas", "matplotlib"} & set(loaded)


def test_a_total_keeps_its_accuracy_over_a_long_record():
    weir = system(lambda m, eq: eq.add(der(m.volume) == m.head**1.5), head=ac.input(1.0), volume=ac.total())
    hours = np.arange(2001)
    zigzag = ac.Series(3600.0 * hours, 1.0 + 3 * (hours % 2))
    mean_flow = (4**2.5 - 1) / 2.5 / 3
    volume = weir.simulate(2000 * 3600, inputs={"head": zigzag}, rtol=1e-6)["volume"][-1]
    assert volume == pytest.approx(mean_flow * 2000 * 3600, rel=1e-5)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda compiled: compiled.simulate("1"), TypeError, "stop must be a finite number"),
        (lambda compiled: compiled.simulate(10**400), ValueError, "stop must be a finite number"),
        (lambda compiled: compiled.simulate(1, solver=None), TypeError, "no solver 'None'"),
        (lambda compiled: compiled.start().advance_to("1"), TypeError, "time must be a number of seconds"),
        (lambda compiled: compiled.simulate(1).at(None), TypeError, "time must be a number of seconds"),
        (lambda compiled: compiled.simulate(1).at(np.inf), ValueError, "not an output time"),
        (lambda compiled: compiled.simulate(1).to_csv(compiled.model.x), TypeError, "path must be the name of a file"),
        (lambda compiled: compiled.simulate(1).plot(path=3), TypeError, "path must be the name of a file"),
    ],
)
def test_a_bad_time_solver_or_path_raises_our_own_error(call, error, message):
    with pytest.raises(error, match=message) as raised:
        call(system(lambda m, eq: eq.add(der(m.x) == -m.x), x=ac.var(start=1.0)))
    assert isinstance(raised.value, ac.ModelError)
