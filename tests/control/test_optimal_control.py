"""Optimal control against published and analytic optima."""

import numpy as np
import pytest
from helpers import line_of, model

import acausal as ac
from acausal import der
from acausal.library import water

METHODS = pytest.mark.parametrize("method", ["collocation", "shooting"])


def compiled(equations, **fields):
    return ac.compile(m := model(equations, **fields)), m


def mass(**starts):
    fields = {name: ac.var(start=starts.get(name, 0.0)) for name in "xv"}
    return compiled(lambda m, eq: eq.add(der(m.x) == m.v, der(m.v) == m.u), u=ac.input(), **fields)


def integrator(**fields):
    return compiled(
        lambda m, eq: eq.add(der(m.x) == m.u + m.w),
        **{"x": ac.var(start=0.0), "u": ac.input(0.0), "w": ac.input(0.0), **fields},
    )


@METHODS
def test_bryson_denham(method):
    system, m = mass(v=1.0)
    problem = ac.OptimalControl(system, controls={m.u: (None, None)}, horizon=1.0, steps=100, method=method)
    problem.minimize(integral=m.u**2 / 2).subject_to(m.x <= 1 / 9, final=[m.x == 0, m.v == -1])
    best = problem.solve()
    assert best.cost == pytest.approx(4, abs=1e-3)
    rising = best.time <= 1 / 3
    assert best[m.x][rising] == pytest.approx((1 - (1 - 3 * best.time[rising]) ** 3) / 9, abs=1e-4)
    assert best.replay().gap < 1e-5


@METHODS
def test_van_der_pol(method):
    def oscillate(m, eq):
        eq.add(der(m.a) == (1 - m.b**2) * m.a - m.b + m.u, der(m.b) == m.a)

    system, m = compiled(oscillate, a=ac.var(start=0.0), b=ac.var(start=1.0), u=ac.input(0.0))
    problem = ac.OptimalControl(system, controls={m.u: (-0.3, 1)}, horizon=5.0, steps=100, method=method)
    best = problem.minimize(integral=m.a**2 + m.b**2 + m.u**2).solve()
    assert best.cost == pytest.approx(2.86726, abs=1e-3)
    assert best.replay().gap < 1e-5


@METHODS
def test_least_time_is_bang_bang(method):
    system, m = mass()
    problem = ac.OptimalControl(system, {m.u: (-1, 1)}, horizon=(0.5, 30), steps=10, method=method)
    best = problem.minimize(final=ac.time).subject_to(final=[m.x == 4, m.v == 0]).solve()
    assert (best.cost, best.time[-1]) == pytest.approx((4, 4), abs=1e-4)
    assert best[m.u] == pytest.approx([1] * 5 + [-1] * 6, abs=1e-3)


def test_a_free_end_time_sees_the_forecast():
    system, m = integrator()
    problem = ac.OptimalControl(
        system, {m.u: (0, 1)}, (1, 20), 7, inputs={m.w: ac.Series([0, 1, 1, 11], [5, 5, 0, 10])}
    )
    # 5 + T + (T - 1) ** 2 / 2 = 18
    assert problem.minimize(integral=1).subject_to(final=m.x >= 18).solve().cost == pytest.approx(5, abs=1e-5)


@METHODS
def test_an_implicit_index_2_model(method):
    """Two stores share one level and are fed through z + z**3 = u, so that 3 h' = z."""

    def shared(m, eq):
        eq.add(der(m.a) == m.z - m.q, der(m.b) == m.q, m.b == 2 * m.a, m.z + m.z**3 == m.u)

    system, m = compiled(shared, a=ac.var(start=0.0), b=ac.var(), q=ac.var(), z=ac.var(), u=ac.input(0.0))
    problem = ac.OptimalControl(system, {m.u: (0, 50)}, 3.0, 6, method=method)
    best = problem.minimize(integral=m.z**2).subject_to(m.z * m.a <= 10, final=m.a == 2).solve()
    assert best.cost == pytest.approx(12, rel=1e-5)
    assert best[m.u] == pytest.approx(10, rel=1e-3)
    assert best[m.q] == pytest.approx(4 / 3, rel=1e-3)


