"""Reading a network.

Attributes
----------
RTOL : float
    The relative tolerance with which to simulate a network: 1e-3. That is ample for laws that are tables.
"""

import os
from collections.abc import Iterable
from datetime import tzinfo
from pathlib import Path
from typing import Any

import acausal as ac
from acausal.library import water
from acausal.library.swmm.controls import Controls, actuator
from acausal.library.swmm.feeds import Feeds
from acausal.library.swmm.hot_starts import apply_hot_start
from acausal.library.swmm.layout import End, Layout, Route, Site
from acausal.library.swmm.links import make_link
from acausal.library.swmm.nodes import diverted_flow, make_node, split_divider
from acausal.library.swmm.options import zone_named
from acausal.library.swmm.pollutants import Pollutants
from acausal.library.swmm.refusals import read_or_refuse
from acausal.library.swmm.remarks import remark_on_sewers
from acausal.library.swmm.sections import InputFile
from acausal.library.swmm.structures import Structures
from acausal.library.water.checks import check_type

RTOL = 1e-3  # ample for a network, whose laws are tables; the default costs many times more


def read_inp(path: str | os.PathLike[str], *, ignore: Iterable[str] = (), timezone: str | None = None) -> "Network":
    """Read the network in an EPA SWMM 5 input file, in SI.

    Parameters
    ----------
    path : str or path
        The input file. Files that it names are looked for in its folder.
    ignore : list of str, optional
        The sections to do without, such as `["WASHOFF"]`; also `"CULVERTS"` and `"EXFILTRATION"`, which are columns.
    timezone : str, optional
        The time zone of `START_DATE`, such as `"Europe/Copenhagen"` or `"+01:00"`. By default, that of the run's
        series.

    Returns
    -------
    Network
        A model, to compile or to use as a part of another.

    Raises
    ------
    DataError
        If the file cannot be read or is broken. It lists the faults, each with its line.
    UsageError
        If an argument is of the wrong type.

    Examples
    --------
    In an hour, 50 l/s brings 180 m³ to a basin of 250 m².

    >>> from pathlib import Path
    >>> import acausal as ac
    >>> from acausal.library import swmm
    >>> _ = Path("basin.inp").write_text('''
    ... [OPTIONS]
    ... FLOW_UNITS LPS
    ... END_TIME 1:00
    ... [STORAGE]
    ... Basin 10 4 0 FUNCTIONAL 0 0 250
    ... [DWF]
    ... Basin FLOW 50
    ... ''')
    >>> network = swmm.read_inp("basin.inp")
    >>> result = ac.compile(network).simulate(network.duration, rtol=swmm.RTOL)
    >>> print(f"{result['node.Basin.depth'][-1]:.2f}")
    0.72
    """
    return Network(path=path, ignore=_section_names(ignore), timezone=timezone)


