"""`ac.save` and `ac.load`."""

import os
import subprocess
import sys
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import netcdf_file

import acausal as ac
from acausal.saving import netcdf

HERE = Path(__file__).parent
ODD_NAME = "-Å/b $1$ <i>"


class Probe(ac.Model):
    reading = ac.var(unit="cm")


class Well(ac.Model):
    """A pump between two levels, a sampler, and a total."""

    area = ac.param(10.0, unit="m2")
    inflow = ac.input(100.0, unit="l/s")
    level = ac.var(unit="m", start=1.0, description="Level in the well.")
    on = ac.discrete(0)
    samples = ac.discrete(0)
    pumped = ac.total(unit="m3")
    doubled = ac.var(unit="m", shape=2)

    def build(self):
        self.probes = {ODD_NAME: Probe()}

    def equations(self, eq):
        flow = self.on * ac.quantity(0.3, "m3/s")
        eq.add(self.area * ac.der(self.level) == self.inflow - flow, ac.der(self.pumped) == flow)
        eq.add(self.doubled == [self.level, 2 * self.level], self.probes[ODD_NAME].reading == self.level)
        eq.when(self.level > 2, set={self.on: 1})
        eq.when(self.level < 0.5, set={self.on: 0})
        eq.when(ac.every(60), set={self.samples: self.samples + 1})


def dated_run(stop):
    """It passes the end of summer time."""
    dates = pd.date_range("2024-10-27 00:55", periods=3, freq="5min", tz="UTC").tz_convert("Europe/Copenhagen")
    inputs = {"inflow": pd.Series([100.0, 200.0, 50.0], dates)}
    return ac.compile(Well()).simulate(stop, step=20, inputs=inputs, params={"area": 12.0}, rtol=1e-9)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def run():
    return dated_run(600)


def test_a_result_comes_back_whole(run):
    ac.save(run, "run.nc")
    loaded = ac.load("run.nc")
    pd.testing.assert_frame_equal(loaded.to_pandas(), run.to_pandas(), check_exact=True)
    assert loaded.to_pandas().attrs == run.to_pandas().attrs
    assert (loaded.events, loaded.notes, loaded.origin, repr(loaded)) == (run.events, run.notes, run.origin, repr(run))
    for key in ("doubled", "area", "der(level)", "time", f"probes['{ODD_NAME}'].reading"):
        assert_array_equal(loaded[key], run[key])
    loaded.to_csv("loaded.csv")
    run.to_csv("run.csv")
    assert Path("loaded.csv").read_bytes() == Path("run.csv").read_bytes()
    assert_array_equal(loaded.plot("level", path="a.svg").axes[0].lines[0].get_ydata(), run["level"])
    with pytest.raises(ac.UnknownNameError, match="Did you mean 'level'"):
        loaded["levle"]
    with pytest.raises(ac.UsageError, match=r"ac.load\(path, system\)"):
        loaded[run.model.level]
    with pytest.raises(ac.DataError, match="also read"):
        loaded.to_csv("run.nc")


def test_with_its_system_it_takes_expressions_and_has_its_own_parameters(run):
    ac.save(run, "run.nc")
    well = Well(area=99.0)
    loaded = ac.load("run.nc", ac.compile(well))
    assert_allclose(loaded[well.area * well.level], 12 * run["level"])
    assert loaded.dates.equals(run.dates)


def test_a_run_of_a_few_variables(run):
    system = ac.compile(Well())
    ac.save(system.simulate(100, step=50, record=["level"]), "few.nc")
    for loaded in (ac.load("few.nc"), ac.load("few.nc", system)):
        assert_allclose(loaded["level"], [1, 1.5, 2])
        assert "pumped" not in loaded
        with pytest.raises(ac.ModelError, match="record="):
            loaded.at(100)


