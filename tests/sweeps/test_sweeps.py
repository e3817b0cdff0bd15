"""Sweeps: their cases and tables, checkpoints, and where they run."""

import enum
import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
from datetime import datetime
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers import system
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import stats

import acausal as ac
from acausal import der
from acausal.library import water
from acausal.reports import progress
from acausal.sweeps import packing, processes
from acausal.sweeps.plan import SweepPlan


def basin(leak=1.0, start=0.0):
    """The volume is inflow / k (1 - exp(-k t)), in the declared units."""
    return system(
        lambda m, eq: eq.add(der(m.volume) == m.inflow - leak * m.k * m.volume),
        k=ac.param(1.0, unit="1/h", min=0),
        inflow=ac.input(1.0, unit="m3/h"),
        volume=ac.var(unit="m3", start=start),
    )


BASIN, HOUR = basin(), 3600
STORM = ac.Series([0, HOUR / 2], [4.0, 0.0], hold=True)
SIX = {"grid": {"k": [1, 2, 3], "inflow": [1.0, STORM]}, "outputs": "volume", "step": 1800}


def here(compiled=BASIN, stop=HOUR, **options):
    return ac.sweep(compiled, stop, workers=1, **options)


def interrupt_after(count):
    def interrupt(done):
        if done == count:
            raise KeyboardInterrupt

    return interrupt


def test_a_grid_gives_a_row_for_each_case_and_time():
    m, counts = BASIN.model, []
    table = here(
        grid={m.k: [1, 2], "inflow": np.array([3, 4, 5])}, outputs=[m.volume], step=1800, progress=counts.append
    )
    assert list(table) == ["case", "k", "inflow", "time", "volume", "error", "notes"]
    assert table.loc[:4, ["case", "k", "inflow", "time"]].to_numpy().tolist() == [
        *([0, 1, 3, time] for time in (0, 1800, 3600)),
        *([1, 1, 4, time] for time in (0, 1800)),
    ]
    assert_allclose(table.volume, table.inflow / table.k * (1 - np.exp(-table.k * table.time / HOUR)), rtol=1e-4)
    assert table.attrs["units"] == {"k": "1/h", "inflow": "m3/h", "time": "s", "volume": "m3"}
    assert table.error.isna().all()
    assert counts == [1, 2, 3, 4, 5, 6]


def test_statistics_give_one_row_a_case():
    dated = pd.Series([2.0, 2.0], pd.date_range("2024-05-01", periods=2, freq="30min"))
    outputs = {name: ("volume", name) for name in ("min", "max", "mean", "final")}
    table = here(grid={"inflow": {"storm": STORM, "dry": dated}}, params={"k": 0}, outputs=outputs)
    assert list(table.inflow) == ["storm", "dry"]
    assert_allclose(table[list(outputs)], [[0, 2, 1.5, 2], [0, 2, 1, 2]], rtol=1e-5)
    assert pd.isna(table.notes[0])
    assert "ends at t = 1800 s" in table.notes[1]


def test_a_sample_in_any_form_is_crossed_with_the_grid():
    rows = [{"k": 2}, {"k": ac.quantity(1 / 900, "1/s")}]
    for sample in (rows, {"k": [2, 4]}, pd.DataFrame({"k": [2, 4]}, index=["a", "b"])):
        table = here(stop=None, grid={"inflow": [1, 8]}, sample=sample, start="steady", outputs="volume")
        assert_allclose(table[["k", "volume"]], [[2, 0.5], [4, 0.25], [2, 4], [4, 2]], rtol=1e-6)
    drawn = here(stop=None, sample={"k": stats.uniform(0, 10), "inflow": stats.norm()}, runs=10, seed=3)
    assert sorted(drawn.k.astype(int)) == list(range(10))


def test_progress_counts_the_cases(monkeypatch, capsys):
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=itertools.count(0, 30).__next__))
    with pytest.warns(ac.AcausalWarning):
        here(stop=None, grid={"k": [1, -1, 2, 3]}, progress=True)
    assert " 50%  2 of 4 cases, 1 failed, about" in capsys.readouterr().err


def test_arrays_and_names_that_the_table_has_already():
    compiled = system(lambda m, eq: eq.add(m.error == m.case.sum()), case=ac.param(0.0, shape=2), error=ac.var())
    table = here(compiled, None, grid={"case": [[1, 2], 5]})
    assert table[["case", "self.case", "self.error"]].to_numpy().tolist() == [[0, "[1, 2]", 3], [1, 5, 10]]


