"""The return-sludge soft sensor against its study. benchmarks/soft_sensor.py repeats the claims over many seeds."""

import numpy as np
import pandas as pd
import pytest

import acausal as ac
from acausal import DAY
from acausal.cli.main import main
from acausal.models.records import aligned
from acausal.models.soft_sensor import Records, analyse, noise
from acausal.models.soft_sensor.analysis import pump_alone
from acausal.models.soft_sensor.records import NOISE, UNITS
from acausal.models.soft_sensor.scenarios import SCENARIOS, noisy, recorded, resting


def rms(error):
    return np.sqrt(np.mean(error**2))


def test_the_published_spreads():
    """The static balance's published 0.64 is not among them, since the mean inflow was inferred from it."""
    found = noise.checks(samples=800)
    assert (found["inflow", "weir"], found["level", "weir"]) == pytest.approx((0.18, 1.7), rel=0.1)


def test_without_noise_the_estimates_are_the_simulated_flow():
    point = resting()
    steady = Records(np.array([0.0, 900]), {name: np.full(2, point[name]) for name in UNITS})
    for values in steady.estimates().values():
        assert values == pytest.approx(3.69, rel=1e-5)
    clean, flow = recorded(SCENARIOS["sound"], days=0.5, period=60.0)
    found = clean.estimates()
    assert np.ptp(flow) > 1
    for name in ("weir", "dynamic", "pump"):
        assert found[name] == pytest.approx(flow, rel=5e-3)  # the derivatives are differences of samples


def test_each_pump_counts_at_its_own_frequency():
    """By hand: 15.451 (f / 50)^2 - 17.331 (f / 50) Q = 2.66 + 1.1871 Q^2 gives 0.7041 at 50 Hz and 0.4999 at 40 Hz."""
    frequency = np.tile([50.0, 0, 40, 40, 0, 0, 0, 0], (2, 1))
    found = Records(np.array([0.0, 900]), {"frequency": frequency, "ras_level": np.full(2, 2.4)}).estimates()
    assert found["pump"] == pytest.approx(0.7041 + 2 * 0.4999, rel=1e-3)
    assert "weir" not in found


def test_with_worn_pumps_the_fusion_has_under_half_the_error_of_the_median():
    clean, flow = recorded(SCENARIOS["worn-pump"])
    records = noisy(clean, NOISE, 0)
    fusion = analyse(records)
    assert rms(fusion.value - flow) < 0.5 * rms(records.smoothed().estimates()["median"] - flow)
    assert rms(pump_alone(records) - flow) == pytest.approx(rms(flow / 0.9 - flow), rel=0.02)
    assert "the pump model" in fusion.alarms[0].suspects[0].name


def test_21_sound_days_raise_no_alarm():
    assert analyse(noisy(recorded(SCENARIOS["sound"])[0], NOISE, 1)).alarms == []


def test_the_command_flags_an_offset_in_records_with_a_gap_and_a_datum_of_their_own(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    clean, flow = recorded(SCENARIOS["offset"], days=12)
    frame = pd.DataFrame(noisy(clean, NOISE, 2).signals, pd.Index(clean.time, name="time"))
    frame["level"] -= 11
    frame["inflow"] *= 3600
    frame.drop(frame.index[200:260]).to_csv("log.csv")
    inputs = [f"--input={name}=log.csv:{name}{'@m3/h' * (name == 'inflow')}" for name in UNITS]
    assert main(["run", "soft-sensor", *inputs]) == 1
    assert "--set crest=" in capsys.readouterr().err
    assert main(["run", "soft-sensor", *inputs, "--set", "crest=0.89", "--out", "out.csv"]) == 0
    text, out = capsys.readouterr().out, pd.read_csv("out.csv")
    assert text.count("alarm from day 7.") == 1
    assert "the solids balance (the MLSS or the RAS solids sensor) is off by -" in text
    assert np.flatnonzero(out["fused"].isna()).tolist() == list(range(200, 260))
    assert rms((out["fused"] - flow).dropna()) < 0.1


def test_records_are_averaged_or_interpolated_onto_their_common_time():
    quick, slow = np.arange(0, 2 * DAY, 60), np.arange(DAY / 2, 3 * DAY, DAY / 2)
    series = {"a": ac.Series(quick, quick / 1000, unit="km"), "b": ac.Series(slow, slow)}
    time, signals, _, _ = aligned(series, {"a": "m", "b": "m"}, 900, None)
    assert (time[0], time[-1]) == (DAY / 2, 2 * DAY - 900)
    assert signals["a"] == pytest.approx(time) and signals["b"] == pytest.approx(time)
