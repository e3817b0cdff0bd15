"""The parts of a plant, each against analysis or the benchmarks' published figures."""

import math

import numpy as np
import pytest
from plants import held, plant

import acausal as ac
from acausal import DAY, HOUR
from acausal.library import air, biology, water

# BSM2's steady state: the digester's feed, the digester, and its output.
FEED = {"S_I": 28.0665, "S_S": 48.9526, "X_I": 10361.7101, "X_S": 20375.0176, "X_BH": 10210.0698, "X_BA": 553.2808}
FEED |= {"X_P": 3204.6601, "S_O": 0.25225, "S_NO": 1.6871, "S_NH": 28.9098, "S_ND": 4.6834, "X_ND": 906.0933}
FEED |= {"S_ALK": 7.1549}
CONVERTED = {"S_aa": 0.04388, "S_IC": 0.0079326, "S_IN": 0.0019721, "S_I": 0.028067, "X_ch": 3.7236, "X_pr": 15.9235}
CONVERTED |= {"X_li": 8.047, "X_I": 17.0106, "S_an": 0.0052101}
DIGESTER = {"S_su": 0.012394, "S_aa": 0.0055432, "S_fa": 0.10741, "S_va": 0.012333, "S_bu": 0.014003, "S_pro": 0.017584}
DIGESTER |= {"S_ac": 0.089315, "S_h2": 2.5055e-7, "S_ch4": 0.05549, "S_IC": 0.095149, "S_IN": 0.094468, "S_I": 0.13087}
DIGESTER |= {"X_c": 0.10792, "X_ch": 0.020517, "X_pr": 0.08422, "X_li": 0.043629, "X_su": 0.31222, "X_aa": 0.93167}
DIGESTER |= {"X_fa": 0.33839, "X_c4": 0.33577, "X_pro": 0.10112, "X_ac": 0.67724, "X_h2": 0.28484, "X_I": 17.2162}
DIGESTED = {"S_I": 130.867, "S_S": 258.5789, "X_I": 17216.2434, "X_S": 2611.4843, "X_P": 626.0652, "S_NH": 1442.7882}
DIGESTED |= {"S_ND": 0.54323, "X_ND": 100.8668, "S_ALK": 97.8459}


def worst_balance(result):
    return max(balance.relative_error for balance in water.balances(result).values())


def among(values, names):
    return {name: values[name] for name in names}


# Aeration


@pytest.mark.parametrize(("temperature", "saturation"), [(15, 10.08), (25, 8.26)])
def test_clean_water_takes_up_oxygen(temperature, saturation):
    """The solubilities are those of the standard tables, from which BSM2's fit departs by the vapour in the air."""
    system = plant(
        lambda m: {"tank": biology.AeratedTank(volume=500, kla=48, saturation=10.08, initial_concentration={})}
    )
    result = system.simulate(6 * HOUR, inputs={"kinetics.temperature": temperature})
    oxygen = result["tank.concentration.S_O"]
    assert oxygen[-1] == pytest.approx(saturation, rel=0.02)
    assert oxygen / oxygen[-1] == pytest.approx(
        1 - np.exp(-48 * 1.024 ** (temperature - 15) * result.time / DAY), abs=1e-4
    )
    assert water.balances(result)["S_O"].inflow == pytest.approx(0.5 * oxygen[-1], rel=1e-5)


@pytest.mark.parametrize("kind", ["tank", "basin"])
def test_diffusers_give_their_rated_transfer(kind):
    def parts(m):
        grid = air.Diffuser(rated_flow=3000, depth=4)
        aeration = {"diffusers": grid, "alpha": 0.5, "transfer_efficiency": 0.05}
        if kind == "tank":
            tank = biology.AeratedTank(volume=1000, initial_concentration={}, **aeration)
        else:
            tank = biology.AeratedBasin(area=250, depth=4, **aeration)
        return {
            "grid": grid,
            "blower": air.Blower(curve=air.BlowerCurve([0.75], 1000, 9000), setpoint=2000),
            "tank": tank,
        }

    run = plant(parts, lambda m: [(m.blower.outlet, m.grid.inlet)]).start(inputs={"kinetics.temperature": 20})
    assert run["tank.oxygen_transfer"] == pytest.approx(0.5 * 0.05 * 4 * 0.299 * 2000 * 24)