def test_failed_cases_are_recorded_and_the_rest_go_on():
    def equations(m, eq):
        eq.add(der(m.x) == m.k)
        eq.require(m.x < 5, "it overflows")

    compiled = system(equations, k=ac.param(1.0, min=0), x=ac.var(start=0.0, max=3))
    with pytest.warns(ac.AcausalWarning) as caught:
        table = here(compiled, 1, grid={"k": [-1, 1, 9, 4]}, outputs={"x": ("x", "final")})
    assert [str(warning.message)[:19] for warning in caught] == ["2 of 4 cases failed", "1 of 4 cases warned"]
    assert_allclose(table.x, [np.nan, 1, np.nan, 4])
    assert "must be at least 0" in table.error[0]
    assert "it overflows" in table.error[2]
    assert "passes its max" in table.notes[3]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"grid": {}}, "nothing to sweep"),
        ({"grid": {"inflo": [1]}}, "Did you mean 'inflow'"),
        ({"grid": {"volume": [1]}}, "volume is neither"),
        ({"grid": {"k": 1}}, "list of values for k"),
        ({"grid": {"k": []}}, "no values for k"),
        ({"grid": {"k": [1, "2"]}}, "k cannot be a str"),
        ({"grid": {"k": [1, np.nan]}}, "k is NaN"),
        ({"grid": {"k": stats.norm()}}, "goes in sample"),
        ({"grid": {"inflow": pd.Series([1.0], [datetime(2024, 5, 1)])}}, "one series in time"),
        ({"grid": {"k": range(2000), "inflow": range(2000)}}, "4,000,000 cases are more"),
        ({"grid": {"k": range(1000)}, "step": 0.01}, "more than a table may hold"),
        ({"grid": {"k": [-1, -2]}}, "must be at least 0"),
        ({"sample": {"k": [2]}}, "varies k twice"),
        ({"grid": None, "sample": {"k": [1, 2], "inflow": [1]}}, "1 values for inflow but 2 for k"),
        ({"grid": None, "sample": [{"k": 1}, {"k": 1, "inflow": 1}]}, "differ in inflow"),
        ({"grid": None, "sample": {"k": stats.norm(), "inflow": [1]}}, "mixes distributions"),
        ({"params": {"inflow": 1}}, "pass it in inputs"),
        ({"outputs": {"peak": ("volume", "maxi")}}, "Did you mean 'max'"),
        ({"outputs": "der(der(volume))"}, "is in no equation"),
        ({"start": "rest"}, "operating point, .* or"),
        ({"workers": 0}, "workers must be"),
        ({"client": "cluster"}, "distributed.Client"),
    ],
)
def test_a_wrong_sweep_is_refused_before_it_runs(options, message, monkeypatch):
    monkeypatch.delattr(processes, "_Pool")
    with pytest.raises(ac.ModelError, match=message):
        ac.sweep(BASIN, HOUR, **{"grid": {"k": [1]}, "workers": None if "client" in options else 2, **options})


def test_an_interrupted_sweep_resumes(tmp_path):
    path, whole, counts = tmp_path / "sweep.jsonl", here(**SIX), []
    with pytest.raises(ac.Interrupted, match="after 4 of 6 cases") as stopped:
        here(**SIX, checkpoint=path, progress=interrupt_after(4))
    assert_frame_equal(stopped.value.result, whole[whole.case < 4])
    path.write_bytes(path.read_bytes()[:-20])  # the power went while the fourth was written
    for _ in range(2):
        assert_frame_equal(here(basin(), **SIX, checkpoint=path, progress=counts.append), whole, check_exact=True)
    assert counts == [4, 5, 6]


def test_a_checkpoint_survives_damage(tmp_path):
    path = tmp_path / "sweep.jsonl"
    whole = here(**SIX, checkpoint=path)
    header, first, *rest = path.read_bytes().splitlines(keepends=True)
    for content in (b"", header[:30], header[:-1], b"\xef\xbb\xbf" + header[:-1], header[:-1] + b"\r\n\r\n" + first):
        path.write_bytes(content)
        assert_frame_equal(here(**SIX, checkpoint=path), whole)
        assert_frame_equal(here(**SIX, checkpoint=path, progress=pytest.fail), whole)
    path.write_bytes(b"".join([header, first[:-20] + b"AAAA" + first[-16:], b"\0\0[\n", *rest]))
    with pytest.warns(ac.AcausalWarning, match=r"2 damaged lines \(2, 3\)"):
        assert_frame_equal(here(**SIX, checkpoint=path), whole)


