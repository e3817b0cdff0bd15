"""A plant of library components that an earlier release pickled still opens."""

import pickle
from pathlib import Path

from numpy.testing import assert_allclose

import acausal as ac
from acausal.models.pump_station import PumpStationPlant


def test_it_runs_as_a_new_one_does():
    stored = pickle.loads(Path(__file__).with_name("pump-station-fc31a15.pickle").read_bytes())
    old, new = (ac.compile(model).simulate(3600, inputs={"inflow": 0.8}) for model in (stored, PumpStationPlant()))
    assert new.events
    assert old.names == new.names
    assert_allclose(old.to_pandas(), new.to_pandas(), rtol=1e-9, atol=1e-9)