def test_a_basin_fills_from_dry_and_empties_backwards():
    tide = ac.Series([0, 3 * HOUR, 6 * HOUR], [0, 2, 0])
    sludge = {"X_BH": 2.0, "X_BA": 0.1, "S_NH": 0.02, "S_S": 0.05, "S_ALK": 0.007}

    def parts(m):
        return {
            "lagoon": water.FixedLevel(level=tide, concentration=sludge),
            "gate": water.Weir(crest=0, width=1),
            "basin": biology.AeratedBasin(area=50, kla=200),
        }

    result = plant(parts).simulate(6 * HOUR, rtol=1e-4)
    assert result["gate.flow"].min() < -0.005 < 0.005 < result["gate.flow"].max()
    balances = water.balances(result)
    # Nitrifiers make 1 / 0.24 g of nitrate for each g that they grow, at most 0.5 times a day.
    assert 0 < balances["S_NO"].formed < 0.5 / 4 * 0.1 / 0.24 * 100
    assert worst_balance(result) < 1e-6


# Influents and flows


def test_measured_totals_are_divided_and_kept():
    def parts(m):
        measured = {"COD": 600, "TKN": 60, "TP": 9}
        return {"feed": biology.Influent(flow=1, measured=measured, fraction={"S_A": 0.2}), "out": biology.Effluent()}

    point = plant(parts, reaction_model=biology.ASM2d).steady_state(inputs={"feed.measured.TP": 10})
    assert [point[f"out.composite.{name}"] for name in ("COD", "TKN", "TP")] == pytest.approx([600, 60, 10])
    assert among(held(point, "out"), ["S_A", "S_ALK"]) == pytest.approx({"S_A": 120, "S_ALK": 7})


def test_streams_mix_with_their_temperatures_and_divide():
    def parts(m):
        return {
            "warm": biology.Influent(flow=300, concentration={"S_NH": 40, "S_ALK": 8}, temperature=30),
            "cold": biology.Influent(flow=900, concentration={"dye": 2}),
            "bypass": biology.Bypass(capacity=1000),
            "splitter": biology.Splitter(share=0.25),
            "ends": [biology.Effluent() for _ in range(3)],
        }

    def connections(m):
        yield from ((m.warm.outlet, m.cold.outlet, m.bypass.inlet), (m.bypass.outlet, m.splitter.inlet))
        yield from zip((m.bypass.side, m.splitter.side, m.splitter.outlet), (end.inlet for end in m.ends), strict=True)

    system = plant(parts, connections, extra=(biology.TEMPERATURE, "dye"))
    point = system.steady_state(inputs={"kinetics.temperature": 10})
    assert [point[f"ends[{k}].flow"] for k in range(3)] == pytest.approx([200, 250, 750])
    mixed = {"S_NH": 10, "S_ALK": 2, "temperature": 15, "dye": 1.5}
    assert {name: point[f"ends[2].concentration.{name}"] for name in mixed} == pytest.approx(mixed)
    assert system.steady_state(inputs={"cold.flow": 100})["ends[0].flow"] == 0


def test_a_plant_between_a_weir_and_a_channel_has_the_age_of_its_volume():
    def parts(m):
        return {
            "town": water.FlowSource(flow=0.1),
            "well": water.Tank(area=10),
            "weir": water.Weir(crest=1, width=1),
            "tank": biology.AeratedTank(volume=200, initial_concentration={}),
            "settler": biology.Settler(area=50, layers=2, feed_layer=2, initial_concentration={}),
            "ditch": water.Channel(section=water.Rectangular(width=1), length=20, bed=(0, -0.1), cells=1),
            "river": water.FreeOutfall(level=-1),
        }

    result = plant(parts, extra=["age"]).simulate(16 * HOUR, step=16 * HOUR, rtol=1e-4)
    volume = result["well.volume"][-1] + 200 + 200 + result["ditch.volume"][-1, 0]
    assert result["ditch.concentration.age"][-1, 0] == pytest.approx(volume / 0.1, rel=1e-3)
    assert worst_balance(result) < 1e-6


