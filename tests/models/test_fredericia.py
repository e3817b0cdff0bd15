"""The Fredericia line against its study (Pedersen and Pilgaard, 2018), and under MPC."""

import re

import numpy as np
import pytest
from helpers import reference_file
from PIL import Image

import acausal as ac
from acausal.cli.main import main
from acausal.models.fredericia import Fredericia, inflows, line, variation
from acausal.models.fredericia.comparison import Case, Trials, outcome


def test_the_line_is_the_published_one():
    reaches = line.UPPER + line.LOWER
    assert (len(reaches), sum(reach.length for reach in reaches), line.RESIDENTS) == (19, 5070, 30_000)
    slopes = [1000 * (r.upper - r.lower) / r.length for r in line.falling(line.UPPER) + list(line.LOWER)]
    published = [3, 3, 4.1, 12.2, 5.3, 3.6, 2.4, 3, 0.8, 2.9, 3, 3, 2.1, 1.7, 1.9, 2.1, 1.3, 4.6, 1.2]
    assert slopes == pytest.approx(published, abs=0.3)


def test_only_the_dynamic_line_ponds_behind_the_adverse_slope():
    depths = {}
    for momentum in ("kinematic", "dynamic"):
        rest = ac.compile(m := Fredericia(momentum=momentum, cells=1)).steady_state()
        assert rest[m.flow] * 3600 == pytest.approx(110 + 65 + 187.5 + 540)
        assert rest[m.load] * 3.6e6 == pytest.approx(110 * 85 + 65 * 15 + 187.5 * 33)
        depths[momentum] = rest[m.pipes[6].depth[0]]
    assert depths["dynamic"] > depths["kinematic"] + 0.045  # the bed rises that much from the cell's middle


def test_the_linear_sewer_tracks_the_nonlinear_one_for_a_small_step():
    system = ac.compile(m := Fredericia(cells=1))
    rest = system.steady_state()
    linear = ac.linearize(system, rest, [m.brewery_flow], [m.flow, m.load]).discretize(300)
    run = system.simulate(4 * 3600, step=300, start=rest, inputs={m.brewery_flow: 111})
    state, predicted = np.zeros(len(linear.states)), []
    for _ in run.time:
        predicted.append(linear.C @ state)
        state = linear.A @ state + linear.B[:, 0]
    for signal, own in zip((m.flow, m.load), np.transpose(predicted), strict=True):
        change = run[signal] - rest[signal]
        assert own == pytest.approx(change, abs=0.01 * change.max())


def test_mpc_halves_the_changes_of_flow_and_load_on_the_real_records():
    """The first ten hours, which hold the brewery's stops."""
    folder = reference_file("series")
    records = {"brewery_flow": "fredericia_carlsberg.csv", "refinery_flow": "fredericia_shell.CSV"}
    inputs = inflows.synthetic(36_000) | {name: ac.read_series(folder / file) for name, file in records.items()}
    trials = Trials({"cells": 2}, inputs, {})
    free, controlled = (outcome(trials.run(case, 36_000)) for case in (Case(), Case("load")))
    assert controlled.flow_change < free.flow_change / 2
    assert controlled.load_change < free.load_change / 2
    assert (controlled.overflow, controlled.balance_error) == pytest.approx((0, 0), abs=1e-6)
    assert controlled.retention < 2.02


def test_the_variation_of_a_record_is_what_is_quicker_than_the_horizon():
    """Means over 5 min that alternate by 100 m3/h, on a steady rise of 1 m3/h a step."""
    time = np.arange(0, 12 * 3600, 60)
    found = variation.recorded(ac.Series(time, (1000 + time // 300 + 50 * (-1) ** (time // 300)) / 3.6, unit="l/s"))
    assert found.change == pytest.approx(100, abs=0.02)
    assert np.abs(found.departures[18:-18]) == pytest.approx(50 * (1 - 1 / 37))  # 19 of 37 have its sign
    flows = found.inflow(10, 24 * 3600).values_in("m3/h")
    assert (flows.mean(), flows.min()) == pytest.approx((0, -variation.DEEPEST_DIP), abs=1e-6)
    with pytest.raises(ac.DataError, match="at least every 5 min"):
        variation.recorded(ac.Series(time[::60], time[::60]))


@pytest.mark.filterwarnings("ignore:.*missing values")
def test_the_synthetic_variation_is_like_the_plants_record():
    real = variation.recorded(ac.read_series(reference_file("series") / "fredericia_ft1156.xlsx"))
    assert real.change == pytest.approx(variation.RECORDED_CHANGE, abs=0.5)
    made = variation.synthetic(30 * 86400).departures
    assert (made.std(), np.diff(made).std()) == pytest.approx((real.departures.std(), real.change), rel=0.03)


@pytest.mark.parametrize("place", line.PLACES)
def test_the_unforeseen_flow_reaches_the_plant_with_the_towns_concentration(place):
    rest = ac.compile(m := Fredericia(cells=1, unforeseen_at=place)).steady_state(inputs={"unforeseen_flow": 100})
    assert rest[m.flow] * 3600 == pytest.approx(110 + 65 + 187.5 + 540 + 100)
    assert rest[m.load] * 3.6e6 == pytest.approx(110 * 85 + 65 * 15 + 187.5 * 33 * (1 + 100 / 727.5))


def test_the_controller_is_not_told_of_the_unforeseen_flow():
    """A wave that has not begun cannot move the pumps."""
    wave = ac.Series([0, 900, 1800, 2700], [0, 0, 500, 0])
    calm, before_the_wave = (
        Trials({"cells": 1}, inputs, {}).run(Case("linear"), 900)["station.demand"]
        for inputs in ({}, {"unforeseen_flow": wave})
    )
    assert before_the_wave == pytest.approx(calm, rel=1e-5)


def test_the_command_adds_the_variation_of_a_record(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rows = (f"{300 * k},{1000 + 40 * (-1) ** k}" for k in range(48))
    (tmp_path / "plant.csv").write_text("\n".join(["time,flow", *rows]))
    options = ["--input", "plant_flow=plant.csv", "--set", "cells=1", "--set", "unforeseen_at=plant", "--stop", "2h"]
    assert main(["run", "fredericia", "--scenario", "none", *options]) == 0
    assert float(re.search(r"^ +([\d.]+) +[\d.]+ +0.0", capsys.readouterr().out, re.MULTILINE)[1]) == pytest.approx(
        80, rel=0.01
    )


def test_the_command_compares_the_controllers_and_plays_the_line_back(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["run", "fredericia", "--stop", "15min", "--set", "cells=1", "--set", "momentum=kinematic"]) == 0
    assert len(re.findall(r"^  (no control|(non)?linear MPC)", capsys.readouterr().out, re.MULTILINE)) == 5
    assert (tmp_path / "fredericia-kinematic.png").exists()
    with Image.open(tmp_path / "fredericia-profile.gif") as animation:
        assert animation.n_frames == 4
