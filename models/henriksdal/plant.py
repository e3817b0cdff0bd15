"""The whole plant, from the tunnel and the two other inlets to the effluent."""

from collections.abc import Mapping
from typing import TypeVar

import acausal as ac
from acausal import DAY
from acausal.library import water
from acausal.library.control import PID, Lag, PumpStation
from acausal.models.henriksdal.line import Basins, Line
from acausal.models.henriksdal.stations import BROMMA, RAS_1_TO_5, RAS_6_TO_7
from acausal.models.henriksdal.strategies import ALL_STRATEGIES, BIOLOGY_LIMIT, SICKLA_LIMIT
from acausal.models.henriksdal.tunnel import FLOOR, LEAKAGE, TUNNELS

T = TypeVar("T")
INLETS = ("tunnel_inflow", "sickla_inflow", "henriksdal_inflow")
IN_SERVICE = 6  # lines of the biology
TB1_LEVEL = 3.47  # the set point of the basin TB1, which feeds the biology, in m

# The means of 2040. The 4.1 m3/s through Sickla is shared between the tunnel and Farsta/Årsta by population.
HENRIKSDAL_MEAN = 1.7
SICKLA_MEAN = 4.1 * 348_613 / (461_151 + 139_830 + 348_613)
TUNNEL_MEAN = 4.1 - SICKLA_MEAN - LEAKAGE
MEAN_INFLOW = TUNNEL_MEAN + SICKLA_MEAN + HENRIKSDAL_MEAN


class Inlets(ac.Model):
    """`inflow` is shared among the three inlets as their means are. Each also has an input of its own, which adds."""

    inflow: ac.Var = ac.input(
        MEAN_INFLOW,
        unit="m3/s",
        min=0,
        description="Whole inflow, which is shared among the three inlets as their means are.",
    )
    tunnel_inflow: ac.Var = ac.input(0.0, unit="m3/s", min=0, description="Further flow into the tunnel.")
    sickla_inflow: ac.Var = ac.input(0.0, unit="m3/s", min=0, description="Further flow from Farsta to Sickla.")
    henriksdal_inflow: ac.Var = ac.input(0.0, unit="m3/s", min=0, description="Further flow from Danvik to Henriksdal.")
    target: ac.Var = ac.input(MEAN_INFLOW + LEAKAGE, unit="m3/s", min=0, description="Wanted flow to the biology.")

    def flows(self) -> tuple[ac.Expr, ac.Expr, ac.Expr]:
        """The whole flows into the tunnel, from Farsta to Sickla, and from Danvik to Henriksdal, as expressions."""
        share = self.inflow / MEAN_INFLOW
        return (
            TUNNEL_MEAN * share + self.tunnel_inflow,
            SICKLA_MEAN * share + self.sickla_inflow,
            HENRIKSDAL_MEAN * share + self.henriksdal_inflow,
        )


