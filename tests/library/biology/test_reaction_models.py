"""Petersen matrices: their checks, a model of a user's own in every kind of store, and the three that we ship."""

import math
import pickle

import numpy as np
import pytest
from plants import held, plant
from scipy.optimize import brentq

import acausal as ac
from acausal import DAY, HOUR
from acausal.library import biology, swmm, water
from acausal.library.biology import Process


class River(biology.ReactionModel):
    """Streeter and Phelps: organic matter takes oxygen, and the surface gives it back."""

    components = {  # noqa: RUF012
        "BOD": biology.Soluble("Organic matter, as oxygen", typical=10),
        "S_O": biology.Soluble("Oxygen", typical=8),
        "air": biology.Released("Oxygen in the air"),
    }
    k1 = ac.param(6.0, unit="1/d")
    k2 = ac.param(12.0, unit="1/d")
    saturation = ac.param(9.0, unit="g/m3")

    def processes(self, c):
        return [
            Process("oxidation", self.k1 * biology.arrhenius(1.047, c.T, 15) * c.BOD, BOD=-1, S_O=-1),
            Process("reaeration", self.k2 * (self.saturation - c.S_O), S_O=1, air=-1),
        ]

    def composition(self):
        return {"COD": {"BOD": 1, "S_O": -1, "air": -1}}


def sag(days, k1=6.0):
    """The BOD and the oxygen, from 10 and 9 g/m3."""
    return 10 * np.exp(-k1 * days), 9 - 10 * k1 / (12 - k1) * (np.exp(-k1 * days) - np.exp(-12 * days))


FRESH = {"BOD": 0.010, "S_O": 0.009}  # kg/m3


def closes(result):
    return max(balance.relative_error for balance in water.balances(result).values()) < 1e-6


@pytest.mark.parametrize(("temperature", "k1"), [(15, 6.0), (25, 6 * 1.047**10)])
def test_a_tank_reacts_at_the_models_temperature(temperature, k1):
    system = plant(lambda m: {"tank": water.Tank(area=50, depth=2, concentration=FRESH)}, reaction_model=River)
    result = system.simulate(DAY / 2, inputs={"kinetics.temperature": temperature})
    assert 1000 * result["tank.concentration"].T == pytest.approx(np.array(sag(result.time / DAY, k1)), abs=1e-3)
    assert result["tank.reaction.rate.oxidation"][0] == pytest.approx(10 * k1)
    assert water.balances(result)["BOD"].formed == pytest.approx(math.exp(-k1 / 2) - 1, rel=1e-4)
    assert closes(result)


@pytest.mark.parametrize("backwards", [False, True])
def test_a_channel_reacts_from_dry_and_either_way(backwards):
    """In the end, each cell is a stirred tank that passes on the share 1 / (1 + k V / Q)."""

    def parts(m):
        bed = (0, 0.5) if backwards else (0.5, 0)
        return {
            "feed": water.FlowSource(flow=0.2, concentration=FRESH),
            "reach": water.Channel(section=water.Rectangular(width=2), length=1000, bed=bed, cells=4),
            "sea": water.FixedLevel(level=0.3),
        }

    def connections(m):
        upper, lower = (m.reach.outlet, m.reach.inlet) if backwards else (m.reach.inlet, m.reach.outlet)
        return [(m.feed.port, upper), (lower, m.sea.port)]

    result = plant(parts, connections, River).simulate(12 * HOUR, step=12 * HOUR, rtol=1e-5)
    along = slice(None, None, -1 if backwards else 1)
    passed = np.cumprod(1 / (1 + 6 / DAY * result["reach.volume"][-1, along] / 0.2))
    assert result["reach.concentration.BOD"][-1, along] == pytest.approx(0.01 * passed, rel=2e-3)
    assert closes(result)


SEWER = """
[OPTIONS]
FLOW_UNITS LPS
FLOW_ROUTING DYNWAVE
END_TIME 12:00
[STORAGE]
Basin 10 4 {depth} FUNCTIONAL 0 0 250
[OUTFALLS]
Plant 9 FREE
[WEIRS]
Spill Basin Plant TRANSVERSE 1 1.8
[XSECTIONS]
Spill RECT_OPEN 2 2
[POLLUTANTS]
{pollutants}
[DWF]
Basin FLOW {flow}
"""


