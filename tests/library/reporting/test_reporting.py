"""The tables, the map and the profile, against SWMM and against figures by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from swmm.toolkit import shared_enum, solver
from swmm_networks import divided, inp, sewer

import acausal as ac
from acausal.library import reporting, swmm, water

# Two storms flood A, surcharge B and spill at W. The pump P empties the well T to the plant.
TOWN = {
    "options": "END_TIME 3:30",
    "timeseries": "two 0 0.03|two 0:20 0.03|two 0:40 0.5|two 1:10 0.03|two 3:00 0.03|two 3:15 0.3|two 3:40 0.03|"
    "two 6:00 0.03",
    "junctions": "A 11 1.5|B 10.5 3|Ditch 9 2",
    "storage": "T 8 4 0.3 FUNCTIONAL 0 0 20",
    "outfalls": "Plant 14 FREE|River 8.5 FREE",
    "conduits": "AB A B 120 0.013 0 0|BT B T 120 0.013 0 2|Out Ditch River 50 0.013 0 0",
    "weirs": "W T Ditch TRANSVERSE 2 1.8",
    "pumps": "P T Plant Curve OFF 1.0 0.4",
    "curves": "Curve PUMP4 0 0.08|Curve 4 0.1",
    "xsections": "AB CIRCULAR 0.45 0 0 0|BT CIRCULAR 0.45 0 0 0|Out CIRCULAR 0.8 0 0 0|W RECT_OPEN 1 2 0 0",
    "inflows": "A FLOW two FLOW 1 1",
    "coordinates": "A 0 100|B 120 100|T 240 100|Plant 300 100|Ditch 240 60|River 240 10",
    "vertices": "AB 60 130|BT oops 3",
}


def network_of(folder, text):
    (folder / "net.inp").write_text(text)
    return swmm.read_inp(folder / "net.inp")


def run(network, step):
    return ac.compile(network).simulate(network.duration, step=step, rtol=swmm.RTOL)


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return run(network_of(tmp_path_factory.mktemp("town"), inp(**TOWN)), 30)


@pytest.fixture(scope="module")
def swmms(town):
    """The statistics behind SWMM's report, and the weir's flow at each of its routing steps."""
    path = town.model.path
    solver.swmm_open(*(str(path.with_suffix(suffix)) for suffix in (".inp", ".rpt", ".out")))
    solver.swmm_start(True)
    node, link = shared_enum.ObjectType.NODE, shared_enum.ObjectType.LINK
    weir = solver.project_get_index(link, "W")
    steps = []
    while days := solver.swmm_step():
        steps.append((days * ac.DAY, solver.link_get_result(weir, shared_enum.LinkResult.FLOW)))
    nodes = {name: solver.node_get_stats(solver.project_get_index(node, name)) for name in "AB"}
    pump = solver.pump_get_stats(solver.project_get_index(link, "P"))
    solver.swmm_end()
    solver.swmm_close()
    return nodes, pump, np.transpose(steps)


def test_the_tables_are_swmms(town, swmms):
    nodes, pump, (time, flow) = swmms
    summary = reporting.summarize(town)
    spill = [np.trapezoid(flow, time), np.trapezoid(1.0 * (flow > 1e-4), time) / 3600, 2, flow.max()]
    assert_allclose(summary.overflows.loc["W"].iloc[:4].astype(float), spill, rtol=0.03)
    assert summary.overflows["receiver"].to_dict() == {"W": "River"}
    assert list(summary.flooding.index) == ["A"]
    assert_allclose(summary.flooding.loc["A", "volume"], nodes["A"].volFlooded, rtol=0.05)
    assert_allclose(summary.flooding.loc["A", "duration"], nodes["A"].timeFlooded, rtol=0.05)
    for name, stats in nodes.items():
        assert_allclose(summary.surcharge.loc[name, "duration"], stats.timeSurcharged, rtol=0.1)
    ours = summary.pumps.loc["P", ["starts", "volume", "energy"]].astype(float)
    assert_allclose(ours, [pump.startUps, pump.volume, pump.energy], rtol=0.02)


def test_volumes_and_counts_do_not_depend_on_the_step(town):
    """With rows an hour apart, the second spill and most of the pump's runs fall between two."""
    fine = reporting.summarize(town, gap=600)
    coarse = reporting.summarize(run(town.model, 3600), gap=600)
    shared = ["overflow", "spills", "flooding", "flooded nodes", "pump starts", "outflow"]
    assert_allclose(coarse.totals[shared], fine.totals[shared], rtol=0.005)
    assert_allclose(coarse.pumps[["duration", "volume"]], fine.pumps[["duration", "volume"]], rtol=0.005)
    assert reporting.summarize(town, gap=3 * ac.HOUR).totals["spills"] == 1


