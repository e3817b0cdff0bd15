"""Subscriptions, after OPC 10000-4, "Subscription model". asyncua's own accept much that they then ignore."""

from __future__ import annotations

import asyncio
import math
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from typing import Any

from asyncua import ua
from asyncua.server.address_space import AddressSpace
from asyncua.server.subscription_service import SubscriptionService

from acausal.realtime.opcua_items import FASTEST, SLOWEST, MonitoredItem
from acausal.realtime.opcua_values import refusal, status

_MOST_SUBSCRIPTIONS = 1000
_MOST_KEEP_ALIVE = 5000  # publishing intervals
_MOST_LIFETIME = 100_000
_LEAST_LIFETIME = 1000.0  # ms, so that a fast subscription outlives a step that keeps the server busy
_MOST_NOTIFICATIONS = 50_000  # in one message
_MOST_UNACKNOWLEDGED = 1000  # messages
_SPARE_REQUESTS = 10  # that may wait, beyond one for each subscription


class Timer:
    """Calls an action at a steady period in ms. Calls that are overdue are dropped."""

    def __init__(self, period: float, action: Callable[[], None]) -> None:
        self._period = period / 1000
        self._action = action
        self._loop = asyncio.get_running_loop()
        self._due = self._loop.time()
        self._schedule()

    def cancel(self) -> None:
        self._handle.cancel()

    def _schedule(self) -> None:
        self._due += self._period * max(math.ceil((self._loop.time() - self._due) / self._period), 1)
        self._handle = self._loop.call_at(self._due, self._fire)

    def _fire(self) -> None:
        self._schedule()
        self._action()


@dataclass
class PublishRequest:
    """One that waits for a message. `reply` takes a PublishResult, or the status that refuses it."""

    reply: Callable[[ua.PublishResult | ua.StatusCode], None]
    connection: object
    deadline: float
    results: list[ua.StatusCode] = field(default_factory=list)  # of its acknowledgements


class Subscription:
    """It is `late` while it has a message to send, and no request to answer with it."""

    def __init__(self, owner: Subscriptions, number: int, session_id: ua.NodeId, parameters: Any) -> None:
        self.number = number
        self.session_id = session_id
        self.is_enabled: bool = parameters.PublishingEnabled
        self.items: dict[int, MonitoredItem] = {}
        self.unacknowledged: dict[int, ua.NotificationMessage] = {}
        self.late_since: float | None = None
        self.unattended = 0  # publishing intervals without a sign of its client
        self._owner = owner
        self._sequence = 1
        self._silent = math.inf  # publishing intervals since the last message, so that the first comes at once
        self._publisher: Timer | None = None
        self._samplers: dict[float, Timer] = {}
        self._groups: dict[float, list[MonitoredItem]] = {}
        self._sampled: dict[float, int] = {}  # the bench's count of changes, at each group's last sample
        self.configure(parameters)

    def configure(self, parameters: Any) -> None:
        wanted = parameters.RequestedPublishingInterval
        self.interval: float = min(wanted, SLOWEST) if wanted > FASTEST else FASTEST
        self.keep_alive: int = min(max(parameters.RequestedMaxKeepAliveCount, 1), _MOST_KEEP_ALIVE)
        least = max(3 * self.keep_alive, math.ceil(_LEAST_LIFETIME / self.interval))
        self.lifetime: int = min(max(parameters.RequestedLifetimeCount, least), _MOST_LIFETIME)
        self.priority: int = parameters.Priority
        self._most = min(parameters.MaxNotificationsPerPublish or _MOST_NOTIFICATIONS, _MOST_NOTIFICATIONS)
        if self._publisher:
            self._publisher.cancel()
        self._publisher = Timer(self.interval, self._cycle)

    def regroup(self) -> None:
        """After its items have changed. Those of one sampling interval share a timer."""
        self._groups = {}
        self._sampled = {}
        for item in self.items.values():
            self._groups.setdefault(item.interval, []).append(item)
        for interval in self._samplers.keys() - self._groups.keys():
            self._samplers.pop(interval).cancel()
        for interval in self._groups.keys() - self._samplers.keys() - {0.0}:
            self._samplers[interval] = Timer(interval, partial(self.sample, interval))

    def sample(self, interval: float) -> None:
        has_changed = self._sampled.get(interval) != self._owner.changes
        self._sampled[interval] = self._owner.changes
        for item in self._groups.get(interval, ()):
            if has_changed or not item.follows_bench:
                item.sample()

    def close(self) -> None:
        for timer in filter(None, (self._publisher, *self._samplers.values())):
            timer.cancel()

    def next_result(self) -> Any:
        """With as many notifications as a message may have. One without any keeps the subscription alive."""
        notifications: list[ua.MonitoredItemNotification] = []
        for item in self.items.values() if self.is_enabled else ():
            notifications += item.report(self._most - len(notifications))
        result = self._result([ua.DataChangeNotification(notifications)] if notifications else [])
        if notifications:
            self.unacknowledged[self._sequence] = result.NotificationMessage
            self._sequence = self._sequence % (2**32 - 1) + 1
            if len(self.unacknowledged) > _MOST_UNACKNOWLEDGED:
                del self.unacknowledged[next(iter(self.unacknowledged))]
        result.AvailableSequenceNumbers = list(self.unacknowledged)
        result.MoreNotifications = self._has_notifications()
        self.late_since = time.monotonic() if result.MoreNotifications else None
        self._silent = 0
        return result

    def farewell(self, why: str) -> Any:
        return self._result([ua.StatusChangeNotification(status(why))])

    def _result(self, data: list[Any]) -> Any:
        result: Any = ua.PublishResult()
        result.SubscriptionId = self.number
        result.NotificationMessage.SequenceNumber = self._sequence
        result.NotificationMessage.NotificationData = data
        return result

    def _has_notifications(self) -> bool:
        return self.is_enabled and any(item.reportable for item in self.items.values())

    def _cycle(self) -> None:
        self._silent += 1
        self.unattended = 0 if self._owner.has_requests(self.session_id) else self.unattended + 1
        if self.unattended >= self.lifetime:
            self._owner.remove(self, "BadTimeout")
        elif self._silent >= self.keep_alive or self._has_notifications():
            self.late_since = self.late_since or time.monotonic()
            self._owner.dispatch(self.session_id)