def held_basin():
    """It fills at 1 m3/h or more to 1 m3, and stays there."""

    def equations(m, eq):
        eq.add(der(m.volume) == ac.where(m.shut > 0, 0, m.passed), m.passed == ac.maximum(m.inflow, m.least))
        eq.when(m.volume > m.most, set={m.shut: 1})

    flows = {"least": ac.param(1.0, unit="m3/h"), "inflow": ac.input(0.0, unit="m3/h"), "passed": ac.var(unit="m3/h")}
    return system(equations, **flows, most=ac.param(1.0, unit="m3"), volume=ac.var(unit="m3"), shut=ac.discrete(0))


@pytest.mark.parametrize("version", [1, 2])
def test_a_checkpoint_of_each_format_opens_whole(version, tmp_path):
    path = shutil.copy(Path(__file__).with_name("checkpoints") / f"held-format-{version}.jsonl", tmp_path)
    assert_allclose(ac.read_sweep(path).iloc[:, -4:-2].T, [[0, 1800, 3600] * 2, [0, 0.5, 1, 0, 1, 1]], atol=1e-6)
    table = here(held_basin(), **SIX | {"grid": {"inflow": [0.0, STORM]}}, checkpoint=path, progress=pytest.fail)
    assert_allclose(table["volume"], [0, 0.5, 1, 0, 1, 1], atol=1e-6)


def test_the_file_of_another_sweep_is_refused_and_left_alone(tmp_path):
    path = tmp_path / "sweep.jsonl"
    here(**SIX, checkpoint=path)
    stored, weaker = path.read_bytes(), ac.Series([0, HOUR / 2], [3.0, 0.0], hold=True)
    for part, change in [
        ("model", {"compiled": basin(leak=2.0)}),
        ("model", {"compiled": basin(start=1.0)}),
        ("cases", {"grid": {"k": [1, 2, 3], "inflow": [1.0, weaker]}}),
        ("start", {"start": BASIN.steady_state()}),
        ("stop", {"stop": 2 * HOUR}),
        ("solver settings", {"rtol": 1e-7}),
        ("outputs", {"outputs": "inflow"}),
    ]:
        with pytest.raises(ac.DataError, match=f"another sweep, which differs in its {part}\\."):
            here(**SIX | change, checkpoint=path)
    assert path.read_bytes() == stored
    for content, message in [(b"a,b", "not the checkpoint"), (stored.replace(b'ion": 2', b'ion": 3'), "version 3")]:
        path.write_bytes(content)
        with pytest.raises(ac.DataError, match=message):
            here(**SIX, checkpoint=path)
        assert path.read_bytes() == content


def test_a_deep_model_of_local_classes_reaches_a_worker(monkeypatch):
    Part = enum.StrEnum("Part", ["solid", "liquid"])

    class Deep(ac.Model):
        first: ac.Param = ac.param(1.0)
        x: ac.Var = ac.var(start=0.0, shape=list(Part))

        def build(self):
            self.unpicklable = (k for k in range(3))
            self.chain = [ac.param(self.first)]
            for _ in range(sys.getrecursionlimit()):
                self.chain.append(ac.param(self.chain[-1]))

        def equations(self, eq):
            eq.add(der(self.x) == sum(self.chain) * ac.time)

    monkeypatch.setattr(
        SweepPlan, "run", lambda plan, case, run=SweepPlan.run: run(packing.unpack(packing.pack(plan)), case)
    )
    table = here(ac.compile(Deep()), 1, grid={"first": [2]}, outputs={"x": ("x", "final")})
    assert_allclose(table[["x[0]", "x[1]"]], 1 + sys.getrecursionlimit(), rtol=1e-5)


