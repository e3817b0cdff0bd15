"""Cross-sections and culvert entrances against SWMM's own functions, which are called in its library."""

import ctypes
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from swmm_networks import inp

import acausal as ac
from acausal.library import swmm, water
from acausal.library.swmm.culverts import inlet_control
from acausal.library.swmm.layout import Layout
from acausal.library.swmm.sections import InputFile
from acausal.library.water.culverts import ENTRANCES

solver = pytest.importorskip("swmm.toolkit.solver")
FOOT = 0.3048
SECTION_IN_LINK = 56  # bytes from the start of SWMM's first link to its cross-section

FORMULAS = """CIRCULAR 1 0 0 0|FILLED_CIRCULAR 1 0.3 0 0|RECT_CLOSED 1 2 0 0|RECT_OPEN 1 2 0 0|RECT_OPEN 1 2 1 0
    |RECT_OPEN 1 2 2 0|TRAPEZOIDAL 1 0.5 0 3|TRAPEZOIDAL 1 0 1 2|TRIANGULAR 1 2 0 0|PARABOLIC 1 3 0 0|POWER 1 2 3 0
    |POWER 1 2 0.7 0|RECT_TRIANGULAR 1 2 0.3 0|RECT_ROUND 1 1.2 0.9 0|RECT_ROUND 1 1 0 0|MODBASKETHANDLE 1 1.2 0.9 0
    |CUSTOM 2 Pear 0 0|CUSTOM 1 Short 0 0"""
TABLES = """EGG 1.2 0 0 0|HORSESHOE 2 0 0 0|GOTHIC 2 0 0 0|CATENARY 2 0 0 0|SEMIELLIPTICAL 2 0 0 0|BASKETHANDLE 2 0 0 0
    |SEMICIRCULAR 2 0 0 0|HORIZ_ELLIPSE 1 1.7 0 0|VERT_ELLIPSE 1.7 1 0 0|ARCH 1 1.7 0 0|HORIZ_ELLIPSE 23 0 0 0
    |VERT_ELLIPSE 1 2 7 0|ARCH 102 0 0 0|ARCH 1 2 30 0|IRREGULAR River|IRREGULAR Walled|IRREGULAR Between
    |IRREGULAR Meander|STREET Half|STREET Whole|STREET Backed|STREET Crowned"""
JAGGED = ("GOTHIC", "CATENARY", "SEMI")
POINTS = "GR 3 0 1 2 0.9 8 0 9 0.2 11|GR 1.4 12 0.7 16 2.5 20"
SECTIONS = {
    "curves": "Pear SHAPE 0 0.2 0.2 0.9 0.6 0.8 1 0.1|Short SHAPE 0.1 0.5 0.8 1",
    "transects": f"NC 0 0 0.03|X1 Walled 4 0 0 0 0 0 0 0|GR 2 0 0 0 0 3 1 3|NC 0.08 0.06 0|X1 River 8 8 12 0 0 0 0 0"
    f"|{POINTS}|NC 0 0 0|X1 Between 8 5 14 0 0 0 2 7|{POINTS}|NC 0 0 0|X1 Meander 8 8 12 0 0 1.5 0 0|{POINTS}",
    "streets": "Half 7 0.15 2 0.016 0 0 1|Whole 6 0.2 3 0.016 0.05 0.6|Backed 6 0.15 2 0.016 0.05 0.6 2 4 4 0.03"
    "|Crowned 12 0.1 4 0.02 0 0.5 1 2 2 0.05",
}


def one_conduit(folder, shape, fall=1):
    path = folder / "one.inp"
    ends = {"junctions": f"A {fall} 9", "outfalls": "B 0 FREE"}
    path.write_text(inp(**SECTIONS, **ends, conduits="L A B 100 0.013 0 0", xsections=f"L {shape}"))
    return path


@contextmanager
def engine_with(path):
    engine = ctypes.CDLL(str(next(Path(solver.__file__).parent.glob("*swmm5.*"))))
    if not hasattr(engine, "xsect_getAofY"):
        pytest.skip("This build of SWMM does not export its inner functions.")
    solver.swmm_open(str(path), f"{path}.rpt", f"{path}.out")
    try:
        yield engine
    finally:
        solver.swmm_close()


def called(function, *arguments):
    function.restype = ctypes.c_double
    return function(*(ctypes.c_double(value) if isinstance(value, float) else value for value in arguments))


