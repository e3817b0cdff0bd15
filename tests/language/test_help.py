"""`help` and `inspect.signature` show what a class declares."""

import abc
import inspect
import pydoc

import pytest

import acausal as ac
from acausal.language.printing.help import fields_of, written_docstring
from acausal.library import air, control, water


class Pin(ac.Port):
    v: ac.Var = ac.potential(unit="V", description="Voltage")
    i: ac.Var = ac.flow(unit="A", description="Current")
    heat: ac.Var = ac.stream(description="Carried heat")


class Vessel(ac.Model):
    """A vessel.

    Parameters
    ----------
    cells : int
        How many cells
        there are.
    rows, columns : int
        The grid.
    """

    rows: int
    cells: int = 10
    medium: str = ac.inherited("water", description="What it holds")
    width: ac.Param = ac.param(unit="m", min=0, description="Inner width")
    depth: ac.Param = ac.param(2.5, unit="m", min=0, max=2 * width, description="Depth")
    level: ac.Var = ac.var(unit="m", shape="cells", max=depth, description="Levels")
    feed: ac.Var = ac.input(1, unit="l/s", description="Feed")
    on: ac.Var = ac.discrete(description="Running")
    fed: ac.Var = ac.total(unit="m3", description="Volume fed")
    pin: Pin = ac.port(Pin, v=depth, description="Supply")
    area: ac.Expr = width * depth
    spare: Pin

    def build(self):
        self.spare = ac.port(Pin)


class Shallow(Vessel):
    depth = 0.5
    feed = ac.input(2, unit="l/s")


def test_the_rows_of_a_class():
    assert fields_of(Vessel) == [
        ("rows", "structural", "", "required", "", "The grid."),
        ("cells", "structural", "", "10", "", "How many cells there are."),
        ("medium", "structural", "", "'water'", "", "What it holds"),
        ("width", "parameter", "m", "required", "at least 0", "Inner width"),
        ("depth", "parameter", "m", "2.5", "0 to 2 * width", "Depth"),
        ("level", "variable array", "m", "", "at most depth", "Levels"),
        ("feed", "input", "l/s", "1", "", "Feed"),
        ("on", "discrete variable", "", "0", "", "Running"),
        ("fed", "total", "m3", "0", "", "Volume fed"),
        ("pin", "port", "", "Pin(v=depth)", "", "Supply"),
        ("area", "expression", "", "width * depth", "", ""),
        ("spare", "set in build", "", "", "", ""),
    ]
    assert [row.description for row in fields_of(Pin)] == ["Voltage", "Current", "Carried heat"]


def test_a_subclass_has_its_own_defaults_and_its_base_s_descriptions():
    rows = {row.name: (row.default, row.description) for row in fields_of(Shallow)}
    assert rows["depth"] == ("0.5", "Depth")
    assert rows["feed"] == ("2", "Feed")
    assert rows["cells"] == ("10", "How many cells there are.")
    assert written_docstring(Shallow) == ""
    assert written_docstring(Vessel).endswith("The grid.")


def test_the_signature():
    assert str(inspect.signature(Shallow)) == (
        "(*, rows, cells=10, medium='water', width, depth=0.5, level=..., feed=2, on=0.0, fed=0.0, "
        "pin=Pin(v=depth), area=width * depth, spare=...)"
    )
    assert inspect.signature(Vessel).parameters["depth"].default == 2.5


def test_a_constructor_of_the_user_s_own_keeps_its_signature():
    class Own(ac.Model):
        def __init__(self, size=3):
            super().__init__()

    assert str(inspect.signature(Own)) == "(size=3)"


def test_help_on_an_abstract_class():
    class Abstract(Vessel, abc.ABC):
        """To derive from."""

    shown = pydoc.render_doc(Abstract)
    assert "To derive from." in shown
    assert "Inner width" in shown
    assert written_docstring(Abstract) == "To derive from."


def test_help_on_every_class():
    exported = [getattr(library, name) for library in (water, air, control) for name in library.__all__]
    for cls in (Vessel, Shallow, Pin, *exported):
        if isinstance(cls, type) and issubclass(cls, ac.Model | ac.Port):
            shown = pydoc.render_doc(cls)
            assert "<unnamed>" not in shown
            assert "*positional" not in shown
            assert all(f"|  {row.name} " in shown for row in fields_of(cls))


def test_a_port_s_own_field_named_description_is_still_set():
    class Labelled(ac.Port):
        description: str = ""

    assert ac.port(Labelled, description="north").description == "north"


def test_a_description_is_text():
    with pytest.raises(TypeError, match="description must be text"):
        ac.param(1.0, description=3)