class Retention(ac.Model):
    substances: tuple[str, ...] = ("salt",)

    def build(self):
        self.rain = water.FlowSource(flow=0.0, concentration={"salt": 1.0})
        self.tank, self.pump = water.Tank(area=500.0, depth=1.0), water.FlowSource(flow=0.0)

    def equations(self, eq):
        eq.connect(self.rain.port, self.tank.inlet)
        eq.connect(self.tank.outlet, self.pump.port)


def test_a_tank_is_sized_for_a_pulse_that_is_shorter_than_a_step():
    """1,000 m3 of rain, less 0.1 m3/s for the 1,000 s of its step, must fit in the metre over the first."""
    system = ac.compile(m := Retention())
    rain = {m.rain.flow: ac.Series([0, 310, 320], [0, 100, 0], hold=True)}
    problem = ac.OptimalControl(system, {m.pump.flow: (-0.1, 0)}, 4000, 4, free={m.tank.area: (10, 1e5)}, inputs=rain)
    best = problem.minimize(final=m.tank.area).subject_to(m.tank.depth <= 2).solve()
    assert best.params == pytest.approx({"tank.area": 900}, rel=1e-5)
    assert best[m.tank.depth][:2] == pytest.approx([1, 2], rel=1e-5)
    assert best[m.rain.mass["salt"]][-1] == pytest.approx(1000, rel=1e-4)


@pytest.mark.parametrize("size", [1e-5, 1e7])
def test_scaling_makes_the_size_of_things_no_matter(size):
    system, m = integrator(x=ac.var(start=size))
    best = ac.OptimalControl(system, {m.u: (-size, size)}, 2.0, 60).minimize(integral=m.x**2 + m.u**2).solve()
    assert best.cost / size**2 == pytest.approx(np.tanh(2), rel=1e-4)


def test_an_unstable_model_is_solved_although_its_first_guess_runs_away():
    system, m = compiled(lambda m, eq: eq.add(der(m.x) == m.x + m.u), x=ac.var(start=1.0), u=ac.input(0.0))
    best = ac.OptimalControl(system, {m.u: None}, 30.0, 600).minimize(integral=m.x**2 + m.u**2).solve()
    assert best.cost == pytest.approx(1 + np.sqrt(2), rel=1e-3)


def test_changes_count_from_the_value_at_the_start():
    system, m = integrator(u=ac.input(1.0))
    problem = ac.OptimalControl(system, {m.u: None}, 4.0, 4).minimize(changes={m.u: 2.0})
    best = problem.subject_to(final=m.u == 3).solve()
    assert best[m.u] == pytest.approx([1.5, 2, 2.5, 3, 3])
    assert best.cost == pytest.approx(2 * 4 * 0.25)


def test_a_control_without_a_past_starts_freely_and_its_rate_can_be_limited():
    system, m = integrator(u=ac.input())
    problem = ac.OptimalControl(system, {m.u: (0, 10)}, 6.0, 3).minimize(final=-m.x)
    best = problem.subject_to(der(m.u) >= -1, final=m.u == 0).solve()
    assert best[m.u] == pytest.approx([4, 2, 0, 0], abs=1e-5)


def test_blocked_moves_are_the_means_of_what_they_track():
    system, m = integrator()
    problem = ac.OptimalControl(system, {m.u: None}, 8.0, 8, blocks=[1, 2, 1], inputs={m.w: ac.Series([0, 8], [0, 8])})
    best = problem.minimize(integral=(m.u - m.w) ** 2).solve()
    assert best[m.u] == pytest.approx([0.5, 2, 2] + [5.5] * 6)