class Subscriptions(SubscriptionService):
    """Those of all sessions. It stands in for asyncua's service, which sessions ask for theirs when they close."""

    def __init__(self, space: AddressSpace) -> None:
        super().__init__(space)
        self.subscriptions: dict[int, Subscription] = {}  # type: ignore[assignment]
        self.changes = 0  # of the bench
        self._numbers = count(1)
        self._requests: dict[ua.NodeId, deque[PublishRequest]] = defaultdict(deque)
        self._farewells: deque[tuple[ua.NodeId, ua.PublishResult]] = deque(maxlen=_MOST_SUBSCRIPTIONS)

    async def bench_changed(self) -> None:
        self.changes += 1
        for subscription in self.subscriptions.values():
            subscription.sample(0.0)

    def new_number(self) -> int:
        return next(self._numbers)

    def create(self, session_id: ua.NodeId, parameters: Any) -> Subscription:
        if len(self.subscriptions) >= _MOST_SUBSCRIPTIONS:
            raise refusal("BadTooManySubscriptions")
        number = self.new_number()
        self.subscriptions[number] = Subscription(self, number, session_id, parameters)
        return self.subscriptions[number]

    def owned(self, session_id: ua.NodeId, number: int) -> Subscription:
        """Any request that names a subscription also prolongs its life."""
        subscription = self.subscriptions.get(number)
        if subscription is None or subscription.session_id != session_id:
            raise refusal("BadSubscriptionIdInvalid")
        subscription.unattended = 0
        return subscription

    def transfer(self, subscription: Subscription, session_id: ua.NodeId) -> None:
        former = subscription.session_id
        subscription.session_id = session_id
        subscription.unattended = 0
        if former != session_id:
            self._farewells.append((former, subscription.farewell("GoodSubscriptionTransferred")))
            self.dispatch(former)

    def remove(self, subscription: Subscription, why: str | None = None) -> None:
        subscription.close()
        del self.subscriptions[subscription.number]
        if why:
            self._farewells.append((subscription.session_id, subscription.farewell(why)))
        # Later, so that the request that deletes it is answered first.
        asyncio.get_running_loop().call_soon(self.dispatch, subscription.session_id)

    async def delete_subscriptions(self, ids: list[int]) -> list[ua.StatusCode]:
        for number in ids:
            self.remove(self.subscriptions[number])
        return [status() for _ in ids]

    async def trigger_event(self, event: Any, subscription_id: int | None = None) -> None:
        """The bench raises no events."""

    def receive(self, session_id: ua.NodeId, request: PublishRequest, acknowledgements: Iterable[Any]) -> None:
        own = self._of(session_id)
        for subscription in own.values():
            subscription.unattended = 0
        for it in acknowledgements:
            if it.SubscriptionId not in own:
                request.results.append(status("BadSubscriptionIdInvalid"))
            else:
                message = own[it.SubscriptionId].unacknowledged.pop(it.SequenceNumber, None)
                request.results.append(status("Good" if message else "BadSequenceNumberUnknown"))
        requests = self._requests[session_id]
        requests.append(request)
        if len(requests) > len(own) + _SPARE_REQUESTS:
            requests.popleft().reply(status("BadTooManyPublishRequests"))
        self.dispatch(session_id)

    def has_requests(self, session_id: ua.NodeId) -> bool:
        return bool(self._requests.get(session_id))

    def forget(self, connection: object) -> None:
        """Drops the requests that came over a connection that is lost."""
        for session_id, requests in self._requests.items():
            self._requests[session_id] = deque(it for it in requests if it.connection is not connection)

    def dispatch(self, session_id: ua.NodeId) -> None:
        """Answers the session's requests, for the subscription of the highest priority first and then in turn."""
        requests = self._requests[session_id]
        own = self._of(session_id)
        while requests:
            late = [it for it in own.values() if it.late_since is not None]
            farewell = next((pair for pair in self._farewells if pair[0] == session_id), None)
            if own and not late and not farewell:
                return
            request = requests.popleft()
            if time.monotonic() > request.deadline:
                request.reply(status("BadTimeout"))
            elif farewell or late:
                if farewell:
                    self._farewells.remove(farewell)
                result = (
                    farewell[1] if farewell else min(late, key=lambda it: (-it.priority, it.late_since)).next_result()
                )
                result.Results = request.results
                request.reply(result)
            else:
                request.reply(status("BadNoSubscription"))
        del self._requests[session_id]

    def _of(self, session_id: ua.NodeId) -> dict[int, Subscription]:
        return {number: it for number, it in self.subscriptions.items() if it.session_id == session_id}