def test_a_node_of_an_imported_sewer_reacts(tmp_path):
    path = tmp_path / "sewer.inp"
    pollutants = "BOD MG/L 0 0 0 0 NO * 0 0 10\nS_O MG/L 0 0 0 0 NO * 0 0 9"
    path.write_text(SEWER.format(depth=0.5, flow=0, pollutants=pollutants))
    result = plant(lambda m: {"sewer": swmm.read_inp(path)}, reaction_model=River).simulate(DAY / 2)
    assert 1000 * result["sewer.node.Basin.concentration"].T == pytest.approx(
        np.array(sag(result.time / DAY)), abs=2e-3
    )
    assert closes(result)


def test_an_imported_sewer_feeds_a_plant_from_dry(tmp_path):
    """The basin must fill before anything comes. Meanwhile the plant wastes no sludge, and its sewer does not react."""
    path = tmp_path / "sewer.inp"
    path.write_text(SEWER.format(depth=0, flow=50, pollutants="cod MG/L 0 0 0 0 NO * 0 400\nN MG/L 0 0 0 0 NO * 0 50"))

    def parts(m):
        sewer = swmm.read_inp(path)
        return {
            "sewer": sewer,
            "influent": biology.SewerInfluent(outfall=sewer.node["Plant"], pollutants={"COD": "cod", "TKN": "N"}),
            "tank": biology.AeratedTank(volume=1500, kla=200),
            "settler": biology.Settler(area=400, return_flow=4000, waste_flow=90, layers=4, feed_layer=2),
            "effluent": biology.Effluent(),
            "waste": biology.Effluent(),
        }

    def connections(m):
        yield m.tank.inlet, m.influent.outlet, m.settler.return_sludge
        yield from ((m.tank.outlet, m.settler.inlet), (m.settler.outlet, m.effluent.inlet))
        yield m.settler.waste_sludge, m.waste.inlet

    result = plant(parts, connections).simulate(12 * HOUR, step=HOUR, rtol=swmm.RTOL)
    assert result["waste.flow"][[1, -1]] == pytest.approx([0, 90], abs=0.01)  # 250 m3 take 83 minutes
    assert result["effluent.flow"][-1] == pytest.approx(0.05 * DAY - 90, rel=1e-3)
    assert [result[f"influent.composite.{name}"][-1] for name in ("COD", "TKN")] == pytest.approx([400, 50], rel=1e-3)
    assert result["influent.volume"][-1] == pytest.approx(result["sewer.node.Plant.volume"][-1], rel=1e-6)
    assert closes(result)


def test_a_rate_constant_is_calibrated():
    system = plant(lambda m: {"tank": biology.AeratedTank(volume=10)}, reaction_model=River)
    time = np.linspace(0, DAY / 2, 13)
    measured, _ = sag(time / DAY, 4.5)
    fit = ac.calibrate(system, fit="kinetics.k1", measured={"tank.concentration.BOD": ac.Series(time, measured)})
    assert fit["kinetics.k1"] == pytest.approx(4.5, rel=1e-4)


def variant(processes=None, **attributes):
    body = {"processes": lambda m, c: processes(m, c)} if processes else {}
    return type("Mine", (River,), {**body, **attributes})


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (
            variant(lambda m, c: [Process("rot", m.k1 * c.BOD, BOD=-1, S_O=-0.9)]),
            "'rot' does not conserve COD: it loses 0.1",
        ),
        (variant(lambda m, c: [Process("rot", m.k1 * c.BOD, BOD=-1, SO=-1)]), "no component 'SO'. Did you mean 'S_O'"),
        (
            variant(lambda m, c: [Process("rot", m.k1 * c.BDO, BOD=-1, S_O=-1)]),
            "no component 'BDO'. Did you mean 'BOD'",
        ),
        (variant(lambda m, c: [Process("rot", m.k1, BOD=-1, S_O=-1)]), "units do not agree"),
        (variant(lambda m, c: [Process("rot", 3.0, BOD=-1, S_O=-1)]), "no rate constant"),
        (variant(lambda m, c: [Process("rot", 0.3 * c.BOD, BOD=-1, S_O=-1)]), "no rate constant"),
        (variant(lambda m, c: [Process("rot", m.k1 * c.BOD, BOD=-c.S_O)]), "depend on a concentration"),
        (variant(lambda m, c: [Process("rot", m.k1 * c.BOD)] * 2), "same name"),
        (variant(lambda m, c: [m.k1]), "list of Process"),
        (variant(k3=ac.param(1.0)), "k3 has no unit"),
        (variant(components={}), "needs `components`"),
        (variant(closed_by={"N": "BOD"}), "cannot close the N"),
        (variant(composition=lambda m: {"COD": {"X": 1}}), "COD of Mine has no component 'X'"),
    ],
)
def test_a_faulty_model_is_refused(model, message):
    with pytest.raises(ac.ModelError, match=message):
        plant(lambda m: {"tank": water.Tank(area=1)}, reaction_model=model)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: water.Tank(area=1, reaction_model=biology.ASM1), "an instance such as"),
        (lambda: water.Tank(area=1, reaction_model=River(), substances=["BOD"]), "lacks S_O"),
        (lambda: water.Tank(area=1, reaction_model=River()), "lacks BOD, S_O"),
        (lambda: biology.AeratedTank(volume=1), "needs a reaction model"),
        (lambda: biology.AeratedTank(volume=1, reaction_model=biology.ADM1()), "with oxygen"),
        (lambda: biology.AeratedTank(volume=1, reaction_model=River(), initial_concentration={"BDO": 1}), "mean 'BOD'"),
        (lambda: biology.Settler(area=1, reaction_model=River()), "Add 'TSS'"),
    ],
)
def test_a_part_without_the_right_model_is_refused(make, message):
    with pytest.raises(ac.ModelError, match=message):
        make()


