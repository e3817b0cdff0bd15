"""The cost of a network's operation, in m³ of overflow."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real

import acausal as ac
from acausal import HOUR
from acausal.library import swmm
from acausal.library.rtc import assets
from acausal.library.swmm.controls import actuator
from acausal.library.swmm.source import hint

DEFAULTS = {"overflow": 1.0, "flooding": 5.0, "storage": 0.2, "movement": 1.0}
# Of the price of storage, the share that is paid along the horizon. Without it, emptying a tank could always wait.
_IMPATIENCE = 0.1
_PONDING_TIME = HOUR  # for which a m3 stands in a pond, to cost as much as one that is lost
_M3 = ac.quantity(1.0, "m3")
_M3_A_SECOND = ac.quantity(1.0, "m3/s")


class Prices:
    """What each m³ costs: through the `links`, flooded at the `nodes`, and through the `outfalls`, all by name."""

    def __init__(self, network: swmm.Network, overflows: Sequence[str], weights: Mapping[str, float] | None) -> None:
        weights = _checked(weights)
        general = DEFAULTS | weights
        self.storage = general["storage"]
        self.movement = general["movement"]
        self.links = dict.fromkeys(overflows, general["overflow"])
        self.nodes = dict.fromkeys(assets.inner_nodes(network), general["flooding"])
        self.outfalls: dict[str, float] = {}
        for key, weight in weights.items():
            kind, _, name = key.partition(".")
            if kind == "link":
                self.links[assets.find_link(network, name).name] = weight
            elif kind == "node":
                site = assets.find_node(network, name)
                (self.outfalls if site.is_outfall else self.nodes)[site.name] = weight
            elif key not in DEFAULTS:
                raise ac.UnknownNameError(
                    f"There is no weight '{key}'. {hint(key, [*DEFAULTS, 'link.NAME', 'node.NAME'])}"
                )

    def add_to(self, problem: ac.OptimalControl, network: swmm.Network, links: Sequence[str], horizon: float) -> None:
        """State the cost of a problem that controls these links."""
        flows = [(network.link[name].flow, price) for name, price in self.links.items()]
        flows += [(network.node[name].flow, price) for name, price in self.outfalls.items()]
        rates = [price * ac.maximum(flow / _M3_A_SECOND, 0) for flow, price in flows if price]
        rates += [price * _flooding(network, name) for name, price in self.nodes.items() if price]
        stored = self.storage * assets.stored_volume(network) / _M3
        problem.minimize(
            integral=assets.total([*rates, _IMPATIENCE * stored / horizon]),
            final=(1 - _IMPATIENCE) * stored,
            changes={actuator(network.link[name]): self.movement for name in links if self.movement},
        )


def _flooding(network: swmm.Network, name: str) -> ac.Expr:
    """In m³/s. Water that ponds is not lost, so it counts by how long it stands."""
    node = network.node[name]
    if not node.ponds:
        flooding: ac.Expr = node.flooding / _M3_A_SECOND
        return flooding
    return assets.ponded_volume(network, name) / _M3 / _PONDING_TIME


def _checked(weights: Mapping[str, float] | None) -> dict[str, float]:
    if not isinstance(weights, Mapping | None):
        raise ac.UsageError(f"weights is a dict such as {{'flooding': 10}}, not {weights!r:.60}.")
    for key, weight in (weights or {}).items():
        if not isinstance(weight, Real) or not 0 <= float(weight) < math.inf:
            raise ac.ModelError(f"The weight of {key} must be a number, 0 or more, not {weight!r:.60}.")
    return {str(key): float(weight) for key, weight in (weights or {}).items()}