def test_a_run_goes_on_in_another_process(run):
    """The point is on a tick, with the pump running."""
    point = dated_run(180).at(180)
    assert point["on"] == 1
    ac.save(point, "point.nc")
    code = (
        "import acausal as ac; from test_saving import Well\n"
        "ac.save(ac.compile(Well()).simulate(600, step=20, start=ac.load('point.nc'), rtol=1e-9), 'rest.nc')"
    )
    subprocess.run([sys.executable, "-c", code], check=True, env={**os.environ, "PYTHONPATH": str(HERE)})
    rest = ac.load("rest.nc")
    pd.testing.assert_frame_equal(rest.to_pandas(), run.to_pandas().iloc[9:], rtol=1e-6, atol=1e-6)
    assert_allclose([e.time for e in rest.events], [e.time for e in run.events if e.time > 180], atol=1e-4)


@pytest.mark.parametrize("from_a_result", [False, True])
def test_a_delay_keeps_its_past(from_a_result):
    class Pipe(ac.Model):
        x = ac.var(start=0.0)
        count = ac.discrete(0)
        late = ac.var(shape=2)

        def equations(self, eq):
            eq.add(ac.der(self.x) == ac.cos(ac.time), self.late == [ac.delay(self.x, 2), ac.delay(self.count, 2.5)])
            eq.when(ac.every(1), set={self.count: self.count + 1})

    first = ac.compile(Pipe()).simulate(4, step=1, rtol=1e-8)
    ac.save(first if from_a_result else first.at(3), "pipe.nc")
    start = ac.load("pipe.nc").at(3) if from_a_result else ac.load("pipe.nc")
    rest = ac.compile(Pipe()).simulate(7, step=1, start=start, rtol=1e-8)
    assert_allclose(rest["late"], np.transpose([np.sin(rest.time - 2), rest.time - 2]), atol=1e-5)


def test_a_loaded_point_serves_wherever_a_point_does(run):
    ac.save(run, "run.nc")
    point = ac.load("run.nc").at(100)
    system = ac.compile(Well())
    assert system.start(start=point)["level"] == run.at(100)["level"]
    assert_allclose(ac.linearize(system, at=point, inputs=["inflow"], outputs=["level"]).B.max(), 1e-3 / 12)
    table = ac.sweep(system, grid={"area": [12.0]}, start=point, stop=120, outputs=["level"], workers=1)
    assert table["level"].iloc[-1] == pytest.approx(run.at(120)["level"], rel=1e-5)


def test_an_edited_model_goes_on_and_another_is_refused(run):
    class Edited(Well):
        spilt = ac.total(unit="m3")
        high = ac.var()

        def equations(self, eq):
            super().equations(eq)
            eq.add(ac.der(self.spilt) == self.inflow, self.high == ac.where(self.level > 0.1, 1, 0))

    class Other(Well):
        x = ac.var()

        def equations(self, eq):
            super().equations(eq)
            eq.add(ac.der(self.x) == 1)

    ac.save(run.at(180), "point.nc")
    rest = ac.compile(Edited()).simulate(600, step=20, start=ac.load("point.nc"), rtol=1e-9)
    assert_allclose(rest["level"], run["level"][9:], rtol=1e-6)
    assert (rest["spilt"][0], rest["high"][0]) == (0, 1)
    with pytest.raises(ac.ModelError, match=r"another model \(Well\). It has no value for x"):
        ac.compile(Other()).simulate(600, start=ac.load("point.nc"))


def test_another_start_date_is_refused():
    class Dated(Well):
        day: int

        def equations(self, eq):
            super().equations(eq)
            eq.start_date(datetime(2024, 1, self.day))

    ac.save(ac.compile(Dated(day=1)).simulate(60).at(60), "point.nc")
    assert str(ac.compile(Dated(day=1)).simulate(90, start=ac.load("point.nc")).dates[0]) == "2024-01-01 00:01:00"
    with pytest.raises(ac.ModelError, match="Keep the start date"):
        ac.compile(Dated(day=2)).simulate(90, start=ac.load("point.nc"))


