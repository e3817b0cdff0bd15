"""A monitored item, after OPC 10000-4, "MonitoredItem model": it samples, filters and queues one attribute."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np
from asyncua import ua
from asyncua.server.address_space import AddressSpace
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.uaprotocol_auto import DataChangeFilter, EventFilter  # as decoded; those of `ua` may be subclasses

from acausal.realtime.opcua_nodes import BENCH, MODEL
from acausal.realtime.opcua_values import check_readable, present_value, refusal, stamped

FASTEST = 10.0  # ms, of any timer
SLOWEST = 86_400_000.0
LONGEST_QUEUE = 10_000
_OWN_SAMPLING = 100.0  # ms, at the fastest, for the server's own nodes, which do not tell when they change
_OVERFLOW = 0x480  # the bits of a status that say that a value next to this one was lost
_NUMBERS = range(ua.VariantType.SByte.value, ua.VariantType.Double.value + 1)


class MonitoredItem:
    """An `interval` of 0 ms samples whenever the bench changes. `links` are the items that it triggers."""

    def __init__(self, space: AddressSpace, wanted: Any) -> None:
        check_readable(space, wanted)
        self._space = space
        self._wanted = wanted
        self.follows_bench = wanted.NodeId.NamespaceIndex in (MODEL, BENCH)
        self.mode = ua.MonitoringMode.Disabled
        self.links: set[MonitoredItem] = set()
        self.interval = 0.0
        self.queue_size = 1
        self._queue: deque[ua.DataValue] = deque()
        self._last: Any = None  # the last that was queued, from which a deadband counts
        self._triggered = 0  # of the queued values
        self._is_of_events = wanted.AttributeId == AttributeIds.EventNotifier

    def configure(self, parameters: Any, timestamps: ua.TimestampsToReturn, publishing_interval: float) -> None:
        """From MonitoringParameters. If they are refused, the item stays as it was."""
        self._trigger, self._deadband = self._filter(parameters.Filter)
        self._handle = parameters.ClientHandle
        self._timestamps = timestamps
        self._discards_oldest = parameters.DiscardOldest
        interval = parameters.SamplingInterval if parameters.SamplingInterval >= 0 else publishing_interval
        least = _OWN_SAMPLING if not self.follows_bench else FASTEST if interval else 0.0
        self.interval = 0.0 if self._is_of_events else min(max(interval, least), SLOWEST)
        self.queue_size = min(max(parameters.QueueSize, 1), LONGEST_QUEUE)
        self._trim()

    def set_mode(self, mode: ua.MonitoringMode) -> None:
        was_disabled = self.mode == ua.MonitoringMode.Disabled
        self.mode = mode
        if mode == ua.MonitoringMode.Disabled:
            self._queue.clear()
            self._last = None
            self._triggered = 0
        elif was_disabled:
            self.sample()

    def sample(self) -> None:
        if self.mode == ua.MonitoringMode.Disabled or self._is_of_events:  # the server raises no events
            return
        value = present_value(self._space, self._wanted)
        if self._last is None or self._has_changed(value):
            self._last = value
            self._queue.append(stamped(value, self._timestamps))
            self._trim()
            for linked in self.links:
                linked.trigger()

    def trigger(self) -> None:
        """What it has sampled so far is reported, even if it only samples."""
        self._triggered = len(self._queue)

    def resend(self) -> None:
        """Makes sure that the next message has a value."""
        if not self._queue and self.mode == ua.MonitoringMode.Reporting:
            self._last = None
            self.sample()

    @property
    def reportable(self) -> int:
        return len(self._queue) if self.mode == ua.MonitoringMode.Reporting else min(self._triggered, len(self._queue))

    def report(self, most: int) -> list[ua.MonitoredItemNotification]:
        count = min(self.reportable, most)
        self._triggered = max(self._triggered - count, 0)
        return [ua.MonitoredItemNotification(self._handle, self._queue.popleft()) for _ in range(count)]

    def _trim(self) -> None:
        """A queue of one always has the newest value, and does not count as overflowing."""
        queue = self._queue
        if len(queue) <= self.queue_size:
            return
        while len(queue) > self.queue_size:
            del queue[0 if self._discards_oldest else -2]
        if self.queue_size > 1:
            k = 0 if self._discards_oldest else -1
            code: Any = queue[k].StatusCode
            queue[k] = replace(queue[k], StatusCode=ua.StatusCode(code.value | _OVERFLOW))

    def _has_changed(self, value: Any) -> bool:
        if value.StatusCode != self._last.StatusCode:
            return True
        if self._trigger == ua.DataChangeTrigger.Status:
            return False
        new = value.Value.Value
        old = self._last.Value.Value
        if self._deadband is not None and new is not None and old is not None and np.shape(new) == np.shape(old):
            is_beyond = np.abs(np.subtract(new, old, dtype=float)) > self._deadband
            return bool(np.any(is_beyond | (np.isnan(new) != np.isnan(old))))
        if new != old and not (
            isinstance(new, float) and isinstance(old, float) and math.isnan(new) and math.isnan(old)
        ):
            return True
        is_stamped = self._trigger == ua.DataChangeTrigger.StatusValueTimestamp
        return is_stamped and value.SourceTimestamp != self._last.SourceTimestamp

    def _filter(self, given: Any) -> tuple[ua.DataChangeTrigger, float | None]:
        """The trigger, and the deadband in the value's unit."""
        if isinstance(given, EventFilter) and self._is_of_events:
            if not self._attribute(self._wanted.NodeId, AttributeIds.EventNotifier).Value & 1:
                raise refusal("BadNotReadable")
            if not given.SelectClauses:
                raise refusal("BadEventFilterInvalid")
            return ua.DataChangeTrigger.Status, None
        if given is None or (isinstance(given, ua.ExtensionObject) and given.TypeId.is_null()):
            if self._is_of_events:
                raise refusal("BadMonitoredItemFilterInvalid")
            return ua.DataChangeTrigger.StatusValue, None
        if isinstance(given, EventFilter) or self._wanted.AttributeId != AttributeIds.Value:
            raise refusal("BadFilterNotAllowed")
        if not isinstance(given, DataChangeFilter):  # such as an aggregate
            raise refusal("BadMonitoredItemFilterUnsupported")
        return given.Trigger, None if given.DeadbandType == ua.DeadbandType.None_ else self._absolute_deadband(given)

    def _absolute_deadband(self, given: DataChangeFilter) -> float:
        node = self._wanted.NodeId
        if self._attribute(node, AttributeIds.Value).VariantType.value not in _NUMBERS:
            raise refusal("BadFilterNotAllowed")
        deadband: float = given.DeadbandValue
        if given.DeadbandType == ua.DeadbandType.Percent and deadband <= 100:
            ranges = (it.NodeId for it in self._space[node].references if it.BrowseName == ua.QualifiedName("EURange"))
            limits = [self._attribute(own, AttributeIds.Value).Value for own in ranges]
            deadband *= (limits[0].High - limits[0].Low) / 100 if limits else math.nan
        elif given.DeadbandType != ua.DeadbandType.Absolute:
            deadband = math.nan
        if not 0 <= deadband < math.inf:
            raise refusal("BadDeadbandFilterInvalid")
        return deadband

    def _attribute(self, node: ua.NodeId, attribute: AttributeIds) -> Any:
        return self._space.read_attribute_value(node, attribute).Value
