"""A bench as the nodes of an OPC UA server: the model's tree, and the run's state and methods."""

from __future__ import annotations

import math
from collections.abc import Awaitable, Callable, Mapping
from datetime import UTC, datetime
from typing import Any

from asyncua import ua
from asyncua.server.server import Server
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds

from acausal.errors import AcausalError
from acausal.language.symbols import Declared, Kind
from acausal.realtime.bench import Bench
from acausal.realtime.opcua_values import status
from acausal.results.result import column_of, settings_of
from acausal.simulation.system import structure_of

NAMESPACES = "urn:acausal:model", "urn:acausal:bench"
MODEL, BENCH = 2, 3  # their indices
_UNITS_URI = "http://www.opcfoundation.org/UA/units/un/cefact"
_UNIT_CODES = {  # of UNECE Recommendation 20
    **{"1": "C62", "%": "P1", "s": "SEC", "m": "MTR", "m2": "MTK", "m3": "MTQ", "m/s": "MTS", "Hz": "HTZ"},
    **{"m3/s": "MQS", "m3/h": "MQH", "kg": "KGM", "kg/s": "KGS", "kg/m3": "KMQ", "mg/l": "M1", "Pa": "PAL"},
    **{"kPa": "KPA", "W": "WTT", "kW": "KWT", "J": "JOU", "kWh": "KWH", "K": "KEL", "degC": "CEL"},
}


def node_id(identifier: str | int, namespace: int = 0) -> ua.NodeId:
    return ua.NodeId(identifier, namespace)  # type: ignore[arg-type]


