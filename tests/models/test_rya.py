"""The Rya filter building against its study (Gustafsson, 2009)."""

import re

import numpy as np
import pytest

import acausal as ac
from acausal.cli.main import main
from acausal.library.water import balances
from acausal.models.rya import SCENARIOS, FilterBuilding


@pytest.fixture(scope="module")
def building():
    model = FilterBuilding(cell=6.0)
    return model, ac.compile(model)


def test_the_study_prints_the_published_checks_and_the_need_for_fast_staging(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["run", "rya", "--set", "cell=9"]) == 0
    printed = capsys.readouterr().out

    def ours(case):
        return float(re.search(rf"{case}.*?  +[\d.]+ +([\d.]+)", printed)[1])

    assert ours("gate loss at 0.25") == pytest.approx(0.025, abs=0.001)
    assert ours("gate loss at 0.31") == pytest.approx(0.04, abs=0.005)
    assert ours("first T") == pytest.approx(0.08, abs=0.015)
    assert (ours("filter at 5 mg/l"), ours("filter at 20 mg/l")) == pytest.approx((0.25, 0.14), abs=0.01)
    assert re.search(r"published +30 m +15 m", printed)
    errors = [float(error) for error in re.findall(r"balances close to (\S+)", printed)]
    assert len(errors) == len(SCENARIOS)
    assert max(errors) < 1e-6
    spilled = dict(re.findall(r"^  (\d+) s +[\d.]+ +([\d.]+)", printed, re.MULTILINE))
    assert float(spilled["15"]) == 0 < float(spilled["60"])
    assert {path.name for path in tmp_path.iterdir()} == {"rya-profile.png", "rya-scenarios.png", "rya-staging.png"}


def test_one_scenario_from_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["run", "rya", "--set", "cell=20", "--scenario", "emergency-gates", "--stop", "60"]) == 0
    assert "water, m3: in 720," in capsys.readouterr().out
    assert main(["run", "rya", "--scenario", "overflw"]) == 1
    assert "Did you mean 'overflow'" in capsys.readouterr().err


def test_like_rows_share_the_flow_and_do_not_circulate(building):
    model, system = building
    r = system.simulate(1800, inputs={model.opening[0]: ac.Series([0, 100], [0, 1], hold=True)})
    assert [r[row.channel.inlet.flow][-1] for row in model.rows] == pytest.approx([2] * 4, rel=0.01)


@pytest.mark.parametrize(("length", "outer_weirs_spill"), [(30, False), (15, True)])
def test_each_reading_of_the_inner_weirs_follows_the_weir_law(building, length, outer_weirs_spill):
    model, system = building
    point = system.steady_state(inputs={"settler_flow": 12, "settler_solids": 20}, params={"inner_weir_length": length})
    for row in model.rows:
        along = np.linspace(1, 1 + length, 100)
        heads = np.interp(along, point[row.channel.positions], point[row.channel.level]) - 21.10
        assert point[row.weir.flow] == pytest.approx(0.4 * np.sqrt(2 * 9.81) * length * np.mean(heads**1.5), rel=0.01)
    assert (point[model.outer_overflow.port.flow] > 0.1) == outer_weirs_spill


def test_a_fall_in_flow_leaves_a_decaying_seiche(building):
    model, system = building
    r = SCENARIOS["falling-flow"].run(system)
    swing = r[model.effluent.port.flow] - 4
    assert swing.min() < -0.05
    assert np.abs(swing[r.time > 900]).max() < 1e-3


def test_solids_from_the_north_end_reach_only_the_nearest_filters(building):
    model, system = building
    r = SCENARIOS["post-denitrification"].run(system)
    north, south = (r[block.rows[0].channel.concentration["solids"]][-1] * 1000 for block in (model.north, model.south))
    assert south == pytest.approx(5, abs=0.01)
    assert north[0] == pytest.approx(5, abs=0.01)
    assert north[-2] == pytest.approx(15, abs=0.2)
    assert balances(r)["solids"].relative_error < 1e-6