def source(**keywords):
    return biology.Influent(**{"flow": 100, **keywords})


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        (lambda m: {"a": source(), "b": biology.AeratedTank(volume=1)}, "leaves by its outlet, which is not connected"),
        (lambda m: {"a": source(), "b": biology.Splitter(), "c": biology.Effluent()}, "leaves by its side"),
        (lambda m: {"a": source(), "b": biology.Recycle(side_flow=200), "c": biology.Effluent()}, "side"),
        (lambda m: {"a": source(), "b": biology.Settler(area=1, return_flow=200), "c": biology.Effluent()}, "return"),
        (lambda m: {"a": water.Tank(area=1), "b": biology.Effluent()}, "put a weir or a pump between"),
        (lambda m: {"a": source(measured={"COD": 900, "TKN": 5}), "b": biology.Effluent()}, "S_NH is negative"),
        (lambda m: {"a": source(measured={"COD": 900})}, "also needs the TKN"),
        (lambda m: {"a": source(measured={"COD": 1, "TKN": 1}, concentration={"S_S": 1})}, "Set its fraction"),
        (lambda m: {"a": source(concentration={"SNH": 1})}, "Did you mean 'S_NH'"),
        (lambda m: {"a": source(temperature=10)}, "no effect unless"),
        (lambda m: {"a": biology.Settler(area=1, layers=4)}, "feed_layer is 5"),
        (lambda m: {"a": biology.SewerInfluent(outfall=water.Outfall(substances=["TSS"]))}, "clean water"),
        (lambda m: {"a": biology.SewerInfluent(outfall=water.Outfall(), pollutants={"COD": "cod"})}, "no pollutant"),
    ],
)
def test_a_faulty_plant_is_refused(parts, message):
    with pytest.raises(ac.AcausalError, match=message):
        plant(parts).simulate(1)


# Separators


def separating(make, flow, concentration, ports=("outlet", "sludge")):
    def parts(m):
        feed = biology.Influent(flow=flow, concentration=concentration)
        return {"feed": feed, "part": make(), "clear": biology.Effluent(), "thick": biology.Effluent()}

    def connections(m):
        clear, thick = (getattr(m.part, name) for name in ports)
        return [(m.feed.outlet, m.part.inlet), (clear, m.clear.inlet), (thick, m.thick.inlet)]

    return plant(parts, connections)


def settling(flow, solids, **keywords):
    concentration = {"X_I": 0.6 * solids / 0.75, "X_BH": 0.4 * solids / 0.75, "S_NO": 10}
    return separating(lambda: biology.Settler(area=1500, **keywords), flow, concentration, ("outlet", "waste_sludge"))


@pytest.mark.parametrize("lumped", [True, False])
def test_the_settler_has_the_layers_of_bsm1(lumped):
    point = settling(36892, 3269.837, waste_flow=18831, lumped=lumped).steady_state()
    layers = [12.49695, 18.11321, 29.54023, 68.97805, *[356.07471] * 5, 6393.98442]
    assert point["part.solids"] == pytest.approx(layers, rel=1e-6)
    assert among(held(point, "thick"), ["X_BH", "S_NO"]) == pytest.approx({"X_BH": 0.4 * layers[-1] / 0.75, "S_NO": 10})


def test_an_overloaded_settler_fills_from_clean_water_and_keeps_each_component():
    """The blanket rises through the threshold, while the feed's make-up changes."""
    system = settling(70_000, 4500, waste_flow=12_000, layers=7, feed_layer=4, initial_concentration={})
    result = system.simulate(DAY, inputs={"feed.concentration.X_P": ac.Series([0, DAY], [0, 900])}, rtol=1e-4)
    assert result["part.solids"][-1, 1] > 3000
    assert worst_balance(result) < 1e-9


def test_the_primary_clarifier_of_bsm2():
    """Its inflow is the published overflow and sludge together, and its removal follows from the sheet's formula."""
    system = separating(lambda: biology.PrimaryClarifier(volume=900), 21086.3838, {"X_S": 100, "S_NH": 30})
    point = system.steady_state()
    removal = 0.65 * (2.88 * 0.85 - 0.118) * (1.45 + 6.15 * math.log(1440 * 900 / 21086.3838)) / 85
    assert [point["clear.flow"], point["thick.flow"]] == pytest.approx([20938.7791, 147.6047])
    assert among(held(point, "clear"), ["X_S", "S_NH"]) == pytest.approx({"X_S": 100 * (1 - removal), "S_NH": 30})
    assert worst_balance(system.simulate(DAY, inputs={"feed.flow": ac.Series([0, DAY], [0, 50_000])})) < 1e-9


@pytest.mark.parametrize("reacts", [False, True])
def test_a_primary_clarifier_reacts_only_if_told(reacts):
    system = separating(lambda: biology.PrimaryClarifier(volume=900, reacts=reacts), 900, {"X_BA": 100})
    assert system.steady_state()["part.concentration.X_BA"] == pytest.approx(100 / (1 + 0.05 * reacts))


