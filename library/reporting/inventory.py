"""What a model has that a report is about: its nodes, its weirs, its pumps and its outfalls."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

import acausal as ac
from acausal import Floats
from acausal.library import swmm, water
from acausal.library.reporting.reliefs import reliefs_of
from acausal.library.swmm.layout import End, Layout
from acausal.library.swmm.storage import StorageProfile

FOOT = 0.3048  # m
_WEIRS = (water.Weir, water.SideWeir, water.ShapedWeir)
_PUMPS = (water.Pump, water.RatedPump, water.IdealPump, water.MeteringPump)
_RECEIVERS = (water.FreeOutfall, water.FixedLevel, water.Outfall)


@dataclass
class Shaft:
    """A node that can flood. `rim` and `crown` are depths; there is no crown where it cannot be surcharged."""

    part: Any
    rim: float
    crown: float | None = None
    can_flood: bool = True  # false where the water goes back to a street, through its inlets


@dataclass
class Passing:
    """A link or an outfall, with the total of what has passed it, if the model keeps one."""

    part: Any
    flow: ac.Expr
    total: ac.Expr | None = None
    receiver: str = ""  # of an overflow: where its water leaves the model, if it does
    setting: str = ""  # of a pump: the discrete variable that switches it, if that is known


@dataclass
class Inventory:
    """Each is by the name that a table gives it."""

    nodes: dict[str, Shaft] = field(default_factory=dict)
    links: dict[str, Passing] = field(default_factory=dict)  # all that could be named as overflows
    overflows: list[str] = field(default_factory=list)
    pumps: dict[str, Passing] = field(default_factory=dict)
    outfalls: dict[str, Passing] = field(default_factory=dict)


def check_result(result: object, function: str) -> None:
    if not isinstance(result, ac.Result):
        raise ac.UsageError(f"{function} takes the Result of a run, not {result!r:.80}. Pass what simulate returns.")
    if not len(result.time):
        raise ac.ModelError("This result has no rows: the run failed at its start.")


def length_unit(units: str) -> tuple[str, float]:
    """The name of the unit of length, and its size in m."""
    if units not in ("metric", "us"):
        raise ac.UsageError(f'units is "metric" or "us", not {units!r:.60}.')
    return ("ft", FOOT) if units == "us" else ("m", 1.0)


def networks_in(result: ac.Result | ac.OperatingPoint) -> list[swmm.Network]:
    return [part for part in ac.parts(result.model) if isinstance(part, swmm.Network)]


def layout_of(network: swmm.Network) -> Layout:
    return network.controls.layout


def constant(result: ac.Result | ac.OperatingPoint, value: Any) -> Any:
    """The value of a number, or of an expression of parameters."""
    if not isinstance(value, ac.Expr):
        return value
    return result[value][0] if isinstance(result, ac.Result) else result[value]


def greatest(result: ac.Result | ac.OperatingPoint, variable: ac.Expr) -> Any:
    return result[variable].max(axis=0) if isinstance(result, ac.Result) else result[variable]


def inventory_of(result: ac.Result) -> Inventory:
    inventory = Inventory()
    networks = networks_in(result)
    for network in networks:
        _add_network(inventory, result, network, f"{result.name(network)}." if len(networks) > 1 else "")
    known = {part for network in networks for part in ac.parts(network)}
    others = [part for part in ac.parts(result.model) if part not in known]
    if any(isinstance(part, (*_WEIRS, *_PUMPS, *_RECEIVERS, water.Node, water.Manhole)) for part in others):
        _add_parts(inventory, result, others)
    return inventory


def _add_network(inventory: Inventory, result: ac.Result, network: swmm.Network, prefix: str) -> None:
    layout = layout_of(network)
    for site in layout.sites.values():
        node = network.node[site.name]
        if site.is_outfall:
            inventory.outfalls[prefix + site.name] = Passing(node, node.flow, node.volume)
            continue
        rim = StorageProfile(site, layout).full
        crown = max(map(_crown, site.ends), default=0.0)
        # As in SWMM, a storage unit can be surcharged only if it is closed, with a depth for that over its top.
        is_open = site.is_storage and node.depths[-1] <= rim * (1 + 1e-6)
        can_surcharge = layout.options.dynamic and crown and not is_open
        inventory.nodes[prefix + site.name] = Shaft(
            node, rim, crown if can_surcharge else None, not site.spills_to_street
        )
    reliefs = reliefs_of(network)
    totals = getattr(network, "passed_volume", {})
    for route in layout.routes.values():
        link = network.link[route.name]
        passing = Passing(link, link.flow, totals.get(route.name), reliefs.get(route, ""))
        outlet = route.ends[1].site
        if passing.total is None and outlet.is_outfall and len(outlet.ends) == 1:
            outfall = network.node[outlet.name]
            passing.total = outfall.volume - outfall.supplied_volume
        inventory.links[prefix + route.name] = passing
        if route in reliefs:
            inventory.overflows.append(prefix + route.name)
        if route.line.section == "PUMPS":
            setting = network.controls.setting.get(route.name)
            passing.setting = "" if setting is None else result.name(setting)
            inventory.pumps[prefix + route.name] = passing


def _crown(end: End) -> float:
    """The depth of the top of a link's end. SWMM counts a regulator's offset from the floor at either end."""
    route = end.route
    return (end.offset if route.line.section == "CONDUITS" else route.ends[0].offset) + route.height


def _add_parts(inventory: Inventory, result: ac.Result, parts: list[Any]) -> None:
    """Those of the water library, in a model that was written by hand."""
    groups = {port: group for group in result.connections for _, port in group}
    for part in parts:
        name = result.name(part) or type(part).__name__
        if isinstance(part, water.Manhole):
            inventory.nodes[name] = Shaft(part, constant(result, part.rim - part.floor))
        elif isinstance(part, water.Node):
            inventory.nodes[name] = Shaft(part, np.inf if part.ponds else float(part.depths[-1]))
        elif isinstance(part, _RECEIVERS):
            flow = part.flow if isinstance(part, water.Outfall) else part.port.flow
            inventory.outfalls[name] = Passing(part, flow, part.volume)
        elif isinstance(part, water.SideWeir) or isinstance(getattr(part, "inlet", None), water.WaterPort):
            _add_link(inventory, result, name, part, groups)


def _add_link(inventory: Inventory, result: ac.Result, name: str, part: Any, groups: dict[ac.Port, Any]) -> None:
    flow = getattr(part, "flow", None)
    if not isinstance(flow, ac.Var):
        return
    passing = inventory.links[name] = Passing(part, flow, part.volume if isinstance(part, water.Pump) else None)
    # A part that only holds others passes the connection on.
    beyond = [other for other, _ in groups.get(getattr(part, "outlet", part), ()) if other is not part]
    beyond = [other for other in beyond if part not in ac.parts(other)]
    receivers = [other for other in beyond if isinstance(other, _RECEIVERS)]
    if receivers:
        passing.receiver = result.name(receivers[0])
    if passing.total is None and len(beyond) == 1 and isinstance(beyond[0], water.FreeOutfall | water.FixedLevel):
        passing.total = beyond[0].volume
    if isinstance(part, _WEIRS):
        inventory.overflows.append(name)
    elif isinstance(part, _PUMPS):
        inventory.pumps[name] = passing


def ponded_volume(result: ac.Result, shaft: Shaft) -> Floats | None:
    """The water that stands over the rim of a node that ponds, and that will run back."""
    part = shaft.part
    if not shaft.can_flood:
        return None
    if isinstance(part, water.Manhole):
        area = constant(result, part.ponded_area)
    else:
        area = part.ponds and float(np.diff(part.volumes)[-1] / np.diff(part.depths)[-1])
    return area * np.maximum(result[part.depth] - shaft.rim, 0) if area else None