@pytest.mark.parametrize(
    ("sections", "expected"),
    [
        ({"conduits": "{conduits}|Back Ditch B 50 0.013 0 0", "xsections": "{xsections}|Back CIRCULAR 1"}, {"W": ""}),
        ({"conduits": "{conduits}|High B Ditch 50 0.013 1 0", "xsections": "{xsections}|High CIRCULAR 1"}, None),
    ],
    ids=["a weir whose water can come back", "a raised pipe"],
)
def test_what_counts_as_an_overflow(tmp_path, sections, expected):
    network = network_of(tmp_path, inp(**TOWN | {key: text.format(**TOWN) for key, text in sections.items()}))
    beginning = ac.compile(network).start().result()
    assert reporting.summarize(beginning).overflows["receiver"].to_dict() == (
        expected or {"High": "River", "W": "River"}
    )
    assert list(reporting.summarize(beginning, overflows=["Out"]).overflows.index) == ["Out"]
    with pytest.raises(ac.UnknownNameError, match="Did you mean 'Out'"):
        reporting.summarize(beginning, overflows=["Outt"])


def test_a_dividers_diverted_link_is_an_overflow(tmp_path):
    beginning = ac.compile(network_of(tmp_path, divided("CUTOFF 0.2"))).start().result()
    assert len(reporting.summarize(beginning).overflows.query("receiver != ''")) == 1


def test_a_pond_counts_as_flooding(tmp_path):
    """Of 0.1 m3/s for 1,000 s, a shaft of 1 m2 holds 2 m3, and the rest stands on 50 m2."""
    text = inp("ALLOW_PONDING YES|MIN_SURFAREA 1", junctions="A 0 2 0 0 50", inflows='A FLOW "" FLOW 1 1 0.1')
    flooding = reporting.summarize(ac.compile(network_of(tmp_path, text)).simulate(1000, step=10)).flooding
    assert_allclose(flooding.loc["A"], [98, 980 / 3600, 0.1, 98], rtol=2e-3)


def test_limits_are_timed_between_the_rows():
    class Tide(ac.Model):
        level = ac.var(unit="cm")

        def equations(self, eq):
            eq.add(self.level == ac.quantity(1, "m") * ac.sin(ac.time * ac.quantity(2 * np.pi, "1/h")))

    result = ac.compile(Tide()).simulate(2 * ac.HOUR, step=70)
    limits = reporting.summarize(result, limits={"level": (-120, 50)}).limits
    assert_allclose(limits[["extreme", "duration", "times"]], [[-100, 0, 0], [100, 2 / 3, 2]], rtol=2e-3)


def test_the_map_has_the_files_courses_and_the_runs_colours(town, tmp_path):
    axes = reporting.plot_map(town, path=tmp_path / "map.png").axes[0]
    drawn = {collection.get_label(): collection for collection in axes.collections}
    assert [[0, 100], [60, 130], [120, 100]] in [course.tolist() for course in drawn["running full"].get_segments()]
    assert drawn["flooded node"].get_offsets().tolist() == [[0, 100]]
    assert drawn["overflow"].get_offsets().tolist() == [[240, 80]]
    with pytest.raises(ac.ModelError, match=r"has no \[COORDINATES\]"):
        reporting.plot_map(ac.compile(network_of(tmp_path, sewer())).start().result())


def water_line(figure):
    return next(line for line in figure.axes[0].lines if "water level" in line.get_label()).get_xydata()


def test_a_profile_takes_any_path_either_way(town, tmp_path):
    forwards = water_line(reporting.plot_profile(town, ["A", "t"], path=tmp_path / "a.png"))
    assert_allclose(forwards[[0, 3, -1]], [[120 * k, town[f"node.{n}.level"].max()] for k, n in enumerate("ABT")])
    backwards = water_line(reporting.plot_profile(town, ["T", "A"], path=tmp_path / "a.png", units="us"))
    assert_allclose(0.3048 * backwards[::-1, 1], forwards[:, 1])
    with pytest.raises(ac.UnknownNameError, match="Did you mean 'River'"):
        reporting.plot_profile(town, ["A", "Rivr"])


def test_the_profile_of_channels_at_their_normal_depth(tmp_path):
    """Half full by Manning's law, as in the example of SewerPipe."""

    class Line(ac.Model):
        town = water.FlowSource(flow=0.379)
        upper = water.SewerPipe(diameter=1, length=100, bed=(0.2, 0.1), cells=2, momentum="kinematic")
        lower = water.SewerPipe(diameter=1, length=100, bed=(0.1, 0), cells=2, momentum="kinematic")
        river = water.FreeOutfall(level=-1)

        def equations(self, eq):
            eq.connect(self.town.port, self.upper.inlet)
            eq.connect(self.upper.outlet, self.lower.inlet)
            eq.connect(self.lower.outlet, self.river.port)

    end = ac.compile(Line()).simulate(3600).at(3600)
    x, level = water_line(reporting.plot_profile(end, path=tmp_path / "a.png")).T
    assert (x[0], x[-1]) == (0, 200)
    assert_allclose(level, 0.7 - x / 1000, atol=0.01)
