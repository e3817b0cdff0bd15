"""What a real kernel shows. The manual's build runs the tutorials, and test_site_tools.py checks what it refuses."""

import re

import pytest

pytest.importorskip("nbclient")
from execution import execute
from nbformat.v4 import new_code_cell, new_notebook

MODEL = """\
import acausal as ac

class Lag(ac.Model):
    rate: ac.Param = ac.param(0.5)
    feed: ac.Var = ac.input(0.0)
    x: ac.Var = ac.var(start=1.0)

    def equations(self, eq):
        eq.add(ac.der(self.x) == 3 * self.feed - self.rate * self.x)

system = ac.compile(Lag())
result = system.simulate(4, step=1, inputs={"feed": ac.Series([0, 2], [0, 1], hold=True)})
"""
CELLS = {
    "model": MODEL,
    "plot as the value": "result.plot()",
    "plot on the way": "result.plot()\nNone",
    "styles": "print(*(line.get_drawstyle() for line in result.plot('feed', 'x', path='a.png').axes[0].lines))",
    "equation": "print(system.equations[0])",
    "symbols": "system.to_sympy()",
    "default curves": "print(*(text.get_text() for text in result.plot(path='a.png').axes[0].get_legend().texts))",
    "linear": "ac.linearize(system)",
}


@pytest.fixture(scope="module")
def shown(tmp_path_factory):
    notebook = new_notebook(cells=[new_code_cell(source) for source in CELLS.values()])
    execute(notebook, tmp_path_factory.mktemp("course") / "cells.ipynb")
    return {name: cell.outputs for name, cell in zip(CELLS, notebook.cells, strict=True)}


@pytest.mark.parametrize("cell", ["plot as the value", "plot on the way"])
def test_a_plot_is_shown_once(shown, cell):
    assert sum("image/png" in output.get("data", {}) for output in shown[cell]) == 1


def test_a_held_series_is_drawn_in_steps(shown):
    assert shown["styles"][0].text.split() == ["steps-post", "default"]


def test_states_are_plotted_before_inputs(shown):
    assert shown["default curves"][0].text.split() == ["x", "feed"]


def test_the_factors_of_a_product_stand_apart(shown):
    assert r"\mathrm{rate}\; x" in shown["symbols"][0].data["text/latex"]


def test_a_place_is_named_by_its_cell(shown):
    assert "Lag, Cell In[1], line 9" in shown["equation"][0].text


def test_a_linear_model_shows_its_matrices_by_name(shown):
    cells = re.findall(r">([^<]+)</t[hd]>", shown["linear"][0].data["text/html"])
    assert " ".join(cells) == "A x x -0.5 B feed x 3 C x x 1 D feed x 0"