class Nodes:
    """A value is worked out when it is read or subscribed to, so that a large model costs little in each step."""

    def __init__(self, server: Server, bench: Bench) -> None:
        self._server = server
        self._bench = bench
        self._space = server.iserver.aspace
        self._stamp = datetime.now(UTC)
        self._written: dict[ua.NodeId, datetime | None] = {}  # the source timestamps that came with inputs
        self._resets = bench.resets
        self.inputs = {node_id(name, MODEL): name for name in bench.system.inputs}

    async def build(self) -> None:
        for uri in NAMESPACES:
            await self._server.register_namespace(uri)
        self._add_model()
        await self._add_controls()
        self._bench.on_change.append(self._notify)

    def keep_stamps(self, stamps: Mapping[ua.NodeId, datetime | None]) -> None:
        """Of inputs that were just written. Those that came without one get the present time."""
        self._written |= {node: stamp or datetime.now(UTC) for node, stamp in stamps.items()}

    async def _notify(self) -> None:
        self._stamp = datetime.now(UTC)
        if self._resets != self._bench.resets:
            self._resets = self._bench.resets
            self._written.clear()

    def _add_model(self) -> None:
        flat = structure_of(self._bench.system).flat
        classes = {instance.path: instance.class_name for instance in flat.instances}
        names = {*flat.names.values()}
        folders = {"": self._add_object(node_id(ObjectIds.ObjectsFolder), node_id(1, MODEL), "Model", classes[""])}

        def folder(path: str) -> ua.NodeId:
            if path not in folders:
                above, _, name = path.rpartition(".")
                own = node_id(f"{path}." if path in names else path, MODEL)
                folders[path] = self._add_object(folder(above), own, name, classes.get(path, ""))
            return folders[path]

        for symbol in (*flat.variables, *flat.parameters):
            self._add_symbol(folder(flat.names[symbol].rpartition(".")[0]), symbol, flat.names[symbol])

    def _add_symbol(self, parent: ua.NodeId, symbol: Declared, name: str) -> None:
        bench = self._bench
        own = node_id(name, MODEL)
        unit = symbol.unit

        def read() -> ua.DataValue:
            quality = "UncertainLastUsableValue" if bench.state == "failed" else "Good"
            value = float(column_of(bench.point, symbol))
            return self._stamped(value, ua.VariantType.Double, quality, self._written.get(own))

        def bound(value: Any) -> float:  # NaN is how a range says that it has no limit
            si = (
                math.nan
                if value is None
                else structure_of(bench.system).parameters.number(value, settings_of(bench.point).p)
            )
            return unit.from_si(si) if unit else si

        kind = "variable" if symbol.kind is Kind.INPUT and own not in self.inputs else symbol.kind.value
        description = f"{kind}, in {unit.text}" if unit and unit.text != "1" else kind
        self._add_variable(parent, own, name.rpartition(".")[2], description, read, ObjectIds.BaseAnalogType)
        if unit:
            code = int.from_bytes(_UNIT_CODES[unit.text].encode()) if unit.text in _UNIT_CODES else -1
            text = ua.LocalizedText(unit.text)
            self._add_property(own, "EngineeringUnits", ua.EUInformation(_UNITS_URI, code, text, text))
        if symbol.min is not None or symbol.max is not None:
            self._add_property(own, "EURange", ua.Range(bound(symbol.min), bound(symbol.max)))

    async def _add_controls(self) -> None:
        bench = self._bench
        types = ua.VariantType
        holder = self._add_object(node_id(ObjectIds.ObjectsFolder), node_id("Bench", BENCH), "Bench", "The run")
        figures: dict[str, tuple[str, Callable[[], object], ua.VariantType]] = {
            "Time": ("the model's time, in s", lambda: float(bench.point.time), types.Double),
            "Speed": ("the model's seconds in one of the clock", lambda: float(bench.speed), types.Double),
            "State": ("running, paused or failed", lambda: bench.state, types.String),
            "Failure": ("why the run failed", lambda: bench.failure, types.String),
            "Steps": ("steps taken", lambda: bench.steps, types.UInt64),
            "MissedDeadlines": ("steps that were not out before the next was due", lambda: bench.missed, types.UInt64),
        }
        for name, (description, value, kind) in figures.items():

            def read(value: Callable[[], object] = value, kind: ua.VariantType = kind) -> ua.DataValue:
                return self._stamped(value(), kind)

            self._add_variable(holder, node_id(name, BENCH), name, description, read, ObjectIds.BaseDataVariableType)
        speed = ua.Argument(Name="speed", DataType=node_id(ObjectIds.Double), ValueRank=ua.ValueRank.Scalar)
        methods: dict[str, tuple[Callable[..., Awaitable[None]], list[ua.Argument]]] = {
            "Pause": (bench.pause, []),
            "Resume": (bench.resume, []),
            "Reset": (bench.reset, []),
            "SetSpeed": (bench.set_speed, [speed]),
        }
        for name, (action, arguments) in methods.items():
            call = self._method(name, action, len(arguments))
            await self._server.get_node(holder).add_method(node_id(name, BENCH), f"{BENCH}:{name}", call, arguments, [])

    def _method(self, name: str, action: Callable[..., Awaitable[None]], count: int) -> Callable[..., Any]:
        async def call(_: ua.NodeId, *arguments: ua.Variant) -> ua.StatusCode:
            if len(arguments) != count:
                return status("BadArgumentsMissing" if len(arguments) < count else "BadTooManyArguments")
            if any(type(argument.Value) not in (int, float) for argument in arguments):
                return status("BadTypeMismatch")
            try:
                await action(*(float(argument.Value) for argument in arguments))
            except AcausalError as error:
                self._bench.log(f"refused {name}: {error}")
                return status("BadOutOfRange" if count else "BadInvalidState")
            return status()

        return call

    def _stamped(self, value: object, kind: ua.VariantType, quality: str = "Good", stamp: Any = None) -> ua.DataValue:
        source: Any = stamp or self._stamp
        return ua.DataValue(ua.Variant(value, kind), status(quality), SourceTimestamp=source)

    def _add_object(self, parent: ua.NodeId, own: ua.NodeId, name: str, description: str) -> ua.NodeId:
        attributes = ua.ObjectAttributes(Description=ua.LocalizedText(description))
        reference = ObjectIds.HasComponent if parent.NamespaceIndex else ObjectIds.Organizes
        self._add(parent, reference, own, f"{own.NamespaceIndex}:{name}", attributes, ObjectIds.BaseObjectType)
        return own

    def _add_variable(
        self, parent: ua.NodeId, own: ua.NodeId, name: str, description: str, read: Callable[[], Any], definition: int
    ) -> None:
        value = read().Value
        attributes = _variable(value, value.VariantType.value, description, writable=own in self.inputs)
        self._add(parent, ObjectIds.HasComponent, own, f"{own.NamespaceIndex}:{name}", attributes, definition)
        attribute = self._space[own].attributes[AttributeIds.Value]
        attribute.value_callback = lambda *_: read()

    def _add_property(self, parent: ua.NodeId, name: str, value: object) -> None:
        attributes = _variable(ua.Variant(value), getattr(ObjectIds, type(value).__name__), "", writable=False)
        own = node_id(f"{parent.Identifier!s}/{name}", MODEL)
        self._add(parent, ObjectIds.HasProperty, own, f"0:{name}", attributes, ObjectIds.PropertyType)

    def _add(
        self, parent: ua.NodeId, reference: int, own: ua.NodeId, name: str, attributes: Any, definition: int
    ) -> None:
        item: Any = ua.AddNodesItem()
        namespace, _, text = name.partition(":")
        item.ParentNodeId = parent
        item.ReferenceTypeId = node_id(reference)
        item.RequestedNewNodeId = own
        item.BrowseName = ua.QualifiedName(text, int(namespace))
        attributes.DisplayName = ua.LocalizedText(text)
        item.NodeClass = ua.NodeClass.Object if definition == ObjectIds.BaseObjectType else ua.NodeClass.Variable
        item.NodeAttributes = attributes
        item.TypeDefinition = node_id(definition)
        self._server.iserver.node_mgt_service.add_nodes([item])[0].StatusCode.check()


def _variable(value: ua.Variant, data_type: int, description: str, *, writable: bool) -> Any:
    attributes: Any = ua.VariableAttributes()
    attributes.Value = value
    attributes.DataType = node_id(data_type)
    attributes.ValueRank = ua.ValueRank.Scalar
    attributes.Description = ua.LocalizedText(description)
    access = ua.AccessLevel.CurrentRead.mask | (
        ua.AccessLevel.CurrentWrite.mask | ua.AccessLevel.TimestampWrite.mask if writable else 0
    )
    attributes.AccessLevel = attributes.UserAccessLevel = access
    return attributes
