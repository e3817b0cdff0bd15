"""The value of a node's attribute as a client asks for it: its index range, its encoding and its timestamps."""

from __future__ import annotations

import re
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.server.address_space import AddressSpace
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.status_codes import StatusCodes

_STAMPS = ua.TimestampsToReturn


def status(name: str = "Good") -> ua.StatusCode:
    return ua.StatusCode(getattr(StatusCodes, name))


def refusal(name: str) -> ServiceError:
    """To raise, for a whole request or for one of its operations."""
    return ServiceError(getattr(StatusCodes, name))


def status_of(error: ServiceError) -> ua.StatusCode:
    code: Any = error.code
    return ua.StatusCode(code)


def check_timestamps(wanted: ua.TimestampsToReturn) -> None:
    if wanted == _STAMPS.Invalid:
        raise refusal("BadTimestampsToReturnInvalid")


def index_range(text: str | None) -> list[slice]:
    """A slice for each dimension of a NumericRange, such as `2:5`."""
    slices = []
    for part in text.split(",") if text else ():
        match = re.fullmatch(r"([0-9]{1,10})(?::([0-9]{1,10}))?", part)
        if not match or (match[2] and int(match[2]) <= int(match[1])):
            raise refusal("BadIndexRangeInvalid")
        slices.append(slice(int(match[1]), int(match[2] or match[1]) + 1))
    return slices


def check_exists(space: AddressSpace, node: ua.NodeId, attribute: int) -> None:
    if node not in space:
        raise refusal("BadNodeIdUnknown")
    if attribute not in space[node].attributes:
        raise refusal("BadAttributeIdInvalid")


def check_readable(space: AddressSpace, wanted: Any) -> None:
    """Refuses a ReadValueId that can never have a value."""
    check_exists(space, wanted.NodeId, wanted.AttributeId)
    index_range(wanted.IndexRange)
    if wanted.DataEncoding.Name:
        value: Any = space.read_attribute_value(wanted.NodeId, wanted.AttributeId).Value
        if wanted.AttributeId != AttributeIds.Value or value.VariantType != ua.VariantType.ExtensionObject:
            raise refusal("BadDataEncodingInvalid")
        if wanted.DataEncoding != ua.QualifiedName("Default Binary"):
            raise refusal("BadDataEncodingUnsupported")


def present_value(space: AddressSpace, wanted: Any) -> ua.DataValue:
    """Of a ReadValueId that has been checked."""
    value: Any = space.read_attribute_value(wanted.NodeId, wanted.AttributeId)
    if wanted.AttributeId != AttributeIds.Value:
        value = replace(value, SourceTimestamp=None)
    if wanted.IndexRange:
        part = _part(value.Value.Value, index_range(wanted.IndexRange))
        if not part:
            return ua.DataValue(StatusCode=status("BadIndexRangeNoData"))
        value = replace(value, Value=ua.Variant(part, value.Value.VariantType))
    return value  # type: ignore[no-any-return]


def _part(value: Any, slices: list[slice]) -> Any:
    """None if the range has no data. A string counts as an array of its characters."""
    first, *rest = slices
    if not isinstance(value, list if rest else (list, str, bytes)):
        return None
    if not rest:
        return value[first]
    parts = [_part(element, rest) for element in value[first]]
    return parts if any(parts) else None


def stamped(value: ua.DataValue, wanted: ua.TimestampsToReturn) -> ua.DataValue:
    now: Any = datetime.now(UTC)
    return replace(
        value,
        SourceTimestamp=value.SourceTimestamp if wanted in (_STAMPS.Source, _STAMPS.Both) else None,
        ServerTimestamp=now if wanted in (_STAMPS.Server, _STAMPS.Both) else None,
    )