@pytest.mark.parametrize(
    ("model", "shape", "quantities"),
    [
        (biology.ASM1, (8, 14), {"COD", "N", "charge"}),
        (biology.ASM2d, (21, 18), {"COD", "N", "P", "charge"}),
        (biology.ADM1, (19, 26), {"COD", "N", "C"}),
    ],
)
def test_the_shipped_models_conserve_to_rounding_and_show_as_matrices(model, shape, quantities):
    kinetics = pickle.loads(pickle.dumps(model()))
    matrix = kinetics.matrix()
    point = ac.compile(kinetics).steady_state()
    assert (matrix.shape, set(kinetics.composition())) == (shape, quantities)
    for contents in kinetics.composition().values():
        numbers = [point[content] if isinstance(content, ac.Expr) else content for content in contents.values()]
        assert np.abs(matrix[list(contents)] @ numbers).max() < 1e-12
    html = kinetics._repr_html_()
    assert html.count("<tr>") == 1 + shape[0] + len(quantities)
    assert "X<sub>I</sub>" in html


def test_a_batch_of_acetate_has_the_ph_of_its_charge_balance_from_any_guess():
    """0.1 mol/l of acetic acid, half neutralized, in a plain tank at 25 degrees."""

    def excess(ph):
        return 0.05 + 10**-ph - 10 ** (ph - 14) - 0.1 / (1 + 10 ** (4.76 - ph))

    for guess in (0.0, 7.0, 14.0):
        rough = type(
            "Rough", (biology.ADM1,), {"unknowns": lambda m, guess=guess: {"pH": ac.var(unit="1", guess=guess)}}
        )
        tank = {"area": 1, "depth": 1, "concentration": {"S_ac": 6.4, "S_cat": 0.05}}
        system = plant(lambda m, tank=tank: {"tank": water.Tank(**tank)}, reaction_model=rough)
        run = system.start(inputs={"kinetics.temperature": 25})
        assert run["tank.reaction.pH"] == pytest.approx(brentq(excess, 0, 14), abs=1e-6)


# BSM1's layout with two more tanks, at 15 degrees, from the Simulink ASM2d of Flores-Alsina and others. EXPOsan 1.4.4
# lists its parameters and its steady state.
AT_15 = {"K_h": 2.46, "mu_H": 4.23, "q_fe": 2.11, "b_H": 0.28, "q_PHA": 2.46, "q_PP": 1.23, "mu_PAO": 0.82}
AT_15 |= {"b_PAO": 0.14, "b_PP": 0.14, "b_PHA": 0.14, "mu_AUT": 0.61, "b_AUT": 0.09}
SEWAGE = {"S_F": 41.7, "S_A": 27.8, "S_I": 30, "S_NH4": 40.04, "S_PO4": 9.01, "S_ALK": 7}
SEWAGE |= {"X_I": 51.2, "X_S": 202.32, "X_H": 28.17}
LAST_TANK = {"S_O2": 3.1517, "S_F": 0.3715, "S_NH4": 3.0099, "S_N2": 29.2754, "S_NO3": 11.6625, "S_PO4": 6.9291}
LAST_TANK |= {"S_ALK": 47.5728 / 12, "X_I": 1697.4, "X_S": 52.9409, "X_H": 1859.2, "X_PAO": 214.9657}
LAST_TANK |= {"X_PP": 64.5339, "X_PHA": 0.4642, "X_AUT": 118.3582}


