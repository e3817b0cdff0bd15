"""The tools that build the manual refuse a bad notebook, and keep what a docstring says."""

import docstrings
import entries
import execution
import nbformat
import pytest
import tutorials
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

import acausal as ac

PICTURE = new_output("display_data", {"image/png": "cGljdHVyZQ=="})
SHOWS_A_PICTURE = 'display({"image/png": "cGljdHVyZQ=="}, raw=True)'
CATCHES = "try:\n    pass\nexcept ValueError as error:\n    print(error)"


@pytest.fixture
def build(tmp_path):
    def saved_and_executed(*cells, **options):
        path = tmp_path / "lesson.ipynb"
        nbformat.write(new_notebook(cells=list(cells)), path)
        return execution.executed([path], tmp_path / "cache", **options)[path]

    return saved_and_executed


def test_a_notebook_that_raises_is_refused(build):
    with pytest.raises(execution.NotebookError, match=r"(?s)lesson\.ipynb failed.*ZeroDivisionError"):
        build(new_code_cell(SHOWS_A_PICTURE), new_code_cell("1 / 0"))


def test_a_notebook_saved_with_its_outputs_is_refused(build):
    with pytest.raises(execution.NotebookError, match="saved with its outputs"):
        build(new_code_cell("1", outputs=[PICTURE]), skip=True)


def test_a_mistake_that_raises_nothing_and_a_missing_picture_are_refused(build):
    with pytest.raises(execution.NotebookError, match=r"(?s)This did not fail.*It shows no picture"):
        build(new_code_cell(CATCHES))


def test_outputs_are_reused_until_the_code_or_the_package_changes(build, monkeypatch):
    runs = []

    def run(notebook, path):
        runs.append(path)
        execution.code_cells(notebook)[0].outputs = [PICTURE]

    monkeypatch.setattr(execution, "execute", run)
    monkeypatch.setattr(execution, "_environment_digest", lambda: "first")
    build(new_code_cell("plot()"))
    assert build(new_markdown_cell("New prose."), new_code_cell("plot()")).cells[1].outputs == [PICTURE]
    assert len(runs) == 1
    build(new_code_cell("plot(2)"))
    assert len(runs) == 2
    monkeypatch.setattr(execution, "_environment_digest", lambda: "second")
    assert build(new_code_cell("plot(2)"), skip=True).cells[0].outputs == [PICTURE]
    assert build(new_code_cell("plot(3)"), skip=True).cells[0].outputs == []
    assert len(runs) == 2
    build(new_code_cell("plot(2)"))
    assert len(runs) == 3


def test_a_tutorial_has_its_prose_code_and_outputs():
    printed = new_output("stream", name="stdout", text="3 m\n")
    cells = [new_markdown_cell("# Title"), new_code_cell("%matplotlib inline\nplot()", outputs=[printed, PICTURE])]
    page, pictures = tutorials.page_of(new_notebook(cells=cells), "lesson")
    assert page.startswith("# Title\n\n```python\nplot()\n```\n\n```{.text .printed}\n3 m\n```\n\n![")
    assert "(lesson/1.png)" in page
    assert pictures == {"lesson/1.png": b"picture"}


def test_formulas_lists_and_examples_are_set_apart():
    written = "The law is\n$$Q = k h$$\nwhere:\n- one\n- two\n\n>>> a = 1\n\n>>> a\n1\n\nThe end."
    expected = (
        "The law is\n\n$$\nQ = k h\n$$\n\nwhere:\n\n- one\n- two\n\n```pycon\n>>> a = 1\n\n>>> a\n1\n```\n\nThe end."
    )
    assert docstrings.as_markdown(written) == expected


def test_a_bar_does_not_end_a_cell():
    assert docstrings.on_one_line("`a | b` is\n$|x|$") == r"`a \| b` is $\vert{}x\vert{}$"


def test_a_function_is_shown_with_its_arguments():
    def route(flow: float, *, lag: float = 60.0) -> float:
        """Delay a flow.

        Parameters
        ----------
        flow, lag : float
            In m3/s and s.

        Raises
        ------
        ModelError
            If it is negative.
        """

    assert list(entries.entry("ac.route", route, [])) == [
        "```py\nac.route(flow, *, lag=60.0)\n```",
        "Delay a flow.",
        "**Parameters**",
        "- `flow`, `lag` (float): In m3/s and s.",
        "**Raises**",
        "- `ModelError`: If it is negative.",
    ]


def test_a_component_is_shown_with_its_declarations():
    class Basin(ac.Model):
        """A store."""

        area: ac.Param = ac.param(unit="ha", min=0, description="In plan.")
        level: ac.Var = ac.var(unit="m", start=1.5, description="Over the floor.")

    _, keywords, variables = entries.entry("Basin", Basin, [ac.Model])
    assert keywords.splitlines()[2] == "| `area` | parameter | ha | required | at least 0 | In plan. |"
    assert variables.splitlines()[2] == "| `level` | variable | m | `1.5` | Over the floor. |"