def test_results_do_not_depend_on_the_workers():
    class Sewer(ac.Model):
        def build(self):
            self.town = water.FlowSource(flow=0.05)
            self.pipe = water.SewerPipe(diameter=0.8, length=400, bed=(3.0, 1.5), cells=3)
            self.river = water.FreeOutfall(level=0)

        def equations(self, eq):
            eq.connect(self.town.port, self.pipe.inlet)
            eq.connect(self.pipe.outlet, self.river.port)

    compiled = ac.compile(Sewer())
    grid = {"pipe.friction.n": [0.012, 0.016], "town.flow": [0.1, ac.Series([0, 600], [0.05, 0.4])]}
    options = {"grid": grid, "start": compiled.steady_state(), "step": 300}
    assert_frame_equal(ac.sweep(compiled, 600, workers=2, **options), here(compiled, 600, **options), check_exact=True)


def test_a_script_needs_no_main_guard_and_resumes_what_another_began(tmp_path):
    script = """
import acausal as ac
class Ramp(ac.Model):
    k: ac.Param = ac.param(1.0)
    x: ac.Var = ac.var(start=0.0)
    def equations(self, eq):
        eq.add(ac.der(self.x) == self.k)
        eq.when(self.x > 1.5, set={self.x: 0})
print("once")
table = ac.sweep(ac.compile(Ramp()), 1, grid={"k": [1, 2]}, step=1, workers=2, checkpoint=path, progress=progress)
print(table.x.round(4).tolist())
"""
    path = tmp_path / "ramp.jsonl"
    with pytest.raises(ac.Interrupted):
        exec(script.replace("workers=2", "workers=1"), {"path": path, "progress": interrupt_after(1)})
    (tmp_path / "study.py").write_text(f"path, progress = 'ramp.jsonl', print\n{script}")
    ran = subprocess.run([sys.executable, "study.py"], cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert ran.stdout.splitlines() == ["once", "2", "[0.0, 1.0, 0.0, 0.5]"], ran.stderr


def test_a_worker_that_dies_is_replaced(tmp_path, monkeypatch):
    dying = "from acausal.sweeps import plan, worker; import os; run = plan.SweepPlan.run\n"
    dying += "plan.SweepPlan.run = lambda self, case: os._exit(9) if case == 1 else run(self, case); worker.main()"
    monkeypatch.setattr(processes, "_COMMAND", ("-c", dying))
    path, whole = tmp_path / "sweep.jsonl", here(**SIX)
    with pytest.warns(ac.AcausalWarning, match=r"1 of 6 cases failed.*died twice \(exit code 9\)"):
        table = ac.sweep(BASIN, HOUR, **SIX, workers=2, checkpoint=path)
    assert_array_equal(table.volume.dropna(), whole.volume[whole.case != 1])
    assert_frame_equal(here(**SIX, checkpoint=path), whole)

    monkeypatch.setattr(processes, "_COMMAND", ("-c", "raise SystemExit('no room')"))
    with pytest.raises(ac.SimulationError, match=r"could not start \(exit code 1: no room\)"):
        ac.sweep(BASIN, HOUR, **SIX, workers=2)


def test_a_dask_cluster_loses_a_worker_midway(tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"uncertain": {"k": 0.1}, "outputs": "volume", "method": "monte-carlo", "runs": 60, "step": 1800}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=2, host="127.0.0.1", dashboard_address=None, scheduler_kwargs=scheduler
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        pids, killed = client.run(os.getpid), []

        def lose_a_worker(done):
            busy = [address for address, tasks in client.processing().items() if tasks]
            if busy and not killed:
                os.kill(pids[busy[0]], signal.SIGTERM if sys.platform == "win32" else signal.SIGKILL)
                killed.append(busy[0])

        grid = {**SIX, "grid": {"k": range(1, 31), "inflow": [1.0, STORM]}}
        table = ac.sweep(
            BASIN, HOUR, **grid, client=client, progress=lose_a_worker, checkpoint=tmp_path / "sweep.jsonl"
        )
        assert killed[0] not in client.nthreads()
        client.wait_for_workers(2)
        spread = ac.propagate(BASIN, HOUR, **options, client=client)
        assert not any("acausal" in name for name in cluster.scheduler.worker_plugins)
    assert_frame_equal(table, here(**grid), check_exact=True)
    assert_array_equal(spread.draws("volume"), ac.propagate(BASIN, HOUR, **options, workers=1).draws("volume"))
    lines = (tmp_path / "sweep.jsonl").read_text().splitlines()[1:]
    assert sorted(json.loads(line)["case"] for line in lines) == list(range(60))
