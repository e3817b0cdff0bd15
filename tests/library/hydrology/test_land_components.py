"""LID units, aquifers, snow and curve numbers without a file, against analysis."""

import math
import pickle

import numpy as np
import pytest

import acausal as ac
from acausal.library import hydrology as h

MM_AN_HOUR = 1 / 3.6e6
GROUND = {"area": 1e4, "width": 100, "slope": 0.01, "impervious": 0.5}
SAND = {"surface": 5, "bottom": 0, "porosity": 0.5, "field_capacity": 0.3, "wilting_point": 0.1, "conductivity": 1e-5}


def storm(intensity, hours):
    return ac.Series([0, hours * ac.HOUR, 1e8], [intensity * MM_AN_HOUR, 0, 0], hold=True)


def test_a_curve_number_takes_its_formulas_depth_and_then_dries():
    soil = h.CurveNumber(number=80, drying_time=10 * ac.DAY)
    lawn = h.Subcatchment(**GROUND | {"impervious": 0, "width": 1e5}, soil=soil, rain=storm(20, 3))
    result = ac.compile(lawn).simulate(3 * ac.HOUR + 2 * ac.DAY, step=ac.HOUR)
    taken = 0.06 * 0.0635 / (0.06 + 0.0635)
    assert result[soil.taken][3] == pytest.approx(taken, rel=1e-4)
    assert result[soil.taken][-1] == pytest.approx(taken - 0.2 * 0.0635, rel=1e-2)
    assert result[soil.fallen][-1] == pytest.approx(0, abs=1e-6)


def test_a_soil_layer_drains_by_its_exponential_law_down_to_field_capacity():
    soil = h.SoilLayer(thickness=0.5, conductivity=1e-5, initial_saturation=1)
    result = ac.compile(h.LidUnit(area=1, layers=[soil], seepage=1)).simulate(3 * ac.DAY, step=ac.HOUR)
    expected = 0.5 - np.log(1 + 10 * 1e-5 * result.time / 0.5) / 10
    assert result[soil.moisture] == pytest.approx(np.maximum(expected, 0.2), abs=5e-4)


def test_a_barrel_waits_for_its_delay_and_obeys_its_valve():
    tank = h.Cistern(thickness=1)
    drain = h.Underdrain(coefficient=1e-4, exponent=1, delay=2 * ac.HOUR, opening=0.5)
    barrel = h.LidUnit(area=1, layers=[tank], drain=drain, rain=storm(100, 1), evaporation=1e-6)
    result = ac.compile(barrel).simulate(8 * ac.HOUR, step=ac.HOUR)
    assert result[tank.water][2] == pytest.approx(0.1)
    assert result[tank.water][-1] == pytest.approx(0.1 * math.exp(-0.5e-4 * 5 * ac.HOUR), rel=1e-3)


def test_a_drain_with_two_levels_cycles_between_them():
    tank = h.Cistern(thickness=1)
    drain = h.Underdrain(coefficient=3e-4, exponent=0, open_level=0.6, close_level=0.2)
    result = ac.compile(h.LidUnit(area=1, layers=[tank], drain=drain, inflow=1e-4)).simulate(13_000)
    assert [event.time for event in result.events if event.time] == pytest.approx([6000, 8000, 12_000])


def test_a_linear_aquifer_settles_where_its_outflow_is_the_recharge():
    aquifer = h.Aquifer(**SAND, initial_level=1, outflow_coefficient=1e-6, recharge=2e-6, area=100)
    result = ac.compile(aquifer).simulate(100 * ac.DAY)
    assert result[aquifer.level][-1] == pytest.approx(2, rel=1e-4)
    assert result[aquifer.moisture][-1] == pytest.approx(0.5 + math.log(0.2) / 10, rel=1e-4)
    assert result[aquifer.flow][-1] == pytest.approx(2e-4, rel=1e-4)


def test_a_full_aquifer_stops_infiltration():
    aquifer = h.Aquifer(**SAND, initial_level=4.9)
    soil = h.Horton(initial_rate=1e-4, final_rate=1e-4, decay=0)
    land = h.Subcatchment(**GROUND, soil=soil, aquifer=aquifer, rain=storm(20, 6), totals=True)
    result = ac.compile(land).simulate(ac.DAY)
    assert result[land.total["infiltration"]][-1] == pytest.approx(1e4 * 0.1 * 0.2, rel=1e-4)


