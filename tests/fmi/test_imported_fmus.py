"""An imported FMU as a simulation, a plant and a bench; and files that are not safe to unpack."""

import asyncio
import stat
import zipfile

import numpy as np
import pandas as pd
import pytest
from fmus import Tank, fmu_of, litres

import acausal as ac
from acausal.cli.main import main
from acausal.fmi.importing import archive
from acausal.fmi.importing.imported import system_of
from acausal.realtime.bench import Bench


@pytest.mark.parametrize(("version", "accuracy"), [(2, 1e-6), (3, 1e-4)])
def test_a_ramp_is_fed_with_its_slope_or_as_stairs(version, accuracy):
    fmu = ac.import_fmu(fmu_of(Tank, version))
    assert (fmu.inputs, fmu.parameters) == (["inflow"], ["lag"])
    assert "native code" in repr(fmu)
    ramp = ac.Series([0, 100], [0.0, 1.0], unit="m3/s")
    result = fmu.simulate(100, step=10, inputs={"inflow": ramp}, params={"lag": 50.0}, start={"volume": 2000.0})
    t = result.time
    expected = 1000 * 0.5 * (t - 50 * (1 - np.exp(-t / 50))) + litres(t, 0, 50, 2000)
    assert result["volume"] == pytest.approx(expected, rel=accuracy)
    assert result["inflow"] == pytest.approx(36 * t)
    assert any("stairs" in note for note in result.notes) == (version == 3)


def test_a_failure_has_the_fmus_words_and_the_rows_so_far():
    with pytest.raises(ac.SimulationError, match='"100 %s" full') as failure:
        ac.import_fmu(fmu_of(Tank)).simulate(100, step=10, inputs={"inflow": 72_000.0})
    assert failure.value.result.time[-1] == 60
    assert "half full" in failure.value.result.notes[0]


@pytest.mark.parametrize("version", [2, 3])
def test_mpc_controls_the_fmu_as_it_does_the_model(version):
    tank = Tank()
    problem = ac.OptimalControl(ac.compile(tank), {tank.inflow: (0, 7000)}, horizon=60, steps=6)
    mpc = ac.MPC(problem.minimize(integral=(tank.outflow - 0.5) ** 2 + 1e-2 * tank.inflow**2))
    own = mpc.run(80, params={"lag": 80.0})
    loop = mpc.run(80, plant=ac.import_fmu(fmu_of(Tank, version)), params={"lag": 80.0})
    assert np.ptp(own["inflow"]) > 1000
    for name in ("volume", "inflow"):
        assert loop[name] == pytest.approx(own[name], rel=1e-4)


def test_it_has_no_equations_to_give():
    fmu = ac.import_fmu(fmu_of(Tank))
    with pytest.raises(ac.UsageError, match="ImportedFmu"):
        ac.linearize(fmu)
    with pytest.raises(ac.ModelError, match="its own start"):
        fmu.simulate(1, start="steady")
    with pytest.raises(ac.ModelError, match="computes the start of outflow"):
        fmu.simulate(1, start={"outflow": 1.0})


def test_a_bench_runs_it_and_goes_on_after_a_refused_write():
    async def drive():
        bench = Bench(system_of(ac.import_fmu(fmu_of(Tank))), {}, lambda _: None, 1e6, 10.0)
        await bench.write({"inflow": 7200.0})
        with pytest.raises(ac.ModelError):
            await bench.write({"inflow": -1.0})
        await bench.run(30.0)
        return bench.point

    assert asyncio.run(drive())["volume"] == pytest.approx(litres(30, 2))


def test_the_command_exports_a_model_and_runs_the_fmu(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tank.py").write_text("import fmus\nclass Own(fmus.Tank): pass\n")
    assert main(["export", "tank.py", "--fmu", "tank.py"]) == 1
    assert main(["export", "tank.py", "--fmu", "tank.fmu", "--set", "lag=50", "--stop", "100"]) == 0
    assert main(["run", "tank.fmu", "--out", "tank.csv"]) == 0
    assert "native code" in capsys.readouterr().err
    assert pd.read_csv("tank.csv").filter(regex="^volume").iloc[-1, 0] == pytest.approx(litres(100, lag=50))


def rewritten(tmp_path, edit=lambda text: text, extra=None, leave_out="\0"):
    path = tmp_path / "changed.fmu"
    with zipfile.ZipFile(fmu_of(Tank)) as source, zipfile.ZipFile(path, "w") as target:
        for name in source.namelist():
            if not name.startswith(leave_out):
                target.writestr(name, edit(source.read(name).decode()) if name.endswith(".xml") else source.read(name))
        if extra:
            target.writestr(extra, "x")
    return path


def link():
    entry = zipfile.ZipInfo("resources/link")
    entry.external_attr = (stat.S_IFLNK | 0o777) << 16
    return entry


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"extra": "../outside"}, "outside the FMU's folder"),
        ({"extra": "resources\\..\\..\\outside"}, "outside the FMU's folder"),
        ({"extra": "C:/outside"}, "outside the FMU's folder"),
        ({"extra": link()}, "symbolic link"),
        ({"leave_out": "modelDescription"}, "has no modelDescription.xml"),
        ({"leave_out": "binaries"}, "has no binary"),
        (
            {"edit": lambda text: text.replace("<fmiModelD", '<!DOCTYPE a [<!ENTITY b "c">]><fmiModelD')},
            "document type",
        ),
        ({"edit": lambda text: text.replace('modelIdentifier="', 'modelIdentifier="../')}, "no name for a binary"),
        ({"edit": lambda text: text.replace("CoSimulation", "Other")}, "no solver of its own"),
        ({"edit": lambda text: text[:500]}, "is not XML"),
    ],
)
def test_an_unsafe_or_incomplete_file_is_refused(tmp_path, change, words):
    with pytest.raises(ac.DataError, match=words):
        ac.import_fmu(rewritten(tmp_path, **change))


def test_an_absolute_path_a_large_archive_and_another_kind_of_file_are_refused(tmp_path, monkeypatch):
    with pytest.raises(ac.DataError, match="outside the FMU's folder"):
        ac.import_fmu(rewritten(tmp_path, extra=str(tmp_path / "outside")))
    with pytest.raises(ac.DataError, match="cannot be unpacked"):
        ac.import_fmu(__file__)
    monkeypatch.setattr(archive, "_MOST_BYTES", 1000)
    with pytest.raises(ac.DataError, match="left packed"):
        ac.import_fmu(fmu_of(Tank))
