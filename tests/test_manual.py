"""The manual names all that is public, has the libraries' units and defaults right, and its links lead somewhere."""

import re
import unicodedata
from importlib import import_module
from pathlib import Path

import pytest

import acausal as ac
from acausal.language.component import field_defaults
from acausal.language.symbols import Kind

ROOT = Path(__file__).parents[1]
DOCS = sorted(ROOT.glob("docs/*.md"))
LIBRARIES = {path.parent.name: f"acausal.library.{path.parent.name}" for path in ROOT.glob("library/*/__init__.py")}
COMPONENTS = [
    pytest.param(library, kind, id=f"{library}.{name}")
    for library, module in sorted(LIBRARIES.items())
    for name in import_module(module).__all__
    if library != "swmm"
    and isinstance(kind := getattr(import_module(module), name), type)
    and issubclass(kind, ac.Model)
]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)


def sections(page):
    """Each heading, with its own text and that of the headings above it."""
    above = []
    for marks, heading, text in re.findall(r"^(#+) (.*)\n((?:(?!#+ ).*\n)*)", prose(page), re.MULTILINE):
        above[len(marks) - 1 :] = [text]
        yield heading, "".join(above)


def rows_about(library, kind):
    """The keyword, unit and default in each row of the tables that hold for a component."""
    pages = ROOT.glob(f"docs/{library}*.md")
    texts = [text for page in pages for heading, text in sections(page) if kind.__name__ in heading.split(", ")]
    assert texts, f"no heading names {kind.__name__}"
    plain = unicodedata.normalize("NFKC", "".join(texts)).replace("°C", "degC").replace("\N{MINUS SIGN}", "-")
    rows = re.findall(r"^\|(.*?)\|(.*?)\|(.*?)\|.*\|$", plain, re.MULTILINE)
    return [
        (name, unit.strip(), default.strip()) for names, unit, default in rows for name in re.findall(r"`(\w+)`", names)
    ]


def agrees(unit, default, declaration):
    declared = declaration.unit.text if declaration.unit else ""
    if declaration.value is None:
        return (unit, default) == (declared, "required")
    if isinstance(declaration.value, ac.Expr):
        return unit == declared and "`" in default
    number = default.replace(",", "")
    return unit == declared and number != "required" and float(number) == pytest.approx(declaration.value, rel=1e-3)


@pytest.mark.parametrize("module", ["acausal", "acausal.language.smooth", *sorted(LIBRARIES.values())])
def test_every_public_name_is_in_the_manual(module):
    named = re.findall(r"`[^`]+`|^#+ .*", "\n".join(map(prose, DOCS)), re.MULTILINE)
    assert set(import_module(module).__all__) - set(re.findall(r"\w+", " ".join(named))) == set()


@pytest.mark.parametrize(("library", "kind"), COMPONENTS)
def test_a_components_keywords_are_listed_with_their_units_and_defaults(library, kind):
    rows = rows_about(library, kind)
    for name, field in field_defaults(kind).items():
        listed = [(unit, default) for keyword, unit, default in rows if keyword == name]
        if declaration := getattr(field, "declaration", None):
            if declaration.kind in (Kind.PARAMETER, Kind.INPUT):
                assert any(agrees(*row, declaration) for row in listed), f"{name} is listed as {listed}"
        elif name != "substances" and not isinstance(field, ac.Port):
            assert listed, f"{name} is not listed"


@pytest.mark.parametrize("page", [ROOT / "README.md", *DOCS], ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", re.sub(r"`[^`]*`", "", prose(page))):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading, _ in sections(target)]
            assert anchor in anchors, f"{path}#{anchor}"