class Watershed(ac.Model):
    """All the processes at once, with the aquifer's losses added up."""

    lost: ac.Var = ac.total(unit="m3")

    def build(self):
        layers = [h.SoilLayer(thickness=0.3, conductivity=2e-5, suction=0.05), h.Gravel(thickness=0.2)]
        drain = h.Underdrain(coefficient=2e-5)
        cell = h.LidUnit(area=400, berm=0.1, layers=layers, drain=drain, seepage=1e-6, from_impervious=0.6)
        swale = h.Swale(area=200, width=4, height=0.3, side_slope=3, slope=0.01, roughness=0.2, from_pervious=1)
        air = ac.Series([0, ac.DAY, 5 * ac.DAY], [-5, 3, 10])
        self.land = h.Subcatchment(
            **GROUND,
            soil=h.GreenAmpt(suction=0.05, conductivity=5e-7, initial_deficit=0.1),
            lids={"cell": cell, "swale": swale},
            snow=h.Snow(pervious=h.SnowPack(winter_melt=1e-7), temperature=air),
            aquifer=h.Aquifer(**SAND, initial_level=3, outflow_coefficient=1e-7, deep_rate=1e-8, root_depth=4),
            rain=storm(4, 30),
            evaporation=3e-8,
            totals=True,
        )

    def equations(self, eq):
        aquifer = self.land.aquifer
        eq.add(ac.der(self.lost) == aquifer.flow + aquifer.area * (aquifer.transpiration + aquifer.deep_loss))


def test_water_is_conserved_through_snow_units_and_groundwater_also_after_pickling():
    model = pickle.loads(pickle.dumps(Watershed()))
    result = ac.compile(model).simulate(5 * ac.DAY, rtol=1e-4)
    balance = model.land.balance(result)
    assert balance.inflow == pytest.approx(1e4 * 0.12)
    assert balance.relative_error < 1e-9
    held = result[model.land.aquifer.volume]
    gained = result[model.land.total["infiltration"]][-1] - result[model.lost][-1]
    assert held[-1] - held[0] == pytest.approx(gained, rel=1e-6)


def test_ripe_snow_holds_back_its_share_of_the_melt():
    pack = h.SnowPack(winter_melt=0, summer_melt=2e-7, holding=0.25, frozen=0.1)
    result = ac.compile(h.Snow(pervious=pack, temperature=10, season=0)).simulate(90_000, step=1000)
    flow = result["onto_pervious"]
    assert flow[19] == pytest.approx(0, abs=1e-12)  # until 20 mm has melted, which is a quarter of what is left
    assert flow[22:] == pytest.approx(1.25e-6, rel=1e-3)


def gravel(**keywords):
    return h.LidUnit(layers=[h.Gravel(thickness=0.3)], **keywords)


MISTAKES = {
    "dict of LID units": lambda: h.Subcatchment(**GROUND, lids=[gravel(area=1)]),
    "larger than it is": lambda: h.Subcatchment(**GROUND, lids={"a": gravel(area=2e4)}),
    "surfaces=\\(\\)": lambda: h.Subcatchment(**GROUND, lids={"a": gravel(area=1e4)}),
    "add up to more than 1": lambda: h.Subcatchment(
        **GROUND, lids={name: gravel(area=1, from_impervious=0.6) for name in "ab"}
    ),
    "a Snow": lambda: h.Subcatchment(**GROUND, snow=h.SnowPack(winter_melt=0)),
    "list of layers": lambda: h.LidUnit(area=1, layers=h.Gravel(thickness=1)),
    "no layer to drain": lambda: h.LidUnit(area=1, drain=h.Underdrain(coefficient=1)),
    "except for the top": lambda: h.LidUnit(
        area=1, layers=[h.Gravel(thickness=1), h.SoilLayer(thickness=1, conductivity=1, suction=0.1)]
    ),
    "over the close level": lambda: gravel(area=1, drain=h.Underdrain(coefficient=1, open_level=0.1, close_level=0.2)),
    "more than 0": lambda: gravel(area=1, clogging=0),
    "between the wilting point": lambda: h.Aquifer(**SAND | {"field_capacity": 0.6}, initial_level=1),
    "over the surface": lambda: h.Aquifer(**SAND, initial_level=6),
    "no ploughed pack": lambda: h.Snow(plough=h.Plough(threshold=0.01), temperature=0),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_named(message):
    with pytest.raises(ac.ModelError, match=message):
        ac.compile(MISTAKES[message]()).simulate(1)


def test_a_balance_needs_the_totals():
    land = h.Subcatchment(**GROUND)
    with pytest.raises(ac.ModelError, match="totals"):
        land.balance(ac.compile(land).simulate(1))
