"""The requests of the Subscription and MonitoredItem service sets. Each takes its parameters, and gives its results."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from asyncua import ua
from asyncua.common.utils import ServiceError

from acausal.realtime.opcua_items import MonitoredItem
from acausal.realtime.opcua_subscriptions import Subscription, Subscriptions
from acausal.realtime.opcua_values import check_timestamps, refusal, status, status_of


def each(operations: Sequence[Any] | None, perform: Callable[[Any], Any], result: Any = None) -> list[Any]:
    """An operation that is refused gets its status, in a `result` of that class if the service has one."""
    if not operations:
        raise refusal("BadNothingToDo")
    results = []
    for operation in operations:
        try:
            results.append(perform(operation) or status())
        except ServiceError as error:
            code = status_of(error)
            results.append(result(StatusCode=code) if result else code)
    return results


class Monitoring:
    """For one session, which sees only its own subscriptions."""

    def __init__(self, subscriptions: Subscriptions, session_id: ua.NodeId) -> None:
        self._all = subscriptions
        self._session_id = session_id

    def create_subscription(self, request: Any) -> Any:
        made: Any = self._all.create(self._session_id, request)
        return ua.CreateSubscriptionResult(made.number, made.interval, made.lifetime, made.keep_alive)

    def modify_subscription(self, request: Any) -> Any:
        subscription: Any = self._own(request.SubscriptionId)
        subscription.configure(request)
        return ua.ModifySubscriptionResult(subscription.interval, subscription.lifetime, subscription.keep_alive)

    def set_publishing_mode(self, request: Any) -> Any:
        def set_mode(number: int) -> None:
            self._own(number).is_enabled = request.PublishingEnabled

        return ua.SetPublishingModeResult(each(request.SubscriptionIds, set_mode))

    def delete_subscriptions(self, request: Any) -> Any:
        return each(request.SubscriptionIds, lambda number: self._all.remove(self._own(number)))

    def transfer_subscriptions(self, request: Any) -> Any:
        def transfer(number: int) -> ua.TransferResult:  # a bench has one user, so any session may
            subscription: Any = self._all.subscriptions.get(number)
            if subscription is None:
                raise refusal("BadSubscriptionIdInvalid")
            self._all.transfer(subscription, self._session_id)
            for item in subscription.items.values() if request.SendInitialValues else ():
                item.resend()
            return ua.TransferResult(status(), list(subscription.unacknowledged))

        return ua.TransferSubscriptionsResult(each(request.SubscriptionIds, transfer, ua.TransferResult))

    def republish(self, request: Any) -> Any:
        message = self._own(request.SubscriptionId).unacknowledged.get(request.RetransmitSequenceNumber)
        if message is None:
            raise refusal("BadMessageNotAvailable")
        return message

    def create_monitored_items(self, request: Any) -> Any:
        subscription = self._own(request.SubscriptionId)
        check_timestamps(request.TimestampsToReturn)

        def create(wanted: Any) -> ua.MonitoredItemCreateResult:
            item: Any = MonitoredItem(self._all.aspace, wanted.ItemToMonitor)
            item.configure(wanted.RequestedParameters, request.TimestampsToReturn, subscription.interval)
            item.set_mode(wanted.MonitoringMode)
            number: Any = self._all.new_number()
            subscription.items[number] = item
            return ua.MonitoredItemCreateResult(status(), number, item.interval, item.queue_size)

        results = each(request.ItemsToCreate, create, ua.MonitoredItemCreateResult)
        subscription.regroup()
        return results

    def modify_monitored_items(self, request: Any) -> Any:
        subscription = self._own(request.SubscriptionId)
        check_timestamps(request.TimestampsToReturn)

        def modify(wanted: Any) -> ua.MonitoredItemModifyResult:
            item: Any = _item(subscription, wanted.MonitoredItemId)
            item.configure(wanted.RequestedParameters, request.TimestampsToReturn, subscription.interval)
            item.sample()  # a narrower deadband may let the present value through
            return ua.MonitoredItemModifyResult(status(), item.interval, item.queue_size)

        results = each(request.ItemsToModify, modify, ua.MonitoredItemModifyResult)
        subscription.regroup()
        return results

    def delete_monitored_items(self, request: Any) -> Any:
        subscription = self._own(request.SubscriptionId)

        def delete(number: int) -> None:
            _item(subscription, number)
            del subscription.items[number]

        results = each(request.MonitoredItemIds, delete)
        left = set(subscription.items.values())
        for item in left:
            item.links &= left
        subscription.regroup()
        return results

    def set_monitoring_mode(self, request: Any) -> Any:
        subscription = self._own(request.SubscriptionId)
        mode = request.MonitoringMode
        return ua.SetMonitoringModeResult(
            each(request.MonitoredItemIds, lambda k: _item(subscription, k).set_mode(mode))
        )

    def set_triggering(self, request: Any) -> Any:
        subscription = self._own(request.SubscriptionId)
        links = _item(subscription, request.TriggeringItemId).links
        if not (request.LinksToAdd or request.LinksToRemove):
            raise refusal("BadNothingToDo")

        def remove(number: int) -> None:
            if _item(subscription, number) not in links:
                raise refusal("BadMonitoredItemIdInvalid")
            links.remove(subscription.items[number])

        removed = each(request.LinksToRemove, remove) if request.LinksToRemove else []
        added = each(request.LinksToAdd, lambda k: links.add(_item(subscription, k))) if request.LinksToAdd else []
        return ua.SetTriggeringResult(AddResults=added, RemoveResults=removed)

    def _own(self, number: int) -> Subscription:
        return self._all.owned(self._session_id, number)


def _item(subscription: Subscription, number: int) -> MonitoredItem:
    if number not in subscription.items:
        raise refusal("BadMonitoredItemIdInvalid")
    return subscription.items[number]
