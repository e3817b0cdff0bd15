"""Checkpoints read with no model, and resumed by a later release. The files of format 1 are the first release's."""

import shutil
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from helpers import model, system
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import acausal as ac
from acausal import der
from acausal.library import swmm, water
from acausal.sweeps.checkpoints import compatibility

GRID = {"link.Gate.opening": [0.5, 1.0], "node.Basin.inflow": [0.1, 0.2]}
PEAKS = {"grid": GRID, "outputs": {"peak": ("node.Basin.depth", "max")}, "step": 600}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).with_name("checkpoints"), tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def upgrade(monkeypatch):
    """Call it to become a later release, in which orifices pass half as much."""

    def later():
        law = water.ShapedOrifice._discharge
        monkeypatch.setattr(water.ShapedOrifice, "_discharge", lambda *arguments: law(*arguments) / 2)
        monkeypatch.setattr(compatibility, "code_digest", lambda: "later")

    return later


def on_network(path, stop=3600, **options):
    return ac.sweep(ac.compile(swmm.read_inp("basin.inp")), stop, workers=1, checkpoint=path, **options)


def decay(rate=1.0):
    return system(lambda m, eq: eq.add(der(m.x) == -rate * m.k * m.x), k=ac.param(1.0, min=0), x=ac.var(start=1))


def decays(compiled, **options):
    return ac.sweep(compiled, 1, **{"grid": {"k": [1, 2]}, "step": 0.5, **options}, workers=1, checkpoint="new.jsonl")


@pytest.mark.parametrize("outputs", [None, {"case": ("x", "final")}])
def test_what_is_read_is_what_the_sweep_gave(outputs):
    with pytest.warns(ac.AcausalWarning, match="1 of 3 cases failed"):
        table = decays(decay(), grid={"k": {"slow": 1, "wrong": -1, "fast": 2}}, outputs=outputs)
    read = ac.read_sweep("new.jsonl")
    assert_frame_equal(read, table, check_exact=True)
    assert read.attrs == table.attrs


def test_no_changed_character_passes_as_a_row():
    whole = decays(decay())
    header, first, second = Path("new.jsonl").read_bytes().splitlines(keepends=True)
    for k in (k for k in range(len(first) - 1) if first[k] != ord(" ")):
        Path("new.jsonl").write_bytes(header + first[:k] + bytes([first[k] ^ 1]) + first[k + 1 :] + second)
        with pytest.warns(ac.AcausalWarning, match=r"1 damaged line \(2\)"):
            assert_array_equal(ac.read_sweep("new.jsonl")["x"], whole["x"][3:])


@pytest.mark.parametrize("version", [1, 2])
def test_a_sweep_resumes_after_a_law_has_changed_and_says_so(version, upgrade):
    path = Path(f"network-format-{version}.jsonl")
    path.write_bytes(stored := b"".join(path.read_bytes().splitlines(keepends=True)[:3])[:-1])
    old = ac.read_sweep(path).iloc[:, -3]
    upgrade()
    fresh = on_network(None, **PEAKS)
    assert (fresh["peak"][:2] > 1.2 * old).all()
    for progress in (False, pytest.fail):
        with pytest.warns(ac.AcausalWarning, match="2 of the 4 cases from another release.* differs by up to"):
            table = on_network(path, **PEAKS, progress=progress)
        assert_array_equal(table["peak"], [*old, *fresh["peak"][2:]])
        assert ["another release" in note for note in table["notes"].fillna("")] == [True, True, False, False]
    assert path.read_bytes().startswith(stored)
    with pytest.warns(ac.AcausalWarning, match="rows of 2 versions"):
        read = ac.read_sweep(path)
    assert_frame_equal(read.drop(columns="notes"), table.drop(columns="notes"))
    assert ["version 1 of 2" in note for note in read["notes"]] == [True, True, False, False]


