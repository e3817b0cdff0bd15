"""What a controller acts on, and what a run of it leaves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

import acausal as ac
from acausal import Floats
from acausal.library import reporting, swmm
from acausal.library.rtc import assets
from acausal.library.swmm.controls import actuator


@dataclass(frozen=True)
class Instruments:
    """What is watched in a run: these links' settings, these nodes' depths and these overflows, every `step` s."""

    links: Sequence[str]
    gauges: Sequence[str]
    overflows: Sequence[str]
    step: float


@dataclass(frozen=True)
class Operation:
    """A run of a network, in SI. The dicts are by name, and the arrays are at `time`."""

    overflow: dict[str, float]
    flooding: dict[str, float]
    outflow: dict[str, float]
    time: Floats
    overflow_rate: Floats
    flooding_rate: Floats
    stored: Floats
    depths: dict[str, Floats]
    settings: dict[str, ac.Series]
    result: ac.Result | None = None
    continuity_error: float = 0.0  # SWMM's own, in per cent of the inflow


class Process(Protocol):
    """A run in progress."""

    def depths(self) -> dict[str, float]: ...

    def set(self, settings: Mapping[str, float | ac.Series]) -> None: ...

    def advance_to(self, time: float) -> None: ...

    def finish(self) -> Operation: ...


class ModelProcess:
    """Our own model as the plant."""

    def __init__(self, system: ac.System, instruments: Instruments) -> None:
        assert isinstance(system.model, swmm.Network)
        self._network = system.model
        self._instruments = instruments
        self._run = system.start(step=instruments.step, rtol=swmm.RTOL)

    def depths(self) -> dict[str, float]:
        return {name: float(self._run[self._network.node[name].depth]) for name in self._instruments.gauges}

    def set(self, settings: Mapping[str, float | ac.Series]) -> None:
        self._run.set({actuator(self._network.link[name]): setting for name, setting in settings.items()})

    def advance_to(self, time: float) -> None:
        self._run.advance_to(time)

    def finish(self) -> Operation:
        return operation_of(self._run.result(), self._instruments)


def operation_of(result: ac.Result, instruments: Instruments) -> Operation:
    network = result.model
    assert isinstance(network, swmm.Network)
    summary = reporting.summarize(result, overflows=instruments.overflows)
    nothing = np.zeros(len(result.time))
    return Operation(
        overflow={str(name): max(volume, 0.0) for name, volume in summary.overflows["volume"].items()},
        flooding={str(name): volume for name, volume in summary.flooding["volume"].items()},
        outflow={str(name): volume for name, volume in summary.outfalls["volume"].items()},
        time=result.time,
        overflow_rate=sum((result[network.link[name].flow] for name in instruments.overflows), nothing),
        flooding_rate=sum((_flooding(result, network, name) for name in summary.flooding.index), nothing),
        stored=result[assets.stored_volume(network)],
        depths={name: result[network.node[name].depth] for name in instruments.gauges},
        settings={name: _setting(result, network, name) for name in instruments.links},
        result=result,
    )


def _flooding(result: ac.Result, network: swmm.Network, name: str) -> Floats:
    """The flow over a node's rim."""
    node = network.node[name]
    if node.ponds:
        return np.maximum(np.gradient(result[assets.ponded_volume(network, name)], result.time), 0)
    return np.asarray(result[node.flooding])


def _setting(result: ac.Result, network: swmm.Network, link: str) -> ac.Series:
    """From the events where there are any, since a pump may start and stop between two rows."""
    setting = network.controls.setting.get(link, actuator(network.link[link]))
    name = result.name(setting)
    values = result[setting]
    switchings = {event.time: event.changes[name] for event in result.events if name in event.changes}
    changes = {0.0: values[0], **switchings} if switchings else dict(zip(result.time, values, strict=True))
    return ac.Series(list(changes), list(changes.values()), hold=True)