def test_a_calibration_comes_back_as_parameters():
    system = ac.compile(Well())
    times = np.array([10.0, 20, 30, 40])
    fit = ac.calibrate(system, fit=["area"], measured={"level": (times, 1 + times / 200 + [1e-4, -1e-4] * 2)})
    ac.save(fit, "fit.nc")
    loaded = ac.load("fit.nc")
    assert loaded["area"] == pytest.approx(20, rel=1e-3)
    assert (loaded.std("area"), loaded.interval("area")) == (fit.std("area"), fit.interval("area"))
    assert (dict(loaded), loaded.unit("area"), repr(loaded)) == (fit.params, "m2", repr(fit))
    assert system.simulate(40, params=loaded)["level"][-1] == pytest.approx(1.2, rel=1e-3)
    ac.save(fit.params, "plain.nc")
    assert ac.load("plain.nc") == fit.params


def test_it_is_plain_netcdf(run):
    ac.save(run, "run.nc")
    with netcdf_file("run.nc", mmap=False) as file:
        assert_array_equal(file.variables["level"].data, run["level"])
        assert (file.variables["inflow"].units, file.variables["level"].long_name) == (b"l/s", b"Level in the well.")
        assert file.variables["time"].units == b"seconds since 2024-10-27 00:55:00"
        assert file.variables["event_text"].data[0].tobytes().startswith(b"level > 2: on = 1")


def test_damage_is_never_loaded_in_silence(run):
    ac.save(run.at(180), "good.nc")
    good = Path("good.nc").read_bytes()
    expected = repr(ac.load("good.nc"))
    for k in range(0, len(good), 23):
        Path("cut.nc").write_bytes(good[:k])
        with pytest.raises(ac.DataError, match="damaged"):
            ac.load("cut.nc")
        Path("flipped.nc").write_bytes(good[:k] + bytes([good[k] ^ 0x41]) + good[k + 1 :])
        try:
            assert repr(ac.load("flipped.nc")) == expected  # the byte was padding, or is for other programs
        except ac.DataError as error:
            assert "flipped.nc" in str(error)


def test_foreign_newer_and_oversized_files_are_refused(run, monkeypatch):
    with netcdf_file("foreign.nc", "w") as file:
        file.title = "Weather"
    with pytest.raises(ac.DataError, match=r"not written by ac\.save"):
        ac.load("foreign.nc")
    with pytest.raises(ac.DataError, match="cannot be read"):
        ac.load("missing.nc")
    ac.save(run, "run.nc")
    with monkeypatch.context() as patch:
        patch.setattr(netcdf, "VERSION", 2)
        ac.save(run, "newer.nc")
    with pytest.raises(ac.DataError, match=r"format 2.*Upgrade"):
        ac.load("newer.nc")
    monkeypatch.setattr(netcdf, "MOST_BYTES", 1000)
    for action in (lambda: ac.load("run.nc"), lambda: ac.save(run, "run.nc")):
        with pytest.raises(ac.DataError, match="the limit is"):
            action()


def test_a_failed_save_leaves_the_old_file(run, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    Path("run.nc").write_text("old")
    monkeypatch.setattr(netcdf, "_write_entries", fail)
    with pytest.raises(ac.DataError, match="No space left"):
        ac.save(run, "run.nc")
    assert [path.read_text() for path in Path().iterdir()] == ["old"]


def test_format_1_still_opens():
    """The file has `dated_run(180)`. The level follows from the inflow's integral, until the pump starts."""
    loaded = ac.load(HERE / "well-format-1.nc")
    assert loaded.at(60)["level"] == pytest.approx(1 + (0.1 * 60 + 0.1 / 300 * 60**2 / 2) / 12)
    assert (str(loaded.dates[0]), loaded.unit("inflow")) == ("2024-10-27 02:55:00+02:00", "l/s")
    assert [event.condition for event in loaded.events] == ["level > 2"]
    rest = ac.compile(Well()).simulate(600, start=loaded.at(180), rtol=1e-9)
    assert 12 * (rest["level"][-1] - 1) + rest["pumped"][-1] == pytest.approx(45 + 37.5)
