"""Takes a session's requests to our own services. asyncua keeps the channel, the sessions and the encoding."""

from __future__ import annotations

import asyncio
import inspect
import math
import re
import time
from dataclasses import fields
from typing import Any

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.server.binary_server_asyncio import BinaryServer, OPCUAProtocol
from asyncua.server.server import Server
from asyncua.server.uaprocessor import UaProcessor
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.ua_binary import nodeid_from_binary, struct_from_binary
from asyncua.ua.uaerrors import UaError

from acausal.realtime.bench import Bench
from acausal.realtime.opcua_attributes import Access
from acausal.realtime.opcua_monitoring import Monitoring
from acausal.realtime.opcua_nodes import Nodes, node_id
from acausal.realtime.opcua_subscriptions import PublishRequest, Subscriptions
from acausal.realtime.opcua_values import refusal, status, status_of

_ACCESS = ("Read", "HistoryRead", "Write", "Call", "Browse", "BrowseNext")
_MONITORING = (
    *("CreateSubscription", "ModifySubscription", "SetPublishingMode", "DeleteSubscriptions", "TransferSubscriptions"),
    *("CreateMonitoredItems", "ModifyMonitoredItems", "DeleteMonitoredItems", "SetMonitoringMode", "SetTriggering"),
    *("Publish", "Republish"),
)
_SERVICES = {
    node_id(getattr(ObjectIds, f"{name}Request_Encoding_DefaultBinary")): name for name in (*_ACCESS, *_MONITORING)
}
# For a number that is none of an enumeration's, which asyncua names in its error.
_INVALID = {
    "MonitoringMode": "BadMonitoringModeInvalid",
    "TimestampsToReturn": "BadTimestampsToReturnInvalid",
    "DataChangeTrigger": "BadMonitoredItemFilterInvalid",
    "BrowseDirection": "BadBrowseDirectionInvalid",
}


class BenchServer(Server):
    """asyncua's server, with a `_Requests` for each connection."""

    def __init__(self, bench: Bench, user_manager: Any) -> None:
        super().__init__(user_manager=user_manager)
        self.bench = bench
        self.bench_nodes = Nodes(self, bench)
        self.subscriptions = Subscriptions(self.iserver.aspace)
        self.iserver.subscription_service = self.subscriptions

    async def listen(self, host: str, port: int) -> int:
        """In the place of `start`. Returns the port."""
        await self._setup_server_nodes()
        await self.iserver.start()
        self.bserver = _Listener(self, host, port)
        self.bserver.set_policies(self._policies)
        try:
            await self.bserver.start()
        except OSError:
            await self.iserver.stop()
            raise
        self.bench.on_change.append(self.subscriptions.bench_changed)
        return self.bserver.port

    async def stop(self) -> None:
        await self.subscriptions.delete_subscriptions(list(self.subscriptions.subscriptions))
        await super().stop()


class _Listener(BinaryServer):
    def __init__(self, server: BenchServer, host: str, port: int) -> None:
        super().__init__(server.iserver, host, port, server.limits)
        self._owner = server

    def _make_protocol(self) -> OPCUAProtocol:
        connection = _ClientLink(self.iserver, self._policies, self.clients, self.closing_tasks, self.limits)
        connection.server = self._owner
        return connection


class _ClientLink(OPCUAProtocol):
    server: BenchServer

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        if self.processor:  # unless there are too many
            self.processor = _Requests(self.server, transport)
            self.processor.set_policies(self.policies)  # type: ignore[no-untyped-call]


class _Requests(UaProcessor):
    def __init__(self, server: BenchServer, transport: asyncio.BaseTransport) -> None:
        super().__init__(server.iserver, transport, server.limits)
        self._bench = server.bench
        self._subscriptions = server.subscriptions
        self._access = Access(server.iserver, server.bench, server.bench_nodes)

    async def process_message(self, seqhdr: Any, body: Any) -> Any:
        """Only a session that has logged in gets to our services. asyncua refuses the others."""
        own = body.copy()
        service = _SERVICES.get(nodeid_from_binary(own))
        if service is None or self.session is None or not self.session.is_activated():
            return await super().process_message(seqhdr, body)  # type: ignore[no-untyped-call]
        self.session_last_activity = time.monotonic()
        self.session.touch()
        header = struct_from_binary(ua.RequestHeader, own)

        def reply(result: Any) -> None:
            self.send_response(header.RequestHandle, seqhdr, _response(service, result))  # type: ignore[no-untyped-call]

        try:
            request = _decoded(service, own)
            if service == "Publish":
                waiting = PublishRequest(reply, self, time.monotonic() + (header.TimeoutHint / 1000 or math.inf))
                self._subscriptions.receive(
                    self.session.session_id, waiting, request.SubscriptionAcknowledgements or ()
                )
                return True
            services = self._access if service in _ACCESS else Monitoring(self._subscriptions, self.session.session_id)
            result = getattr(services, re.sub(r"\B(?=[A-Z])", "_", service).lower())(request)
            reply(await result if inspect.isawaitable(result) else result)
        except ServiceError as error:
            reply(status_of(error))
        except Exception as error:  # the client is owed an answer, and the run goes on
            reply(status("BadInternalError"))
            self._bench.log(f"could not serve a {service} request: {error!r}")
        return True

    async def close(self) -> None:
        self._subscriptions.forget(self)
        await super().close()  # type: ignore[no-untyped-call]


def _decoded(service: str, body: Any) -> Any:
    try:
        return struct_from_binary(getattr(ua, f"{service}Parameters"), body)
    except (ValueError, UaError) as error:
        raise refusal(next((_INVALID[name] for name in _INVALID if name in str(error)), "BadDecodingError")) from None


def _response(service: str, result: Any) -> Any:
    if isinstance(result, ua.StatusCode):
        fault = ua.ServiceFault()
        fault.ResponseHeader.ServiceResult = result
        return fault
    response = getattr(ua, f"{service}Response")()
    setattr(response, fields(response)[2].name, result)  # the first after its type and its header
    return response