def test_a_soft_constraint_gives_way_at_its_price():
    system, m = integrator()
    problem = ac.OptimalControl(system, {m.u: None}, 1.0, 2).minimize(integral=m.u**2)
    best = problem.subject_to(final=m.x >= 5, soft=4.0).solve()
    assert (best[m.x][-1], best.cost) == pytest.approx((2, 4 + 4 * 3))


def test_declared_ranges_hold_and_units_are_the_declared_ones():
    fields = {"V": ac.var(unit="m3", start=90.0, min=0), "q": ac.input(0.0, unit="m3/h", max=100)}
    system, m = compiled(lambda m, eq: eq.add(der(m.V) == -m.q), **fields)
    problem = ac.OptimalControl(system, {"q": (0, 500)}, 7200, 2).minimize(integral=m.V)
    assert problem.solve()[m.q][:2] == pytest.approx([90, 0], abs=1e-3)
    for wrong in (lambda: problem.subject_to(m.q <= 50), lambda: problem.minimize(integral=(m.q - 50) ** 2)):
        with pytest.raises(ac.UnitError, match=r"(?s)50 stands beside a value declared in m3/h.*test_optimal_control"):
            wrong()
    best = problem.subject_to(m.q <= ac.quantity(50, "m3/h")).solve()
    assert best.controls["q"].values == pytest.approx([50, 40], abs=1e-3)


def test_the_constraints_that_cannot_hold_are_named():
    system, m = integrator(x=ac.var(start=0.0, max=50))
    problem = ac.OptimalControl(system, {m.u: (0, 1)}, 2.0, 4).subject_to(m.x >= -1, final=m.x >= 3)
    with pytest.raises(ac.InfeasibleError, match=r"test_optimal_control.py:\d+: .* by up to 1\n") as raised:
        problem.solve()
    assert raised.value.constraints == ("x >= 3",)
    with pytest.raises(ac.InfeasibleError) as raised:
        ac.OptimalControl(system, {m.u: (30, 40)}, 2.0, 4).minimize(final=m.x).solve()
    assert raised.value.constraints == ("x <= 50",)


def test_a_cost_without_a_least_value_says_so():
    system, m = integrator()
    with pytest.raises(ac.OptimizationError, match="no least value"):
        ac.OptimalControl(system, {m.u: None}, 1.0, 2).minimize(final=m.x).solve()


class Spilling(ac.Model):
    h: ac.Var = ac.var(start=0.0)
    u: ac.Var = ac.input(1.0)
    full: ac.Var = ac.var()

    def equations(self, eq):
        eq.add(der(self.h) == self.u - ac.where(self.h > 1, ac.sqrt(self.h - 1), 0))
        eq.add(self.full == ac.where(self.h > 1.5, 1, 0))


def test_a_switch_is_refused_by_name_or_smoothed_or_frozen():
    system = ac.compile(m := Spilling())

    def solve(**choice):
        problem = ac.OptimalControl(system, {m.u: (0, 3)}, 8.0, 40, **choice)
        return problem.minimize(integral=(m.h - 2) ** 2).solve()

    with pytest.raises(ac.ModelError, match=r'(?s)1 switch.*h > 1\n.*switches="smooth"') as raised:
        solve()
    assert line_of("ac.sqrt", Spilling) in str(raised.value)
    smooth, frozen = solve(switches="smooth"), solve(switches="freeze")
    assert (smooth[m.u][20], smooth[m.full][20], frozen[m.u][20]) == pytest.approx((1, 1, 0), abs=1e-3)
    assert smooth.replay().gap < 0.01 < 0.3 < frozen.replay().gap


