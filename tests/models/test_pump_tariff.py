"""The tariff scenario of the pump station."""

import itertools

import pytest

from acausal import HOUR
from acausal.models.pump_station import tariff
from acausal.models.pump_station.study import synthetic_inflow


def test_the_plan_keeps_its_limits_and_costs_what_its_simulation_does():
    """Its 78 on/off moves are too many for one MILP, so it is decided by windows."""
    stop = 6.5 * HOUR
    comparison = tariff.Tariff(stop, {"inflow": synthetic_inflow(stop)}, {})
    switched, planned = map(tariff.bill, comparison.runs.values())
    assert planned.cost == pytest.approx(comparison.plan.cost, rel=1e-3)
    assert tariff.LOWEST - 0.01 < planned.lowest < planned.highest < tariff.HIGHEST + 0.01
    assert planned.last < switched.last + 0.01
    for speeds in comparison.plan.controls.values():
        lengths = [len(list(steps)) for _, steps in itertools.groupby([0, *speeds.values])]
        assert min(lengths[1:-1], default=2) >= 2
