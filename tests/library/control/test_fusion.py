"""The fusion of estimates, on errors whose statistics are known."""

import numpy as np
import pytest

import acausal as ac
from acausal.library.control import fuse

DAY = 86400
TIME = np.arange(0, 10 * DAY, 1800.0)
TRUE = 10 + 2 * np.sin(2 * np.pi * TIME / DAY)
SPREADS = {"a": 0.2, "b": 0.5, "c": 1.0}
NOISE = {name: {name: spread} for name, spread in SPREADS.items()}


def readings(seed, louder=1, **gains):
    random = np.random.default_rng(seed)
    return {n: gains.get(n, 1) * TRUE + louder * s * random.standard_normal(len(TIME)) for n, s in SPREADS.items()}


def test_sound_estimates_are_weighed_by_their_inverse_variances():
    estimates = readings(0)
    fused = fuse(TIME, estimates, NOISE, tolerance=1e-6)
    assert np.median(fused.deviation) == pytest.approx(30**-0.5 * fused.noise_factor, rel=0.01)
    assert np.median(abs(fused.value - (25 * estimates["a"] + 4 * estimates["b"] + estimates["c"]) / 30)) < 1e-3


def test_noise_that_two_estimates_share_cancels():
    shared = np.random.default_rng(0).standard_normal(len(TIME))
    fused = fuse(TIME, {"a": TRUE + shared, "b": TRUE - 2 * shared}, {"meter": {"a": 1, "b": -2}}, tolerance=1e-6)
    assert np.median(abs(fused.value - TRUE)) < 0.01


@pytest.mark.parametrize("louder", [1, 4])
def test_sound_estimates_raise_no_alarm_and_the_interval_covers_even_if_the_noise_is_understated(louder):
    runs = [fuse(TIME, readings(seed, louder), NOISE) for seed in range(15)]
    assert not any(run.alarms for run in runs)
    assert 0.93 < np.mean([(run.interval[0] < TRUE) & (run.interval[1] > TRUE) for run in runs]) < 0.98


@pytest.mark.parametrize("name", SPREADS)
def test_a_fault_is_named_sized_corrected_and_cleared(name):
    gain = np.where((TIME > 3 * DAY) & (TIME < 7 * DAY), 0.8, 1)
    for seed in range(5):
        fused = fuse(TIME, readings(seed, **{name: gain}), NOISE)
        (alarm,) = fused.alarms
        assert 3 < alarm.time / DAY < 4 and 7 <= alarm.end / DAY < 8
        assert [suspect.name for suspect in alarm.suspects] == [name]
        assert alarm.suspects[0].size == pytest.approx(-0.2, abs=0.04)
        assert abs(np.mean((fused.value - TRUE)[(TIME > 5 * DAY) & (TIME < 7 * DAY)])) < 0.2


def test_a_second_fault_is_told_from_the_first():
    fused = fuse(TIME, readings(0, a=1.2, c=np.where(TIME > 5 * DAY, 0.6, 1)), NOISE)
    assert {each.name: each.size for each in fused.alarms[0].suspects} == pytest.approx({"a": 0.2, "c": -0.4}, abs=0.04)


def test_the_best_estimate_may_die():
    fused = fuse(TIME, readings(0, a=TIME < 5 * DAY), NOISE)
    assert [(each.name, round(each.size, 1)) for each in fused.alarms[0].suspects] == [("a", -1)]
    assert np.std(fused.value - TRUE) < 0.5
    assert np.mean(abs(fused.value - TRUE) < 2 * fused.deviation) > 0.9


def test_of_two_estimates_neither_is_named():
    estimates = readings(0, a=1.3)
    (alarm,) = fuse(TIME, {n: estimates[n] for n in "ab"}, {n: NOISE[n] for n in "ab"}).alarms
    assert {each.name: each.named for each in alarm.suspects} == {"a": None, "b": None}


def test_missing_samples_widen_the_interval_or_leave_no_value():
    estimates = readings(0)
    estimates["a"][100:200] = estimates["b"][150:170] = estimates["c"][150:170] = np.nan
    fused = fuse(TIME, estimates, NOISE)
    assert np.flatnonzero(np.isnan(fused.value)).tolist() == list(range(150, 170))
    assert fused.deviation[120] > 2 * fused.deviation[90]
    assert not fused.alarms


@pytest.mark.parametrize(
    ("estimates", "noise", "message"),
    [
        ({"a": TRUE}, NOISE, "two or more"),
        ({"a": TRUE, "b": TRUE[1:]}, {"s": {"a": 1, "b": 1}}, "480 of them"),
        ({"a": TRUE, "b": TRUE}, {"s": {"a": 1}}, "'b' has no values, or no noise"),
        ({"a": TRUE, "b": TRUE}, {"s": {"x": 1}}, "They are a, b"),
    ],
)
def test_refusals(estimates, noise, message):
    with pytest.raises(ac.AcausalError, match=message):
        fuse(TIME, estimates, noise)
