"""The requests that read, write, browse and call. Each takes its parameters, and gives its results."""

from __future__ import annotations

import secrets
from typing import Any

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.server.internal_server import InternalServer
from asyncua.ua.attribute_ids import AttributeIds

from acausal.errors import AcausalError
from acausal.realtime.bench import Bench
from acausal.realtime.opcua_monitoring import each
from acausal.realtime.opcua_nodes import Nodes
from acausal.realtime.opcua_values import (
    check_exists,
    check_readable,
    check_timestamps,
    index_range,
    present_value,
    refusal,
    stamped,
    status,
    status_of,
)

_MOST_CONTINUATIONS = 100  # of browsing, for one connection


class Access:
    """For one connection."""

    def __init__(self, server: InternalServer, bench: Bench, nodes: Nodes) -> None:
        self._server = server
        self._space = server.aspace
        self._bench = bench
        self._nodes = nodes
        self._continuations: dict[bytes, tuple[list[ua.ReferenceDescription], int]] = {}

    def read(self, request: Any) -> Any:
        """Every value is the present one, which meets any maximum age."""
        if not request.MaxAge >= 0:
            raise refusal("BadMaxAgeInvalid")
        check_timestamps(request.TimestampsToReturn)

        def read(wanted: Any) -> ua.DataValue:
            check_readable(self._space, wanted)
            return stamped(present_value(self._space, wanted), request.TimestampsToReturn)

        return each(request.NodesToRead, read, ua.DataValue)

    def history_read(self, request: Any) -> Any:
        def refuse(wanted: Any) -> None:
            raise refusal("BadHistoryOperationUnsupported" if wanted.NodeId in self._space else "BadNodeIdUnknown")

        return each(request.NodesToRead, refuse, ua.HistoryReadResult)

    async def write(self, request: Any) -> Any:
        """The inputs in one request are set at one instant, and each gets its own status."""
        results = each(request.NodesToWrite, self._check_write)
        taken = {k: item for k, item in enumerate(request.NodesToWrite) if results[k].is_good()}
        values = {self._nodes.inputs[item.NodeId]: item.Value.Value.Value for item in taken.values()}
        stamps = {item.NodeId: item.Value.SourceTimestamp for item in taken.values()}
        try:
            if values:
                await self._bench.write(values, lambda: self._nodes.keep_stamps(stamps))
        except AcausalError as error:
            name = "BadInvalidState" if self._bench.state == "failed" else "BadOutOfRange"
            self._bench.log(f"refused a write to {', '.join(values)}: {name}: {error}")
            for k in taken:
                results[k] = status(name)
        return results

    def _check_write(self, item: Any) -> None:
        try:
            check_exists(self._space, item.NodeId, item.AttributeId)
            index_range(item.IndexRange)
            problem = self._problem(item)
        except ServiceError as error:
            problem = status_of(error).name, "there is no such node, attribute or index range"
        if problem:
            self._bench.log(f"refused a write to {item.NodeId.Identifier!s:.200}: {': '.join(problem)}")
            raise refusal(problem[0])

    def _problem(self, item: Any) -> tuple[str, str] | None:
        variant = item.Value.Value
        if item.NodeId not in self._nodes.inputs or item.AttributeId != AttributeIds.Value:
            return "BadNotWritable", "only the value of a free input can be written"
        if item.IndexRange or item.Value.StatusCode not in (None, status()):
            return "BadWriteNotSupported", "an input takes no index range and no status"
        if variant is None or variant.VariantType != ua.VariantType.Double or not isinstance(variant.Value, float):
            return "BadTypeMismatch", "an input takes one Double"
        try:
            self._bench.check(self._nodes.inputs[item.NodeId], variant.Value)
        except AcausalError as error:
            return "BadOutOfRange", str(error)
        return None

    async def call(self, request: Any) -> Any:
        results = each(request.MethodsToCall, self._check_call, ua.CallMethodResult)
        for k, method in enumerate(request.MethodsToCall):
            if isinstance(results[k], ua.StatusCode):
                action: Any = self._space[method.MethodId].call
                results[k] = ua.CallMethodResult(await action(method.ObjectId, *(method.InputArguments or ())))
        return results

    def _check_call(self, method: Any) -> None:
        if method.ObjectId not in self._space:
            raise refusal("BadNodeIdUnknown")
        references = self._space[method.ObjectId].references
        if not any(
            it.IsForward and it.NodeClass == ua.NodeClass.Method and it.NodeId == method.MethodId for it in references
        ):
            raise refusal("BadMethodInvalid")
        if method.MethodId.NamespaceIndex == 0:  # the standard's own
            raise refusal("BadNotImplemented")

    def browse(self, request: Any) -> Any:
        if not request.View.ViewId.is_null():
            raise refusal("BadViewIdUnknown")

        def browse(wanted: Any) -> ua.BrowseResult:
            if wanted.NodeId not in self._space:
                raise refusal("BadNodeIdUnknown")
            if wanted.BrowseDirection == ua.BrowseDirection.Invalid:
                raise refusal("BadBrowseDirectionInvalid")
            kind: Any = self._space.read_attribute_value(wanted.ReferenceTypeId, AttributeIds.NodeClass).Value
            if not wanted.ReferenceTypeId.is_null() and kind.Value != ua.NodeClass.ReferenceType:
                raise refusal("BadReferenceTypeIdInvalid")
            (found,) = self._server.view_service.browse(ua.BrowseParameters(NodesToBrowse=[wanted]))
            return self._page(found.References, request.RequestedMaxReferencesPerNode)

        return each(request.NodesToBrowse, browse, ua.BrowseResult)

    def browse_next(self, request: Any) -> Any:
        def go_on(point: bytes) -> ua.BrowseResult:
            if point not in self._continuations:
                raise refusal("BadContinuationPointInvalid")
            rest, most = self._continuations.pop(point)
            return self._page([] if request.ReleaseContinuationPoints else rest, most)

        return ua.BrowseNextResult(each(request.ContinuationPoints, go_on, ua.BrowseResult))

    def _page(self, references: list[ua.ReferenceDescription], most: int) -> ua.BrowseResult:
        if not 0 < most < len(references):
            return ua.BrowseResult(References=references)
        if len(self._continuations) == _MOST_CONTINUATIONS:
            del self._continuations[next(iter(self._continuations))]
        point: Any = secrets.token_bytes(8)
        self._continuations[point] = references[most:], most
        return ua.BrowseResult(ContinuationPoint=point, References=references[:most])
