"""Calibration and uncertainty propagation, against linear regression and closed forms. All data are synthetic."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from helpers import system
from numpy.testing import assert_allclose
from parametric_models import Decay, Sewer, ball
from scipy import stats

import acausal as ac
from acausal import der

TIME = np.linspace(0, 10, 21)


def line():
    fields = {"a": ac.param(1.0), "b": ac.param(0.0), "idle": ac.param(1.0), "y": ac.var(), "z": ac.var()}
    return system(lambda m, eq: eq.add(m.y == m.a * ac.time + m.b, m.z == m.a), **fields)


def noisy(values, deviation, seed=0):
    return values + np.random.default_rng(seed).normal(0, deviation, np.shape(values))


def test_a_straight_line_gets_the_intervals_of_linear_regression(tmp_path):
    y = noisy(2 * TIME - 3, 0.5)
    y[[0, 7]] = np.nan
    fit = ac.calibrate(line(), fit=["a", "b"], measured={"y": (TIME, y)})
    t, y = TIME[~np.isnan(y)], y[~np.isnan(y)]
    known = stats.linregress(t, y)
    assert_allclose([fit["a"], fit["b"]], [known.slope, known.intercept], rtol=1e-6)
    assert_allclose([fit.std("a"), fit.std("b")], [known.stderr, known.intercept_stderr], rtol=1e-6)
    assert_allclose(fit.interval("a", 0.9), stats.t.interval(0.9, 17, known.slope, known.stderr), rtol=1e-6)
    assert fit.fit("y") == pytest.approx(100 * (1 - np.sqrt(1 - known.rvalue**2)))
    assert fit.correlation[0, 1] == pytest.approx(-t.mean() / np.sqrt(np.mean(t**2)))
    assert_allclose(fit.residuals("y"), y - known.slope * t - known.intercept, atol=1e-5)
    assert not fit.notes
    assert f"FIT {fit.fit('y'):.1f} %" in repr(fit)
    assert_allclose(fit.plot(tmp_path / "fit.png").axes[0].lines[0].get_ydata(), y)

    # The band of a prediction needs the correlation.
    band = ac.propagate(line(), 10, uncertain=fit, outputs="y", step=5)
    leverage = 1 / len(t) + (band.time - t.mean()) ** 2 / ((t - t.mean()) ** 2).sum()
    assert_allclose(band.std("y"), fit.noise("y") * np.sqrt(leverage), rtol=1e-6)
    assert_allclose(band["y"], known.intercept + known.slope * band.time, rtol=1e-6)


def test_series_are_weighted_by_their_noise_stated_or_estimated():
    y, z = noisy(2 * TIME, 3.0), noisy(np.full(21, 2.0), 0.05, seed=1)
    measured = {"y": ac.Series(TIME, y), "z": ac.Series(TIME + 0.1, z)}

    def weighted(sy, sz):
        weight = TIME @ TIME / sy**2 + 21 / sz**2
        return (TIME @ y / sy**2 + z.sum() / sz**2) / weight, weight**-0.5

    stated = ac.calibrate(line(), fit="a", measured=measured, noise={"y": 3.0, "z": 0.05})
    assert_allclose([stated["a"], stated.std("a")], weighted(3.0, 0.05), rtol=1e-6)
    found = ac.calibrate(line(), fit="a", measured=measured)
    assert_allclose([found.noise("y"), found.noise("z")], [np.std(y - 2 * TIME), z.std(ddof=1)], rtol=0.03)
    assert found["a"] == pytest.approx(weighted(found.noise("y"), found.noise("z"))[0], rel=1e-4)
    hopeful = ac.calibrate(line(), fit="a", measured={"y": (TIME, y)}, noise={"y": 0.1})
    assert "more than its noise" in hopeful.notes[0]
    curved = ac.calibrate(line(), fit=["a", "b"], measured={"y": (TIME, TIME**2)})
    assert "follow each other" in curved.notes[0]


def test_units_dates_and_uneven_times():
    m = Decay()
    hours = np.sort(np.random.default_rng(0).uniform(0, 8, 15))
    dates = pd.Timestamp("2024-05-01") + pd.to_timedelta([0, *hours], unit="h")
    frame = pd.DataFrame({"mass": [np.nan, *(10 * 2 ** (-hours / 3))]}, dates)
    frame.attrs["units"] = {"mass": "g"}
    compiled = ac.compile(m)
    fit = ac.calibrate(compiled, fit={m.half_life: (0.1, None), "dose": None}, measured=frame)
    assert_allclose([fit[m.half_life], fit[m.dose]], [3, 5], rtol=1e-4)
    assert compiled.simulate(3 * 3600, params=fit.params)[m.mass][-1] == pytest.approx(5000, rel=1e-4)


def test_dated_measurements_share_the_clock_of_the_inputs_and_filled_samples_do_not_count():
    compiled = system(lambda m, eq: eq.add(m.y == m.k * m.u), k=ac.param(1.0), u=ac.input(), y=ac.var())
    u = ac.Series([0, 100], [0, 100], origin=datetime(2024, 1, 1))
    y = ac.Series([0, 10, 20], [180, -1, 240], origin=datetime(2024, 1, 1, 0, 1))
    y.filled[1] = True
    assert ac.calibrate(compiled, fit="k", measured={"y": y}, inputs={"u": u})["k"] == pytest.approx(3)


@pytest.mark.parametrize("slope", [1e-7, 1e7])
def test_a_guess_may_be_wrong_by_many_orders(slope):
    fit = ac.calibrate(line(), fit=["a", "b"], measured={"y": (TIME, slope * (TIME + 3))})
    assert_allclose([fit["a"], fit["b"]], [slope, 3 * slope], rtol=1e-6)


def test_bounds_hold():
    fit = ac.calibrate(line(), fit={"a": (1.2, 1.5), "b": None}, measured={"y": (TIME, 2 * TIME)})
    assert_allclose([fit["a"], fit["b"]], [1.5, 2.5], rtol=1e-4)
    assert fit.interval("a")[1] == 1.5
    assert "a is at its upper bound" in fit.notes[0]


def test_parameters_that_the_data_cannot_tell_apart_are_named():
    fields = {name: ac.param(1.0) for name in ("a", "b", "first", "idle")}
    compiled = system(
        lambda m, eq: (eq.add(der(m.x) == -m.a * m.b * m.x), eq.initial(m.x == m.first)), x=ac.var(), **fields
    )
    with pytest.warns(ac.AcausalWarning) as caught:
        fit = ac.calibrate(compiled, fit=list(fields), measured={"x": (TIME, noisy(2 * np.exp(-0.3 * TIME), 0.01))})
    assert ["do not depend on idle" in str(caught[0].message), len(caught)] == [True, 2]
    assert "cannot tell a and b apart" in str(caught[1].message)
    assert fit["a"] * fit["b"] == pytest.approx(0.3, rel=0.02)
    assert fit.interval("a") == (-np.inf, np.inf)
    assert fit.interval("first")[0] < 2 < fit.interval("first")[1] < 2.05
    with pytest.raises(ac.ModelError, match="leaves a, b, idle undetermined"):
        ac.propagate(compiled, 1, uncertain=fit, outputs="x")
    late = 100 + TIME / 10
    with pytest.warns(ac.AcausalWarning, match=r"cannot tell a and b apart \(correlation"):
        ac.calibrate(line(), fit=["a", "b"], measured={"y": (late, noisy(late + 5, 0.5))})


def test_a_fit_through_events():
    compiled = ball()
    truth = compiled.simulate(2.5, step=0.07, params={"g": 2.2, "e": 0.6}, rtol=1e-9)
    fit = ac.calibrate(compiled, fit=["g", "e"], measured=truth.to_pandas("h"))
    assert_allclose([fit["g"], fit["e"]], [2.2, 0.6], rtol=1e-4)


def test_values_at_which_the_run_fails_are_stepped_back_from():
    compiled = system(lambda m, eq: eq.add(m.y == ac.log(m.a - 5) * ac.time), a=ac.param(9.0), y=ac.var())
    assert ac.calibrate(compiled, fit="a", measured={"y": (TIME, -3 * TIME)})["a"] == pytest.approx(5 + np.exp(-3))


def test_a_weir_coefficient_and_a_manning_number_are_recovered():
    m = Sewer()
    compiled, truth = ac.compile(m), {m.pipe.friction.n: 0.016, m.weir.coefficient: 0.48}
    run = compiled.simulate(1800, step=30, params=truth, start=compiled.steady_state(params=truth))
    keys = m.basin.level, m.pipe.depth[1]
    measured = {key: (run.time, noisy(run[key], 0.005, seed)) for seed, key in enumerate(keys)}
    fit = ac.calibrate(compiled, fit=list(truth), measured=measured, start="steady")
    for parameter, value in truth.items():
        assert abs(fit[parameter] - value) < 3 * fit.std(parameter) < 0.03 * value


def test_intervals_cover_the_truth_as_often_as_they_say():
    compiled = system(lambda m, eq: eq.add(der(m.h) == 1 - m.k * m.h**2), k=ac.param(0.3), h=ac.var(start=0.0))
    covered = 0
    for seed in range(60):
        measured = {"h": (TIME[::4], noisy(2 * np.tanh(TIME[::4] / 2), 0.05, seed))}
        low, high = ac.calibrate(compiled, fit="k", measured=measured).interval("k", 0.8)
        covered += low < 0.25 < high
    assert stats.binomtest(covered, 60, 0.8).pvalue > 0.01


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fit": {"a": 2.0}}, r"takes \(low, high\) for a"),
        ({"fit": {"a": (2, 1)}}, "leaves nothing to fit"),
        ({"measured": {}}, "measured must be a dict"),
        ({"measured": {"y": [1.0, 2.0, 3.0]}}, "In the measurements of y: Expected"),
        ({"measured": {"y": ([0, 1], [np.nan, np.nan])}}, "Every sample is missing"),
        ({"measured": {"y": ([0, 1], [1, np.inf])}}, "In the measurements of y: The series is inf"),
        ({"measured": {"y": ([-2, -1], [1, 1])}}, "before the start"),
        ({"noise": {"z": 1.0}}, "z, which is not in measured"),
        ({"noise": {"y": 0}}, "standard deviation of y must be"),
    ],
)
def test_wrong_arguments(arguments, message):
    with pytest.raises(ac.AcausalError, match=message):
        ac.calibrate(line(), **{"fit": "a", "measured": {"y": (TIME, TIME)}, **arguments})


def test_linear_propagation_adds_variances_in_declared_units():
    m = Decay()
    uncertain = {m.half_life: ac.quantity(6, "min"), m.dose: stats.uniform(3, 2)}
    spread = ac.propagate(ac.compile(m), 7200, uncertain=uncertain, outputs=[m.mass], step=7200)
    assert_allclose(spread[m.mass], [8000, 4000], rtol=1e-4)
    by_dose, by_half_life = 1000 * 2 / np.sqrt(12), 4000 * np.log(2) / 2 * 0.1
    assert_allclose(spread.std(m.mass), [2 * by_dose, np.hypot(by_dose, by_half_life)], rtol=1e-4)
    assert_allclose(spread.interval(m.mass)[1], spread[m.mass] + 1.959964 * spread.std(m.mass))
    assert_allclose(spread.to_pandas()["std(mass)"], spread.std("mass"))


def test_monte_carlo_finds_a_lognormal(tmp_path):
    compiled = system(lambda m, eq: eq.add(der(m.x) == m.k * m.x), k=ac.param(0.0), x=ac.var(start=1.0))
    spread = ac.propagate(
        compiled, 1, uncertain={"k": 0.5}, outputs="x", method="monte-carlo", runs=400, step=0.5, workers=1
    )
    known = stats.lognorm(0.5)
    assert_allclose([spread["x"][-1], spread.std("x")[-1]], [known.mean(), known.std()], rtol=0.03)
    assert_allclose(np.array(spread.interval("x"))[:, -1], known.interval(0.95), rtol=0.03)
    assert spread.draws("x").shape == (400, 3)
    assert len(spread.plot(path=tmp_path / "band.png").axes[0].collections) == 1


def test_monte_carlo_says_which_runs_it_leaves_out():
    compiled = system(lambda m, eq: eq.add(m.y == ac.sqrt(m.k)), k=ac.param(1.0), y=ac.var())
    options = {"outputs": "y", "method": "monte-carlo", "runs": 20, "workers": 1}
    with pytest.warns(ac.AcausalWarning, match="5 of 20 runs failed, and are left out. The first had k = -"):
        assert len(ac.propagate(compiled, uncertain={"k": stats.uniform(-1, 4)}, **options).draws("y")) == 15
    with pytest.raises(ac.SimulationError, match="15 of 20 runs failed"):
        ac.propagate(compiled, uncertain={"k": stats.uniform(-3, 4)}, **options)
