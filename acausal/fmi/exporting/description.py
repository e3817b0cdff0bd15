"""modelDescription.xml, in version 2.0 or 3.0 of the standard."""

from __future__ import annotations

import math
import re
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from acausal.fmi.exporting.refusals import NOT_IN_XML
from acausal.fmi.exporting.variables import FmuVariable, VariableRole, Variables
from acausal.language.units import Unit

_BASE_UNITS = ("kg", "m", "s", "A", "K", "mol", "cd")  # in the order of a dimension
_CAUSALITIES = {
    VariableRole.TIME: "independent",
    VariableRole.PARAMETER: "parameter",
    VariableRole.DERIVED_PARAMETER: "calculatedParameter",
    VariableRole.INPUT: "input",
}
_PARAMETERS = (VariableRole.PARAMETER, VariableRole.DERIVED_PARAMETER)


class FmuHeading(NamedTuple):
    """What a description says beside the variables."""

    version: int
    name: str
    identifier: str  # of the binary
    description: str
    tool: str
    start: float
    stop: float | None
    step: float | None
    tolerance: float


def model_description(heading: FmuHeading, variables: Variables, token: str, sources: list[str]) -> bytes:
    is_2 = heading.version == 2
    root = Element("fmiModelDescription")
    _set(root, fmiVersion=f"{heading.version}.0", modelName=heading.name)
    _set(root, **{"guid" if is_2 else "instantiationToken": token})
    _set(root, description=heading.description or None, generationTool=heading.tool, variableNamingConvention="flat")
    _set(root, numberOfEventIndicators=len(variables.indicators) if is_2 else None)
    _add_interfaces(root, heading, sources)
    _add_units(root, variables)
    categories = _add(root, "LogCategories")
    for status in ("Warning", "Discard", "Error"):
        _add(categories, "Category", name=f"logStatus{status}")
    experiment = _add(root, "DefaultExperiment", startTime=heading.start, stopTime=heading.stop)
    _set(experiment, tolerance=heading.tolerance, stepSize=heading.step)
    listed = _add(root, "ModelVariables")
    for reference, variable in enumerate(variables.all):
        # Version 2 needs no variable for the time. It counts the others from 1, so each one's index is its reference.
        if not (is_2 and variable.role is VariableRole.TIME):
            _add_variable(listed, reference, variable, heading.version)
    _add_structure(_add(root, "ModelStructure"), variables, heading.version)
    return _as_file(root)


def build_description(heading: FmuHeading, sources: list[str]) -> bytes:
    """sources/buildDescription.xml, where version 3 lists the files to compile."""
    root = Element("fmiBuildDescription", fmiVersion="3.0")
    files = _add(_add(root, "BuildConfiguration", modelIdentifier=heading.identifier), "SourceFileSet", language="C99")
    for name in sources:
        _add(files, "SourceFile", name=name)
    return _as_file(root)


def _add_interfaces(root: Element, heading: FmuHeading, sources: list[str]) -> None:
    exchange = _add(root, "ModelExchange", modelIdentifier=heading.identifier)
    cosimulation = _add(root, "CoSimulation", modelIdentifier=heading.identifier)
    _set(cosimulation, canHandleVariableCommunicationStepSize=True)
    if heading.version == 3:
        _set(exchange, needsCompletedIntegratorStep=True)
        for interface in (exchange, cosimulation):
            _set(interface, canGetAndSetFMUState=True, canSerializeFMUState=True)
        return
    _set(cosimulation, canInterpolateInputs=True)
    for interface in (exchange, cosimulation):
        _set(interface, canNotUseMemoryManagementFunctions=True, canGetAndSetFMUstate=True, canSerializeFMUstate=True)
        files = _add(interface, "SourceFiles")
        for name in sources:
            _add(files, "File", name=name)


def _unit_name(unit: Unit) -> str:
    return " ".join(unit.text.split()) or "1"


def _add_units(root: Element, variables: Variables) -> None:
    """The standard has only whole powers of the base units. Any other unit is known by its name alone."""
    definitions = _add(root, "UnitDefinitions")
    for name, unit in {_unit_name(each.unit): each.unit for each in variables.all if each.unit}.items():
        element = _add(definitions, "Unit", name=name)
        if all(float(power).is_integer() for power in unit.dimension):
            powers = {base: int(power) for base, power in zip(_BASE_UNITS, unit.dimension, strict=True) if power}
            _add(
                element,
                "BaseUnit",
                **powers,
                factor=None if unit.scale == 1 else unit.scale,
                offset=unit.offset or None,
            )


def _add_variable(listed: Element, reference: int, variable: FmuVariable, version: int) -> None:
    role = variable.role
    element = _add(
        listed, "ScalarVariable" if version == 2 else "Float64", name=variable.name, valueReference=reference
    )
    _set(element, description=variable.description or None)
    _set(element, causality=_CAUSALITIES.get(role, "output" if variable.is_output else "local"))
    _set(element, variability="fixed" if role in _PARAMETERS else "discrete" if variable.is_discrete else "continuous")
    _set(element, initial="exact" if role is VariableRole.STARTED else None)
    typed = _add(element, "Real") if version == 2 else element
    _set(typed, unit=variable.unit and _unit_name(variable.unit), min=variable.min, max=variable.max)
    _set(typed, nominal=variable.nominal, start=variable.start, reinit=variable.is_reinitialized or None)
    _set(typed, derivative=variable.derivative_of)


def _add_structure(structure: Element, variables: Variables, version: int) -> None:
    derived = (k for k, variable in enumerate(variables.all) if variable.role is VariableRole.DERIVED_PARAMETER)
    visible = (*variables.outputs, *variables.states, *variables.derivatives)
    computed = (k for k in visible if variables.all[k].role is VariableRole.COMPUTED)
    dependencies = dict(zip(variables.outputs, variables.dependencies(), strict=True))
    for group, tag, references in (
        ("Outputs", "Output", variables.outputs),
        ("Derivatives", "ContinuousStateDerivative", variables.derivatives),
        ("InitialUnknowns", "InitialUnknown", sorted({*derived, *computed})),
        ("", "EventIndicator", variables.indicators if version == 3 else []),
    ):
        parent = _add(structure, group) if version == 2 and references else structure
        for k in references:
            entry = _add(parent, "Unknown", index=k) if version == 2 else _add(parent, tag, valueReference=k)
            if tag == "Output":  # so that an importer sees no algebraic loop where there is none
                _set(entry, dependencies=" ".join(map(str, dependencies[k])))


def _add(parent: Element, tag: str, /, **attributes: Any) -> Element:
    element = SubElement(parent, tag)
    _set(element, **attributes)
    return element


def _set(element: Element, /, **attributes: Any) -> None:
    """Those that are None are left out."""
    element.attrib.update((name, _attribute(value)) for name, value in attributes.items() if value is not None)


def _attribute(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(float(value)) if math.isfinite(value) else "INF" if value > 0 else "-INF"
    return re.sub(f"[{NOT_IN_XML}]", "\ufffd", str(value))


def _as_file(root: Element) -> bytes:
    indent(root)
    return b'<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(root, encoding="unicode").encode() + b"\n"
