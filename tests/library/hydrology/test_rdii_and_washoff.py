"""Unit hydrographs, build-up and wash-off without a file, against their closed forms."""

import numpy as np
import pytest

import acausal as ac
from acausal import DAY, HOUR
from acausal.library import hydrology, water


def burst(seconds, depth=0.01, at=0.0):
    return ac.Series([-1, at, at + seconds], [0, depth / seconds, 0], hold=True)


@pytest.mark.parametrize("recession", [1, 2, 5, 15])
def test_a_burst_of_rain_gives_the_triangle_within_the_stated_error(recession):
    base = HOUR * (1 + recession)
    leaks = hydrology.UnitHydrograph(ratio=0.2, time_to_peak=HOUR, recession=recession, rain=burst(1))
    result = ac.compile(leaks).simulate(3 * base, step=base / 200)
    peak = 2 * 0.2 * 0.01 / base
    triangle = np.interp(result.time, [0, HOUR, base], [0, peak, 0])
    assert np.linalg.norm(result["rate"] - triangle) < 0.06 * np.linalg.norm(triangle)
    assert np.abs(result["rate"] - triangle).max() < 0.15 * peak
    assert np.trapezoid(result["rate"], result.time) == pytest.approx(0.002, rel=3e-3)


def test_rain_keeps_the_ratio_of_the_season_in_which_it_fell():
    season = ac.Series([0, 600], [0, 1], hold=True)
    leaks = hydrology.UnitHydrograph(
        seasons=["wet", "dry"], ratio=[0.3, 0.1], time_to_peak=HOUR, recession=2, rain=burst(1200), season=season
    )
    result = ac.compile(leaks).simulate(6 * HOUR, step=60)
    assert np.trapezoid(result["rate"], result.time) == pytest.approx(0.005 * 0.3 + 0.005 * 0.1, rel=3e-3)


def test_the_parameters_are_found_again_from_a_triangular_hydrograph():
    time = np.arange(0, 8 * HOUR, 300.0)
    measured = np.interp(time - 30, [0, 1.5 * HOUR, 6 * HOUR], [0, 2 * 0.12 * 0.01 / (6 * HOUR), 0])
    leaks = hydrology.UnitHydrograph(ratio=0.2, time_to_peak=HOUR, recession=2, rain=burst(60), order=12)
    names = ["ratio.all", "time_to_peak.all", "recession.all"]
    fit = ac.calibrate(ac.compile(leaks), fit=names, measured={"rate": (time, measured)}, noise={"rate": 1e-9})
    assert list(fit.params.values()) == pytest.approx([0.12, 1.5 * HOUR, 3], rel=0.02)


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        (lambda: hydrology.PowerBuildup(most=9, first_day=1, exponent=0.4), 5**0.4),
        (lambda: hydrology.PowerBuildup(most=9, first_day=1, exponent=2), 9),
        (lambda: hydrology.ExponentialBuildup(most=9, growth=0.1 / DAY), 9 * (1 - np.exp(-0.5))),
        (lambda: hydrology.SaturationBuildup(most=9, half_time=4 * DAY, per="curb"), 5 * 30 / 100),
    ],
)
def test_build_up_goes_on_from_the_dry_time_before_the_run(law, expected):
    road = hydrology.LandUse(buildup={"tss": law()})
    street = hydrology.RunoffQuality(substances=["tss"], area=100, curb=30, land_uses={"road": road}, dry_time=2 * DAY)
    assert ac.compile(street).simulate(3 * DAY)["buildup.road.tss"][-1] == pytest.approx(100 * expected, rel=1e-3)


def test_all_that_leaves_the_land_is_what_lay_on_it_less_the_removal():
    law = hydrology.ExponentialWashoff(coefficient=1e-4, exponent=1.5, removal=0.2)
    street = hydrology.RunoffQuality(
        substances=["tss"], area=100, land_uses={"road": hydrology.LandUse(washoff={"tss": law})}, loading=0.05
    )
    result = ac.compile(street).simulate(HOUR, inputs={"runoff": ac.Series([0, 900, HOUR], [0, 2e-4, 0])})
    assert 0.1 < result["buildup.road.tss"][-1] < 4
    assert result["mass.tss"][-1] == pytest.approx(0.8 * (5 - result["buildup.road.tss"][-1]), rel=1e-5)


def test_a_settling_pond_reaches_the_steady_state_of_the_k_c_star_model():
    settling = water.Settling(treats=["tss"], velocity=1e-3, residual=0.01)
    pond = water.Node(
        depths=[0, 2], volumes=[0, 200], links=0, substances=["tss"], inflow=0.05, load=0.005, treatment=settling
    )
    result = ac.compile(pond).simulate(DAY)
    assert result["concentration.tss"][-1] == pytest.approx((0.005 + 0.1 * 0.01) / (0.05 + 0.1), rel=1e-3)
    assert water.balances(result)["tss"].relative_error < 1e-6


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: hydrology.LandUse(buildup={"tss": 3}), "LandUse.buildup.*ExponentialBuildup"),
        (lambda: hydrology.RunoffQuality(area=1, land_uses=[hydrology.LandUse()]), "dict of LandUse"),
        (lambda: hydrology.RunoffQuality(area=1, land_uses={}, co_pollutants={"lead": "tss"}), "the substances"),
        (lambda: hydrology.UnitHydrograph(ratio=1, time_to_peak=1, recession=1, order=1), "from 2 to 64"),
        (lambda: water.Outfall(treatment=water.Settling(treats=["tss"], velocity=1)), "treats only"),
        (lambda: water.Node(depths=[0, 1], volumes=[0, 1], initial_concentration={"tss": 1}), "the substances"),
    ],
)
def test_bad_arguments_are_refused(build, message):
    with pytest.raises(ac.AcausalError, match=message):
        build()