class Henriksdal(Inlets):
    """The Henriksdal plant of 2040, from its 14 km tunnel and its two other inlets to the effluent.

    It has every basin, the four pump stations with each pump and its flow loop, the plant-demand controller, the
    overflow at Sickla and the bypass from the basin TB1. Like basins in parallel are one tank. The tunnel's dimensions,
    the pumps' efficiency and the selectors' settings are assumed.

    Parameters
    ----------
    strategy : {"level", "equalise", "fixed-flow", "capped", "uncapped", "mpc"}, default "level"
        How the flow out of the tunnel is set. The first five are the study's strategies 1 to 5, which are the keys of
        `STRATEGIES`. With `"mpc"` the pumps only follow `target`, and `predictive.closed_loop` sets that.
    tunnel_form : {"wedge", "saint-venant"}, default "wedge"
        The study's reaches, which run into a wedge of dammed water; or real backwater and surcharge.
    all_lines : bool, default False
        Model lines 1 to 6 each on its own, with both kinds of return sludge (RAS) pump, instead of one that is scaled.
    """

    strategy: str = "level"
    tunnel_form: str = "wedge"
    all_lines: bool = False
    ras_level: ac.Param = ac.param(2.0, unit="m", description="Wanted depth in the RAS tanks.")
    biology_flow: ac.Var = ac.var(unit="m3/s", description="Flow to all lines of the biology.")

    def build(self) -> None:
        into_tunnel, farsta, danvik = self.flows()
        self.farsta = water.FlowSource(flow=farsta)
        self.danvik = water.FlowSource(flow=danvik)
        strategy = _chosen(ALL_STRATEGIES, self.strategy, "strategy")
        tunnel = _chosen(TUNNELS, self.tunnel_form, "tunnel_form")
        self.control = strategy(target=self.target)
        self.tunnel = tunnel(inflow=into_tunnel, initial_level=self.control.usual_level)
        self.bromma_station = BROMMA.station(FLOOR)
        self._build_pretreatment()
        self._build_biology()

    def _build_pretreatment(self) -> None:
        """The grit chambers and the primary basins, at Sickla and at Henriksdal."""
        # The study cuts the flow off at the limit. An assumed small chamber with a throttle and a weir does that here.
        self.sickla_chamber = water.Tank(area=50.0, floor=7.0)
        self.sickla_throttle = water.Throttle(kv=25.0, limit=SICKLA_LIMIT)
        self.sickla_weir = water.Weir(crest=7.3, width=30.0)
        self.sickla_overflow = water.FreeOutfall(level=0.0)
        self.sickla_grit = Basins(count=6, area=113, weir_length=25, depth=4.9, crest=6.8)
        self.sickla_primary = Basins(count=10, area=1040, weir_length=20, depth=3.35, crest=5.5)

        # The grit chambers' weirs feed the two kinds of primary basin in proportion to their area, which is assumed.
        self.grit = water.Tank(area=3 * 113, floor=6.8 - 5.11, depth=5.11)
        self.primaries = [
            Basins(count=9, area=600, weir_length=9.8, depth=3.29, crest=5.5),
            Basins(count=4, area=700, weir_length=11, depth=3.29, crest=5.5),
        ]
        area = sum(basins.count * basins.area for basins in self.primaries)
        self.grit_weirs = [
            water.Weir(crest=6.8, width=3 * 26.4 * basins.count * basins.area / area) for basins in self.primaries
        ]

    def _build_biology(self) -> None:
        """The basin TB1 with its bypass and its level control, and the lines that it feeds."""
        self.tb1 = water.Tank(area=4317, depth=TB1_LEVEL)
        self.bypass_weir = water.Weir(crest=4.0, width=70.0)
        self.bypass = water.FreeOutfall(level=0.0)
        self.effluent = water.FreeOutfall(level=0.0)
        if not self.control.fixes_biology:
            self.total_inflow = Lag(
                time_constant=15 * 60, u=self.bromma_station.flow + self.farsta.flow + self.danvik.flow
            )
            # The published gain is for one line.
            self.tb1_control = PID(
                kp=-IN_SERVICE * 1.0e4 / DAY,
                ti=0.02 * DAY,
                low=0,
                high=BIOLOGY_LIMIT,
                setpoint=TB1_LEVEL,
                measurement=self.tb1.depth,
                feedforward=self.total_inflow.y,
            )
        kinds = [RAS_1_TO_5] * 5 + [RAS_6_TO_7] if self.all_lines else [RAS_1_TO_5]
        self.lines = [Line(copies=IN_SERVICE // len(kinds), ras_pumps=kind, ras_level=self.ras_level) for kind in kinds]

    @property
    def stations(self) -> list[tuple[PumpStation, int]]:
        """Each pump station, with how many real ones it stands for."""
        in_lines = [
            (station, line.copies)
            for line in self.lines
            for station in (line.inlet_station, line.ras_station, line.permeate_station)
        ]
        return [(self.bromma_station, 1), *in_lines]

    def equations(self, eq: ac.Equations) -> None:
        eq.connect(self.tunnel.outlet, self.bromma_station.inlet)
        eq.connect(self.bromma_station.outlet, self.farsta.port, self.sickla_chamber.inlet)
        eq.connect(self.sickla_chamber.outlet, self.sickla_throttle.inlet, self.sickla_weir.inlet)
        eq.connect(self.sickla_weir.outlet, self.sickla_overflow.port)
        eq.connect(self.sickla_throttle.outlet, self.sickla_grit.inlet)
        eq.connect(self.sickla_grit.outlet, self.sickla_primary.inlet)
        eq.connect(self.danvik.port, self.grit.inlet)
        for weir, basins in zip(self.grit_weirs, self.primaries, strict=True):
            eq.connect(self.grit.outlet, weir.inlet)
            eq.connect(weir.outlet, basins.inlet)
        eq.connect(self.tb1.inlet, self.sickla_primary.outlet, *(basins.outlet for basins in self.primaries))
        eq.connect(self.tb1.outlet, self.bypass_weir.inlet, *(line.inlet for line in self.lines))
        eq.connect(self.bypass_weir.outlet, self.bypass.port)
        eq.connect(self.effluent.port, *(line.outlet for line in self.lines))

        control = self.control
        inlets = [line.inlet_station for line in self.lines]
        eq.add(
            control.level == self.tunnel.level,
            control.sickla_inflow == self.farsta.flow,
            control.henriksdal_inflow == self.danvik.flow,
            control.saturation == self.bromma_station.saturation,
            self.bromma_station.demand == control.demand,
            self.biology_flow == sum(station.flow for station in inlets),
        )
        wanted: ac.Expr = self.target
        if not control.fixes_biology:
            wanted = self.tb1_control.output
            eq.add(self.tb1_control.freeze == sum(station.saturation for station in inlets) / len(inlets))
        eq.add([station.demand == wanted / len(inlets) for station in inlets])


def _chosen(options: Mapping[str, T], name: str, field: str) -> T:
    """The option that a field names."""
    if not isinstance(name, str) or name not in options:
        raise ac.ModelError(f"Henriksdal.{field} is {name!r}, but must be one of {', '.join(options)}.")
    return options[name]