@pytest.mark.parametrize("shape", [shape.strip() for shape in f"{FORMULAS}|{TABLES}".split("|")])
def test_a_shape_has_swmms_area_radius_and_width_at_every_depth(tmp_path, shape):
    path = one_conduit(tmp_path, shape)
    outline = Layout(InputFile(path, ())).routes["L"].outline
    depths = np.append(np.arange(0.04, 0.97, 0.02), 1) * outline.height
    with engine_with(path) as engine:
        section = ctypes.c_void_p(ctypes.c_void_p.in_dll(engine, "Link").value + SECTION_IN_LINK)
        areas, radii, widths = (
            np.array([called(function, section, depth / FOOT) for depth in depths]) * FOOT
            for function in (engine.xsect_getAofY, engine.xsect_getRofY, engine.xsect_getWofY)
        )
    # SWMM's radius is faulty in a round bottom, and some of its tables are jagged between our rows.
    rows = slice(24, None) if "ROUND" in shape else slice(0, None, 2) if shape.startswith(JAGGED) else slice(None)
    for ours, theirs in ((outline.areas, areas * FOOT), (outline.radii, radii), (outline.widths, widths[:-1])):
        ours = np.interp(depths[: len(theirs)], outline.depths, ours)
        assert ours[rows] == pytest.approx(theirs[rows], rel=0.01, abs=0.005 * theirs.max())


def test_a_size_code_that_overrules_the_sizes_is_noted_and_an_unknown_one_is_refused(tmp_path):
    assert "size code" in swmm.read_inp(one_conduit(tmp_path, "HORIZ_ELLIPSE 1.17 1.92 1 0")).notes[0]
    with pytest.raises(ac.DataError, match="size code is 24, but must be at most 23"):
        swmm.read_inp(one_conduit(tmp_path, "HORIZ_ELLIPSE 24 0 0 0"))


class Ratings(ac.Model):
    entrances: list
    depth = ac.input(0.0, unit="m")

    def build(self):
        self.flow = ac.var(unit="m3/s", shape=len(self.entrances))

    def equations(self, eq):
        eq.add(self.flow == [entrance.capacity(self.depth, 0.01) for entrance in self.entrances])


def test_all_57_culvert_entrances_admit_swmms_flow(tmp_path):
    depths = np.array([0.3, 0.6, 0.9, 1.2, 1.4, 1.7, 2.5, 5])
    entrances, theirs = [], []
    for code in range(1, 58):
        shape = "RECT_CLOSED 1.2 2" if 9 <= code <= 29 else "ARCH 1.2 2" if 36 <= code <= 47 else "CIRCULAR 1.2 0"
        path = one_conduit(tmp_path, f"{shape} 0 0 1 {code}")
        layout = Layout(InputFile(path, ()))
        entrances.append(inlet_control(layout.routes["L"], layout))
        with engine_with(path) as engine:
            theirs.append([called(engine.culvert_getInflow, 0, 1e9, (1 + depth) / FOOT) * FOOT**3 for depth in depths])
    system = ac.compile(Ratings(entrances=entrances))
    ours = np.array([system.steady_state(inputs={"depth": depth})["flow"] for depth in depths]).T
    # In form 1, SWMM takes the free flow from a trial of its root finder and not from the root.
    is_solved = np.array([[form == 2 or depth > 2 for depth in depths] for form, *_ in ENTRANCES])
    assert ours[is_solved] == pytest.approx(np.array(theirs)[is_solved], rel=0.002)
    assert np.median((ours / theirs)[~is_solved]) == pytest.approx(1, abs=0.01)


def test_a_free_entrance_of_form_1_follows_the_energy_at_critical_depth():
    box = water.Outline.symmetric([0, 1.2], [2, 2], closed=True)
    system = ac.compile(Ratings(entrances=[water.InletControl(box, 10), water.InletControl(box, 5)]))
    for flow in (0.3, 1, 3):
        energy = 1.5 * ((flow / 2) ** 2 / 9.81) ** (1 / 3)
        intensity = 1.811 * flow / (2.4 * 1.2**0.5)
        for k, loss in enumerate([0.061 * intensity**0.75 - 0.5 * 0.01, 0.021 * intensity**1.33 + 0.7 * 0.01]):
            assert system.steady_state(inputs={"depth": energy + 1.2 * loss})["flow"][k] == pytest.approx(
                flow, rel=0.015
            )