def test_asm2d_meets_the_steady_state_of_a_peer():
    def parts(m):
        return {
            "influent": biology.Influent(flow=18446, concentration=SEWAGE),
            "tanks": [biology.AeratedTank(volume=v, kla=kla) for v, kla in [(1000, 0)] * 4 + [(1333, 240)] * 3],
            "recycle": biology.Recycle(side_flow=55338),
            "settler": biology.Settler(area=1500, return_flow=18446, waste_flow=385, lumped=True),
            "effluent": biology.Effluent(),
            "waste": biology.Effluent(),
        }

    def connections(m):
        yield m.tanks[0].inlet, m.influent.outlet, m.settler.return_sludge
        yield from ((m.tanks[k].outlet, m.tanks[k + 1].inlet) for k in range(6))
        yield from ((m.recycle.side, m.tanks[2].inlet), (m.tanks[6].outlet, m.recycle.inlet))
        yield from ((m.recycle.outlet, m.settler.inlet), (m.settler.outlet, m.effluent.inlet))
        yield m.settler.waste_sludge, m.waste.inlet

    def flat():
        return biology.ASM2d(**AT_15, temperature=15, **{f"theta_{name}": 1 for name in thetas})

    thetas = ("hyd", "H", "PAO", "b_PAO", "mu_AUT", "b_AUT")
    point = plant(parts, connections, flat).steady_state()
    assert {name: point[f"tanks[6].concentration.{name}"] for name in LAST_TANK} == pytest.approx(LAST_TANK, rel=1e-3)
    assert point["effluent.composite.TSS"] == pytest.approx(12.8852, rel=1e-4)


def test_asm2d_has_the_reports_constants_at_10_degrees_and_precipitates():
    start = {"X_H": 1000, "X_AUT": 100, "X_PP": 10, "S_ALK": 5, "S_PO4": 2, "X_MeOH": 30, "X_MeP": 50}
    system = plant(
        lambda m: {"tank": biology.AeratedTank(volume=1, initial_concentration=start)}, reaction_model=biology.ASM2d
    )
    run = system.start(inputs={"kinetics.temperature": 10})
    rates = {"lysis_of_heterotrophs": 0.2 * 1000, "lysis_of_nitrifiers": 0.05 * 100, "lysis_of_PP": 0.1 * 10 * 5 / 5.1}
    rates |= {"precipitation": 1 * 2 * 30, "redissolution": 0.6 * 50 * 5 / 5.5}
    assert {name: run[f"tank.reaction.rate.{name}"] for name in rates} == pytest.approx(rates)


def test_a_chemostat_keeps_its_organisms_unless_they_must_wash_out():
    """The substrate is where growth equals dilution. No organisms is an equilibrium too, and the nearer one."""

    class Monod(biology.ReactionModel):
        components = {"S": biology.Soluble("Substrate"), "X": biology.Particulate("Biomass")}  # noqa: RUF012
        oxygen = "S"
        mu = ac.param(2.0, unit="1/d")

        def processes(self, c):
            return [Process("growth", self.mu * biology.monod(c.S, ac.quantity(10, "g/m3")) * c.X, X=1, S=-2)]

    def parts(m):
        return {
            "feed": biology.Influent(flow=100, concentration={"S": 210}),
            "tank": biology.AeratedTank(volume=100, initial_concentration={"S": 200, "X": 0.01}),
            "out": biology.Effluent(),
        }

    system = plant(parts, reaction_model=Monod)
    point = system.steady_state()
    assert held(point, "tank") == pytest.approx({"S": 10, "X": 100})
    assert held(system.steady_state(inputs={"feed.flow": 300}), "tank") == pytest.approx({"S": 210, "X": 0}, abs=1e-6)
    linear = ac.linearize(system, point, inputs=["feed.flow"], outputs=["tank.concentration.X"])
    assert sorted(np.linalg.eigvals(linear.A).real * DAY) == pytest.approx([-2 * 100 * 2 * 10 / 20**2, -1])