@pytest.mark.parametrize("version", [1, 2])
def test_another_sweep_is_refused_after_a_law_has_changed(version, upgrade):
    path = Path(f"network-format-{version}.jsonl")
    stored = path.read_bytes()
    upgrade()
    for part, change in [
        ("cases", {"grid": GRID | {"node.Basin.inflow": [0.1, 0.201]}}),
        ("outputs", {"outputs": {"peak": ("node.Basin.level", "max")}}),
        ("outputs", {"outputs": None}),
        ("stop", {"stop": 1800}),
        ("start", {"start": "steady"}),
    ]:
        with pytest.raises(ac.DataError, match=f"another sweep, which differs in its .*{part}"):
            on_network(path, **PEAKS | change)
    assert path.read_bytes() == stored


def test_a_change_of_the_users_is_not_put_down_to_the_release(upgrade):
    decays(decay())
    upgrade()
    Path("basin.inp").write_text(Path("basin.inp").read_text().replace("250", "500"))
    with pytest.raises(ac.DataError, match="differs in its model"):
        on_network("network-format-2.jsonl", **PEAKS)
    with pytest.raises(ac.DataError, match="differs in its model"):
        decays(decay(rate=1.01))


def test_a_start_from_another_solver_resumes(upgrade):
    compiled = decay()
    decays(compiled, start=compiled.simulate(0.5, rtol=1e-7).at(0.5))
    upgrade()
    with pytest.warns(ac.AcausalWarning, match="a difference in the start"):
        table = decays(compiled, start=compiled.simulate(0.5, rtol=1e-8).at(0.5), progress=pytest.fail)
    assert_allclose(table["x"], np.exp([-0.5, -1, -0.5, -1.5]), rtol=1e-4)


def test_renamed_variables_are_known_by_the_properties_that_keep_their_names(upgrade):
    before = decays(decay(), outputs="x")
    upgrade()
    renamed = model(
        lambda m, eq: eq.add(der(m.amount) == -m.rate * m.amount),
        rate=ac.param(1.0, min=0),
        amount=ac.var(start=1),
        k=property(lambda m: m.rate),
        x=property(lambda m: m.amount),
    )
    with pytest.warns(ac.AcausalWarning, match="from another release"):
        after = decays(ac.compile(renamed), grid={renamed.k: [1, 2]}, outputs=renamed.x, progress=pytest.fail)
    assert_array_equal(after["amount"], before["x"])


def test_a_new_variable_is_missing_from_stored_rows(upgrade, monkeypatch):
    before = on_network("new.jsonl", grid={"node.Basin.inflow": [0.1]}, step=1800)
    monkeypatch.setattr(compatibility, "code_digest", lambda: "later")
    monkeypatch.setattr(water.ShapedOrifice, "build", lambda gate: setattr(gate, "wear", ac.input(0.0)))
    with pytest.warns(ac.AcausalWarning, match="NaN for link.Gate.wear"):
        after = on_network("new.jsonl", grid={"node.Basin.inflow": [0.1]}, step=1800, progress=pytest.fail)
    assert after.pop("link.Gate.wear").isna().all()
    assert_frame_equal(after.drop(columns="notes"), before.drop(columns="notes"))


def test_rows_from_the_wrong_clock_are_run_again_and_kept():
    late = ac.Series([0, 1800], [0, 0.1], origin=datetime(2024, 6, 1, 0, 30))
    asked = {"grid": {"node.Basin.inflow": [late]}, "outputs": {"in": ("node.Basin.inflow", "mean")}}
    with pytest.warns(ac.AcausalWarning, match="counted dated series from their own start"):
        assert_allclose(on_network("misdated-format-1.jsonl", **asked)["in"], 0.025)
    assert_allclose(on_network("misdated-format-1.jsonl", **asked, progress=pytest.fail)["in"], 0.025)
    with pytest.warns(ac.AcausalWarning, match="rows of 2 versions"):
        read = ac.read_sweep("misdated-format-1.jsonl")
    assert_allclose([read["output 0"][0], read["in"][1]], [0.075, 0.025])