class Network(Structures, Feeds):
    """The model of a SWMM input file, as `read_inp` returns it. Time 0 is its `start`.

    Roughness, discharge coefficients, crests and the subcatchments' values are parameters. The nodes' volumes are
    tables made on reading, so a new length or invert changes a conduit's flow but not what it stores. `read_inp` has
    an example.

    Parameters
    ----------
    path : str or path
        The input file. Files that it names are looked for in its folder.
    ignore : list of str, optional
        The sections to do without, such as `["WASHOFF"]`; also `"CULVERTS"` and `"EXFILTRATION"`, which are columns.
    timezone : str, optional
        The time zone of `START_DATE`, such as `"Europe/Copenhagen"` or `"+01:00"`. By default, that of the run's
        series.
    freed : list of str, optional
        Links that neither a rule nor a start and stop depth is to set, so that their settings are inputs.

    Attributes
    ----------
    node : dict of str to Node or Outfall
        By the file's names. A node's `inflow` and an outfall's `stage` are inputs, whose defaults are the file's.
    link : dict of str to component
        By the file's names. SWMM's setting is a link's `opening`, or a pump's `speed`: an input, unless a rule or a
        pump's start and stop depths set it.
    passed_volume : dict of str to Var
        The water that each pump, orifice, weir and outlet has passed so far, in m³.
    ends : dict of str to pair of str
        The nodes at each link's inlet and outlet.
    inlet : dict of str to StreetInlet
        By the name of the conduit at whose lower end it lies.
    exfiltration : dict of str to Exfiltration
        By the name of each storage unit whose seepage is driven by suction.
    routed : Var or None
        With [EVENTS], an input that is 1 within them and 0 outside, where no water enters the nodes.
    subcatchment : dict of str to Subcatchment
        By the file's names. Each holds its `lids`, `aquifer` and `snow`.
    factor : dict of str to Var
        The monthly factors on the land that vary, by kind: inputs.
    temperature, wind, season : Var
        With snow: the air's temperature in °C, the wind in m/s, and the season from -1 to 1. They are inputs.
    rain : dict of str to Var
        The intensity at each gauge that is used, in m/s: an input.
    evaporation : Var or float
        The potential rate, in m/s: an input, or 0 if the file has none.
    inflows : Model
        It has the parameters `dry_weather[node]`, and the inputs `pattern[name]` and `pollutant[node][name]`.
    rdii : Model
        It has the unit hydrographs `hydrograph[group][term]`, and each node's `area` and `flow`.
    quality : Model
        It has the `land_use`s with their laws, and each subcatchment's `surface` and runoff `concentration`.
    interface : Model
        It has the flows that are read from interface files, as inputs.
    controls : Model
        Its `setting[link]` is the present setting of a controlled link.
    branch, diversion : dict of str to component
        Under kinematic or steady routing, the node that is added for each divider's diverted link, and the link to
        it.
    substances : tuple of str
        The file's pollutants.
    start : datetime
        The file's start date and time.
    duration, report_step : float
        The file's period and its report step, in s.
    notes : list of str
        By line: what was ignored or changed, where the model differs from SWMM's on purpose, and series that lie wholly
        outside the file's period.
    """

    path: str | os.PathLike[str]
    ignore: Iterable[str] = ()
    timezone: str | None = None
    freed: tuple[str, ...] = ()

    _zone: tzinfo | None = None  # a network that was pickled before there were time zones has none of its own

    def build(self) -> None:
        check_type(self, "path", isinstance(self.path, str | os.PathLike), "the path of an input file")
        check_type(self, "timezone", isinstance(self.timezone, str | None), "a name such as 'Europe/Copenhagen'")
        read_or_refuse(Path(self.path), _section_names(self.ignore), self._build_from)

    def _build_from(self, file: InputFile) -> None:
        self._layout = layout = Layout(file)
        options = layout.options
        self.start = options.start
        self.duration = options.duration
        self.report_step = options.report_step
        self.notes = layout.file.notes
        self._zone = None if self.timezone is None else zone_named(self.timezone)
        self._pollutants = Pollutants(layout)
        self.substances = tuple(pollutant.name for pollutant in self._pollutants.values())
        self._build_land(layout)
        self._build_feeds(layout, self._pollutants)
        self._reserve_ports(layout)
        self._seepage_factor = self._land.seasons.conductivity("")  # the file's own, and no subcatchment's
        self._build_sewers()
        self._build_structures(layout, self.node, self._seepage_factor, self._land.seasons.recovery())
        apply_hot_start(self, layout, self._pollutants)
        self.controls = Controls(
            layout=layout, nodes=lambda: self.node, links=lambda: self.link, gauges=self._gauges, freed=self.freed
        )

    def _build_sewers(self) -> None:
        layout = self._layout
        dividers = [s for s in layout.sites.values() if s.line.section == "DIVIDERS" and not layout.options.dynamic]
        remark_on_sewers(layout)
        self.ends = {route.name: tuple(end.site.name for end in route.ends) for route in layout.routes.values()}
        self._splits = {site: split_divider(site, layout) for site in dividers}
        self.node: dict[str, Any] = {site.name: self._node(site) for site in layout.sites.values()}
        concentrations = {pollutant.name: pollutant.initial for pollutant in self._pollutants.values()}
        self.link: dict[str, Any] = {
            route.name: make_link(route, layout, self.evaporation, self._seepage_factor, concentrations)
            for route in layout.routes.values()
        }
        self.passed_volume = {
            route.name: ac.total(unit="m3", nominal=1e5, description="Water that the link has passed so far.")
            for route in layout.routes.values()
            if route.line.section != "CONDUITS"
        }
        self.branch = {site.name: self._node(branch) for site, (_, branch) in self._splits.items()}
        # Each passes 1 m3/s at speed 1, so that its speed is the diverted flow.
        self.diversion = {site.name: water.RatedPump(curve=([0, 1], [1, 1])) for site in dividers}

    def _node(self, site: Site) -> water.Node | water.Outfall:
        inflow = self.inflows.external_flow(site)
        return make_node(site, self._layout, self._pollutants, inflow, self.evaporation, self._seepage_factor)

    def equations(self, eq: ac.Equations) -> None:
        layout = self._layout
        delivered = self._feed_land(eq, self.node, self.inflows)
        if not layout.options.routes:
            for site in layout.sites.values():
                delivered.pop(site, None)
        eq.read_from(*layout.file.paths)
        if any(line.name.upper() == "START_DATE" for line in layout.file["OPTIONS"]):
            eq.start_date(self.start.replace(tzinfo=self._zone))
        links: dict[Route, Any] = {route: self.link[route.name] for route in layout.routes.values()}
        nodes: dict[Site, Any] = {site: self.node[site.name] for site in layout.sites.values()}
        for site, (route, branch) in self._splits.items():
            links[route] = self.diversion[site.name]
            nodes[branch] = self.branch[site.name]
            from_links = sum(links[end.route].flow for end in site.ends if not end.is_inlet)
            arriving = from_links + nodes[site].inflow + nodes[site].lateral
            eq.add(links[route].speed == diverted_flow(site, layout, arriving))
        for site, node in nodes.items():
            for port, end in zip(node.ports, site.ends, strict=False):
                eq.connect(port, links[end.route].inlet if end.is_inlet else links[end.route].outlet)
                if end.is_inlet and isinstance(links[end.route], water.IdealPump):
                    eq.add(links[end.route].arriving == _arriving(node, port))
            if isinstance(node, water.Outfall) and site.ends:
                end = site.ends[0]
                _set_brink(eq, node, links[end.route], end)
        self._join_structures(eq, self.node, self.link)
        self._feed_nodes(eq, nodes, delivered)
        eq.add([ac.der(total) == self.link[name].flow for name, total in getattr(self, "passed_volume", {}).items()])
        eq.add([actuator(self.link[name]) == setting for name, setting in self.controls.setting.items()])


def _arriving(node: Any, leaving: water.WaterPort) -> ac.Expr | float:
    """What flows into a node from outside, and by its other ports. As in SWMM, what floods is offered again."""
    flows = [node.inflow + node.lateral, *(port.flow for port in node.ports if port is not leaving)]
    flooding = node.flooding if isinstance(node, water.Node) else 0.0
    return sum(ac.maximum(flow, 0) for flow in flows) + flooding


def _set_brink(eq: ac.Equations, outfall: water.Outfall, link: Any, end: End) -> None:
    """As in SWMM, an outfall is at least as deep as the conduit that falls into it."""
    if isinstance(link, water.KinematicConduit):
        eq.add(outfall.brink == link.depth)
    elif isinstance(link, water.Conduit) and not end.offset:
        eq.add(outfall.brink == link.brink(eq, 0 if end.is_inlet else 1))


def _section_names(ignore: Any) -> list[str]:
    """The argument `ignore` as a list. One name may stand alone."""
    names = list(ignore) if isinstance(ignore, Iterable) and not isinstance(ignore, str) else [ignore]
    if not all(isinstance(name, str) for name in names):
        raise ac.UsageError(f"ignore is {ignore!r:.80}, but must be a list of section names, such as ['WASHOFF'].")
    return names