def test_a_when_clause_can_only_be_frozen():
    def pumped(m, eq):
        eq.add(der(m.h) == m.u - m.on)
        eq.when(m.h > 2, set={m.on: 1})

    system, m = compiled(pumped, h=ac.var(start=0.0), u=ac.input(0.0), on=ac.discrete(0))
    with pytest.raises(ac.ModelError, match=r'(?s)when h > 2.*switches="freeze"'):
        ac.OptimalControl(system, {m.u: (0, 1)}, switches="smooth").minimize(final=-m.h).solve()
    best = ac.OptimalControl(system, {m.u: (0, 1)}, 3.0, 3, switches="freeze").minimize(final=-m.h).solve()
    assert (best[m.h][-1], best.replay()[m.h][-1]) == pytest.approx((3, 2), abs=1e-5)


def test_a_switch_in_time_needs_no_choice_but_should_fall_on_a_step():
    system, m = compiled(
        lambda m, eq: eq.add(der(m.x) == m.u * ac.where(ac.time >= 1, 3, 1)), x=ac.var(start=0.0), u=ac.input(0.0)
    )

    def solve(steps):
        return (
            ac.OptimalControl(system, {m.u: None}, 2.0, steps)
            .minimize(integral=m.u**2)
            .subject_to(final=m.x == 10)
            .solve()
        )

    assert solve(2)[m.u] == pytest.approx([1, 3, 3])
    with pytest.warns(ac.AcausalWarning, match="time >= 1.* inside a step"):
        solve(3)


def test_a_weir_that_is_dry_for_part_of_the_time():
    def spill(m, eq):
        eq.add(der(m.h) == m.u - ac.maximum(m.h - 1, 0) ** 1.5)

    system, m = compiled(spill, h=ac.var(start=0.0), u=ac.input(0.0))
    best = ac.OptimalControl(system, {m.u: (0, 10)}, 10.0, 40).minimize(integral=(m.h - 5) ** 2).solve()
    assert best[m.u][25] == pytest.approx(8, rel=1e-4)


def test_an_optimum_on_a_corner_of_the_cost():
    """x falls at full speed for a second and then stays: 1/2 for the distance, and 1/10 for the effort."""
    system, m = integrator(x=ac.var(start=1.0))
    best = ac.OptimalControl(system, {m.u: (-1, 1)}, 3.0, 30).minimize(integral=abs(m.x) + abs(m.u) / 10).solve()
    assert best.cost == pytest.approx(0.6, rel=3e-3)


class Overflow(ac.Model):
    """It starts dry. A gate's law has a corner where the water leaves its lip; a valve can empty the tank."""

    piped: bool = True

    def build(self):
        self.rain, self.tank = water.FlowSource(flow=0.0), water.Tank(area=300.0)
        self.plant, self.river = water.FreeOutfall(level=-1), water.FreeOutfall(level=-1)
        self.weir = water.Weir(crest=2.0, width=3.0)
        if self.piped:
            self.pipe = water.SewerPipe(diameter=1.0, length=200, bed=(3.5, 2.5), cells=2, momentum="kinematic")
            self.gate = water.Gate(sill=0, width=1, height=0.5, opening=0.1)
        else:
            self.gate = water.Valve(kv=1.0, opening=0.3)

    def equations(self, eq):
        if self.piped:
            eq.connect(self.rain.port, self.pipe.inlet)
        eq.connect(self.pipe.outlet if self.piped else self.rain.port, self.tank.inlet)
        eq.connect(self.tank.outlet, self.gate.inlet, self.weir.inlet)
        eq.connect(self.gate.outlet, self.plant.port)
        eq.connect(self.weir.outlet, self.river.port)


@pytest.mark.parametrize(
    ("piped", "times", "steps"), [(True, [900, 1800, 3600], 12), (False, [1800, 2700, 4500, 7200], 24)]
)
def test_a_dry_basin_with_a_weir_beats_every_fixed_opening(piped, times, steps):
    system, stop = ac.compile(m := Overflow(piped=piped)), times[-1]
    storm = {m.rain.flow: ac.Series([0, *times], [0.1, 0.1, 1] + [0.1] * (len(times) - 2))}
    rate = m.gate.flow**2 + 10 * m.weir.flow

    def simulated(opening):
        run = system.simulate(stop, step=10, inputs={**storm, m.gate.opening: opening})
        return np.trapezoid(run[rate], run.time)

    best = ac.OptimalControl(system, [m.gate.opening], stop, steps, inputs=storm).minimize(integral=rate).solve()
    assert simulated(best.controls["gate.opening"]) == pytest.approx(best.cost, rel=0.03)
    assert best.cost < 0.95 * min(map(simulated, np.linspace(0.1, 1, 7)))