@pytest.mark.parametrize(
    ("kind", "solids", "flow", "thickened"),
    [
        (biology.Dewatering, 15340.3447, 9.5821, 280_000),
        (biology.Thickener, 0, 0, 0),
        (biology.Thickener, 9e4, 174.898, 9e4),
    ],
)
def test_thickening_from_clean_water_to_thick_sludge(kind, solids, flow, thickened):
    system = separating(kind, 178.4674, {"X_I": solids / 0.75, "S_NH": 5})
    point = system.steady_state()
    assert [point["thick.flow"], point["thick.composite.TSS"]] == pytest.approx([flow, thickened], rel=1e-5, abs=1e-6)
    assert worst_balance(system.simulate(DAY)) < 1e-9


# The digester


def digesting(feed=FEED, extra=(), **keywords):
    def parts(m):
        digester = biology.Digester(volume=3400, gas_volume=300, **{key: make() for key, make in keywords.items()})
        return {
            "feed": biology.Influent(flow=178.4674, concentration=feed),
            "there": biology.ASM1ToADM1(digester=digester),
            "digester": digester,
            "back": biology.ADM1ToASM1(digester=digester),
            "out": biology.Effluent(),
        }

    return plant(parts, extra=extra)


ROUGH = dict.fromkeys(["X_su", "X_aa", "X_fa", "X_c4", "X_pro", "X_ac", "X_h2"], 1) | {"S_IC": 0.15, "S_IN": 0.15}


@pytest.mark.parametrize("start", [None, ROUGH])
def test_the_digester_and_its_interfaces_meet_bsm2(start):
    point = digesting(initial_concentration=lambda: start).steady_state()
    converted = {name: point[f"there.outlet.concentration.{name}"] for name in CONVERTED}
    assert converted == pytest.approx(CONVERTED, rel=5e-5)
    assert among(held(point, "digester"), DIGESTER) == pytest.approx(DIGESTER, rel=5e-5)
    assert among(held(point, "out"), DIGESTED) == pytest.approx(DIGESTED, rel=2e-5)
    figures = [point[f"digester.{name}"] for name in ("pH", "pressure", "gas_flow", "methane_flow")]
    assert figures == pytest.approx([7.2631, 1.0645, 2708.3431, 1065.3523], rel=5e-5)


@pytest.mark.parametrize(
    "feed",
    [
        {**FEED, "S_NO": 9000},  # which takes all of the substrate, and some of the biomass
        {"S_I": 500, "S_S": 900, "X_S": 2000, "S_NH": 6, "S_ALK": 7},  # too little nitrogen for the inerts
        {"S_S": 10, "X_S": 50, "X_BH": 100, "S_ND": 30, "X_ND": 40, "S_ALK": 9},  # more than the proteins take
        {},
    ],
)
def test_any_feed_keeps_its_cod_and_nitrogen_at_the_interface(feed):
    run = digesting(feed).start()
    converted = {name: 1000 * run[f"there.outlet.concentration.{name}"] for name in biology.ADM1.components}
    nitrogen = {"S_IN": 14, "S_aa": 0.098, "X_pr": 0.098, "S_I": 0.06, "X_I": 0.06}
    cod = sum(value for name, value in converted.items() if name not in ("S_IC", "S_IN", "S_cat", "S_an"))
    demand = feed.get("S_O", 0) + 40 / 14 * feed.get("S_NO", 0)
    assert cod == pytest.approx(run["feed.composite.COD"] - demand)
    assert sum(share * converted[name] for name, share in nitrogen.items()) == pytest.approx(run["feed.composite.TKN"])
    assert min(value for name, value in converted.items() if name != "S_IC") > -1e-9


@pytest.mark.parametrize("solver", ["idas", "rodas4"])
def test_an_overfed_digester_turns_sour_and_keeps_its_balances(solver):
    feed = {**FEED, "S_S": 60_000}
    result = digesting(feed).simulate(20 * DAY, inputs={"feed.flow": 900}, solver=solver, rtol=1e-5)
    assert result["digester.pH"][-1] < 5.5
    assert result["digester.reaction.rate.uptake_of_acetate"][-1] < 1e-3 * result["digester.reaction.rate"][-1].max()
    assert worst_balance(result) < 1e-5


def test_a_tracer_passes_the_digester_only_if_that_carries_it():
    with pytest.raises(ac.ModelError, match="Only one of the plant and its digester carries dye"):
        digesting(extra=["dye"])
    substances = (*biology.ADM1.components, "dye")
    result = digesting({**FEED, "dye": 1}, ["dye"], substances=lambda: substances).simulate(3400 / 178.4674 * DAY)
    assert result["out.concentration.dye"][-1] == pytest.approx(1 - 1 / math.e, rel=1e-4)
