"""The manual names all that is public, has the libraries' units and defaults right, and its links lead somewhere."""

import re
from collections import Counter
from functools import cache
from importlib import import_module
from pathlib import Path

import pytest
import reference

import acausal as ac
from acausal.cli.parser import parser
from acausal.language.component import field_defaults, overridden_defaults
from acausal.language.symbols import Kind

ROOT = Path(__file__).parents[1]
DOCS = sorted(ROOT.glob("docs/**/*.md"))
REFERENCE = ROOT / "docs" / "reference"
LIBRARIES = {path.parent.name: f"acausal.library.{path.parent.name}" for path in ROOT.glob("library/*/__init__.py")}
STUDIES = [f"acausal.models.{path.parent.name}" for path in sorted(ROOT.glob("models/*/__init__.py"))]
COMPONENTS = [
    pytest.param(library, kind, id=f"{library}.{name}")
    for library, module in sorted(LIBRARIES.items())
    for name in import_module(module).__all__
    if isinstance(kind := getattr(import_module(module), name), type) and issubclass(kind, ac.Model | ac.Port)
]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)


@cache
def sections(page):
    """Each heading, with its text."""
    return re.findall(r"^#+ (.*)\n((?:(?!#+ ).*\n)*)", prose(page), re.MULTILINE)


@cache
def anchors(page):
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading, _ in sections(page)]


def cells_of(line):
    return [cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]]


def rows_about(library, kind):
    """The rows of a component's tables by their names, each as a dict from the table's headings to its cells."""
    (text,) = [text for heading, text in sections(REFERENCE / f"{library}.md") if heading == kind.__name__]
    rows = {}
    for table in re.findall(r"^\| (?:keyword|variable|port|attribute) \|.*\n(?:\|.*\n)+", text, re.MULTILINE):
        headings, _, *lines = map(cells_of, table.splitlines())
        for cells in lines:
            for name in re.findall(r"`(\w+)`", cells[0]):
                rows[name] = dict(zip(headings, cells, strict=True))
    return rows


def has_unit(row, declaration):
    listed = row.get("unit", "").replace("\\", "")
    if isinstance(declaration.unit_text, dict):
        return all(unit in listed for unit in declaration.unit_text.values())
    return listed == (declaration.unit.text if declaration.unit else "")


def has_default(row, declaration, value):
    listed = row.get("default", "")
    if value is None:
        return listed == ("required" if declaration.kind is Kind.PARAMETER else "")
    if isinstance(value, ac.Expr):
        return "`" in listed
    return listed != "required" and float(listed.strip("`")) == pytest.approx(value, rel=1e-3)


def test_the_reference_is_up_to_date():
    committed = {page.name: page.read_text("utf-8") for page in REFERENCE.glob("*.md")}
    generated = reference.pages()
    stale = sorted(name for name in committed | generated if committed.get(name) != generated.get(name))
    assert not stale, "Run `python docs/tools/reference.py`, and commit docs/reference."


@pytest.mark.parametrize("module", ["acausal", "acausal.language.smooth", *sorted(LIBRARIES.values()), *STUDIES])
def test_every_public_name_has_a_described_entry_in_the_reference(module):
    short = module.rpartition(".")[2]
    if module == "acausal":
        pages = [f"{subject}.md" for subject in reference.SUBJECTS]
    else:
        pages = ["studies.md" if module in STUDIES else f"{short}.md"]
    contents = "".join(text for page in pages for heading, text in sections(REFERENCE / page) if heading == "Contents")
    described = set(re.findall(r"^\| \[`(\w+)`\]\(#[\w-]+\) \| \S.* \|$", contents, re.MULTILINE))
    described |= {"smooth"}  # a module, with a page of its own
    assert set(import_module(module).__all__) - described == set()


@pytest.mark.parametrize("page", sorted(REFERENCE.glob("*.md")), ids=lambda page: page.name)
def test_no_two_headings_of_the_reference_share_an_anchor(page):
    assert [anchor for anchor, count in Counter(anchors(page)).items() if count > 1] == []


@pytest.mark.parametrize(("library", "kind"), COMPONENTS)
def test_a_components_keywords_are_listed_with_their_units_and_defaults(library, kind):
    rows = rows_about(library, kind)
    for name, field in field_defaults(kind).items():
        assert name in rows, f"{name} is not listed"
        if declaration := getattr(field, "declaration", None):
            assert has_unit(rows[name], declaration), rows[name]
            if declaration.kind in (Kind.PARAMETER, Kind.INPUT):
                value = overridden_defaults(kind).get(name, declaration.value)
                assert has_default(rows[name], declaration, value), rows[name]


@pytest.mark.parametrize(("library", "kind"), COMPONENTS)
def test_every_keyword_of_a_component_has_a_description(library, kind):
    rows = rows_about(library, kind)
    assert [name for name in field_defaults(kind) if not rows[name].get("description")] == []


@pytest.mark.parametrize("command", ["run", "check", "inspect", "serve"])
def test_every_option_of_the_command_is_in_the_reference(command, capsys):
    with pytest.raises(SystemExit):
        parser().parse_args([command, "--help"])
    options = set(re.findall(r"^  (--[\w-]+)", capsys.readouterr().out, re.MULTILINE))
    text = dict(sections(REFERENCE / "command.md"))[f"acausal {command}"]
    assert options
    assert options == set(re.findall(r"^- `(--[\w-]+)", text, re.MULTILINE))


@pytest.mark.parametrize(
    "page",
    [*sorted(ROOT.glob("*.md")), ROOT / "notebooks/README.md", *DOCS],
    ids=lambda page: str(page.relative_to(ROOT)),
)
def test_links_lead_to_a_file_and_a_heading(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", re.sub(r"`[^`]*`|\$\$[^$]*\$\$", "", prose(page)))
    for path, anchor in set(links):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            assert anchor in anchors(target), f"{path}#{anchor}"


def test_getting_started_prints_what_it_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs/getting-started.md").read_text("utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {"__name__": "manual"})
    shown = "".join(re.findall(r"```text\n(.*?)```", page, re.DOTALL))

    def numbers(text):
        return [float(number) for number in re.findall(r" ([\d.]+) ", text)]

    assert numbers(shown)
    assert numbers(capsys.readouterr().out) == pytest.approx(numbers(shown), rel=0.02)
    assert {path.name for path in tmp_path.glob("*.png")} == set(re.findall(r"\(pictures/(.*?)\)", page))