def spilling(**arguments):
    """Left alone, the tank spills long before the limit is passed, so that no small move changes its peak."""

    def spill(m, eq):
        eq.add(m.area * der(m.h) == m.rain - m.pump - 50 * ac.smooth.power(m.h - 2, 1.5, 1e-3))

    fields = {"area": ac.param(1.0), "rain": ac.input(), "pump": ac.input(0.0, min=0, max=1), "h": ac.var(start=1.0)}
    system, m = compiled(spill, **fields)
    rain = {m.rain: ac.Series([0, 8], [1.1, 0], hold=True)}
    return ac.OptimalControl(system, [m.pump], 10, 10, inputs=rain, **arguments).subject_to(m.h <= 1.95), system, m


def test_a_first_guess_that_spills_is_no_trap():
    problem, system, m = spilling()
    best = problem.minimize(integral=m.pump**2).solve()
    assert best[m.pump][:8] == pytest.approx(1.1 - 0.95 / 8)
    again = system.simulate(10, step=1, inputs=best.inputs, params=best.params, start=best.start)
    assert again[m.h] == pytest.approx(best[m.h], abs=1e-5)
    problem, _, m = spilling(free={"area": (0.1, 50)}, params={"area": 0.2})
    assert problem.minimize(final=m.area).solve().params["area"] == pytest.approx(0.8 / 0.95)


def test_a_faint_cost_is_resolved_once_the_loud_one_is_gone():
    system, m = integrator(x=ac.var(start=1.0))
    problem = ac.OptimalControl(system, [m.u], 4.0, 4).minimize(integral=1e-9 * m.u**2, final=m.x**2)
    assert problem.subject_to(m.u <= 0).solve()[m.u] == pytest.approx(-0.25, rel=1e-3)


def test_a_problem_can_start_steady_and_needs_a_goal():
    system, m = compiled(lambda m, eq: eq.add(der(m.x) == m.u - m.x), x=ac.var(start=0.0), u=ac.input(2.0))
    problem = ac.OptimalControl(system, [m.u], start="steady")
    with pytest.raises(ac.ModelError, match="neither a cost nor a constraint"):
        problem.solve()
    assert problem.minimize(changes={m.u: 1}).solve()[m.x] == pytest.approx(2)
    assert system.simulate(1, start="steady", inputs={m.u: 3})[m.x] == pytest.approx(3)
    assert ac.MPC(problem, "linear", at="steady").run(0.02, start="steady", inputs={m.u: 5})[m.x][0] == pytest.approx(5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"controls": {"x": (0, 1)}}, "x, which is not a free input"),
        ({"controls": {"u": (2, 1)}}, "No value of u"),
        ({"controls": {"u": 3}}, r"takes \(low, high\)"),
        ({"controls": {}}, "nothing to choose"),
        ({"free": {"w": (0, 1)}}, "not a parameter"),
        ({"horizon": -1}, "horizon must be"),
        ({"horizon": (3, 2)}, "shortest"),
        ({"steps": 10**9}, "from 1 to 100,000"),
        ({"blocks": [60, 60]}, "only 100"),
        ({"method": "shoting"}, "Did you mean 'shooting'"),
    ],
)
def test_wrong_arguments_are_named(arguments, message):
    with pytest.raises(ac.ModelError, match=message):
        ac.OptimalControl(integrator()[0], **{"controls": {"u": (0, 1)}, **arguments})
