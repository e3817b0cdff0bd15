"""The Fredericia line against its study (Pedersen and Pilgaard, 2018), and under MPC."""

import re

import numpy as np
import pytest
from helpers import reference_file
from PIL import Image

import acausal as ac
from acausal.cli.main import main
from acausal.models.fredericia import Fredericia, inflows, line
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


def test_the_command_compares_the_controllers_and_plays_the_line_back(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["run", "fredericia", "--stop", "15min", "--set", "cells=1", "--set", "momentum=kinematic"]) == 0
    assert len(re.findall(r"^  (no control|(non)?linear MPC)", capsys.readouterr().out, re.MULTILINE)) == 5
    assert (tmp_path / "fredericia-kinematic.png").exists()
    with Image.open(tmp_path / "fredericia-profile.gif") as animation:
        assert animation.n_frames == 4
