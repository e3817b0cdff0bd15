"""MPC against LQR, hand results and the hard cases."""

import numpy as np
import pytest
from helpers import model
from scipy.linalg import expm, solve_discrete_are

import acausal as ac
from acausal import der
from acausal.library import water

MODES = pytest.mark.parametrize("mode", ["nonlinear", "real-time", "linear"])


class Well(ac.Model):
    area: ac.Param = ac.param(100.0, unit="m2")
    setpoint: ac.Param = ac.param(1.0, unit="m")
    inflow: ac.Var = ac.input(0.5, unit="m3/s")
    pump: ac.Var = ac.input(0.0, unit="m3/s", min=0, max=1)
    level: ac.Var = ac.var(unit="m", start=1.9)

    def equations(self, eq):
        eq.add(self.area * der(self.level) == self.inflow - self.pump)


def well_problem(*, soft=False, **arguments):
    system = ac.compile(m := Well())
    problem = ac.OptimalControl(system, {m.pump: None}, horizon=300, steps=5, **arguments)
    return problem.minimize(integral=(m.level - m.setpoint) ** 2 + m.pump**2).subject_to(m.level <= 2, soft=soft), m


@MODES
def test_with_the_riccati_cost_it_is_the_lqr(mode):
    a, b, step = np.array([[0, 1], [2, -0.3]]), np.array([[0], [1.0]]), 0.1
    # Van Loan's exponential gives the sampled model and the weights of the integral over a step.
    joint, weights = np.block([[a, b], [np.zeros((1, 3))]]), np.diag([3, 1, 0.5])
    both = expm(np.block([[-joint.T, weights], [np.zeros((3, 3)), joint]]) * step)
    ad, bd, w = both[3:5, 3:5], both[3:5, 5:], both[3:, 3:].T @ both[:3, 3:]
    p = solve_discrete_are(ad, bd, w[:2, :2], w[2:, 2:], s=w[:2, 2:])
    gain = np.linalg.solve(w[2:, 2:] + bd.T @ p @ bd, bd.T @ p @ ad + w[2:, :2])[0]

    m = model(lambda m, eq: eq.add(der(m.x) == a @ m.x + b[:, 0] * m.u), x=ac.var(shape=2, start=0.0), u=ac.input(0.0))
    problem = ac.OptimalControl(ac.compile(m), {m.u: None}, 3 * step, 3)
    mpc = ac.MPC(problem.minimize(integral=3 * m.x[0] ** 2 + m.x[1] ** 2 + m.u**2 / 2, final=m.x @ p @ m.x), mode)
    for state in ([1.0, 0.0], [-20.0, 3.0], [0.0, 0.01]):
        assert mpc.step({m.x: state})[m.u] == pytest.approx(-gain @ state, rel=1e-6)


@MODES
def test_an_infeasible_step_names_its_constraint_and_spoils_nothing(mode):
    problem, m = well_problem()
    mpc = ac.MPC(problem, mode)
    mpc.step({m.level: 1.5})
    with pytest.warns(ac.AcausalWarning, match=r"(?s)level <= 2\n.*test_mpc.py:\d+: first missed by t = 120 s"):
        move = mpc.step({m.level: 1.9}, inputs={m.inflow: 2.0})
    assert (move.status, move.constraints) == ("infeasible", ("level <= 2",))
    assert move[m.pump] == pytest.approx(1)
    later, fresh = (c.step({m.level: 1.1}, inputs={m.inflow: 0.3}) for c in (mpc, ac.MPC(problem, mode)))
    assert later.status == "optimal"
    assert 0.1 < later["pump"] == pytest.approx(fresh["pump"], abs=1e-6)


def test_a_declared_range_is_passed_as_little_as_can_be():
    m = model(lambda m, eq: eq.add(der(m.h) == 2 - m.u), h=ac.var(start=1.5, max=2), u=ac.input(0.0))
    mpc = ac.MPC(ac.OptimalControl(ac.compile(m), {m.u: (0, 1)}, 3.0, 3).minimize(integral=m.u**2))
    with pytest.warns(ac.AcausalWarning, match="h <= 2"):
        assert mpc.step()[m.u] == pytest.approx(1, abs=1e-4)


@MODES
def test_a_soft_limit_gives_way_with_the_pump_at_its_most(mode):
    problem, m = well_problem(soft=True, inputs={"inflow": 2.0})
    move = ac.MPC(problem, mode).step()
    assert move.status == "optimal"
    assert (move[m.pump], move.plan[m.level][1]) == pytest.approx((1, 2.5))


@MODES
def test_a_measurement_out_of_bounds_still_gets_a_move(mode):
    problem, m = well_problem()
    move = ac.MPC(problem, mode).step({m.level: 2.01})
    assert move.status == "optimal"
    assert move.plan[m.level][1] <= 2


def test_the_clock_does_not_drift_and_the_first_move_acts_at_once():
    m = model(lambda m, eq: eq.add(der(m.x) == m.gate), x=ac.var(start=0.0), gate=ac.input(0.9))
    problem = ac.OptimalControl(ac.compile(m), {m.gate: (0, 1)}, 3 * 3600, 3).minimize(integral=(m.gate - 0.2) ** 2)
    loop = ac.MPC(problem, "linear").run(50 * 86400)
    assert [move.time for move in loop.moves] == [k * 3600 for k in range(1200)]
    assert (loop[m.gate][0], loop[m.x][-1]) == pytest.approx((0.2, 0.2 * 50 * 86400))


def test_a_failed_step_follows_the_last_plan():
    def drained(m, eq):
        eq.add(der(m.h) == m.u - m.q, m.q**2 == m.h)

    m = model(drained, h=ac.var(start=1.0), q=ac.var(guess=1.0), u=ac.input(1.0))
    problem = ac.OptimalControl(ac.compile(m), {m.u: (0, 5)}, 4.0, 4).minimize(
        integral=(m.h - 4) ** 2, changes={m.u: 3}
    )
    mpc = ac.MPC(problem)
    first = mpc.step()
    with pytest.warns(ac.AcausalWarning, match="no solution at the measured state"):
        failed = mpc.step({m.h: -1.0})
    assert (failed.status, failed[m.u]) == ("failed", pytest.approx(first.plan[m.u][1]))
    state = {m.h: 2.0, m.u: 1.0}
    assert mpc.step(state)[m.u] == pytest.approx(ac.MPC(problem).step(state)[m.u], rel=1e-5)
    predicted = mpc.step(state).plan[m.h][1]
    with pytest.warns(ac.AcausalWarning, match="h was not measured"):
        assert mpc.step({m.h: float("nan")}).plan[m.h][0] == pytest.approx(predicted)


class Basin(ac.Model):
    """A pipe with so many cells, or none, into a tank with a gate."""

    cells: int = 0
    rain: ac.Var = ac.input(0.2, unit="m3/s")

    def build(self):
        self.source, self.tank = water.FlowSource(flow=self.rain), water.Tank(area=300.0, depth=1.0)
        self.gate, self.river = water.Valve(kv=0.5, opening=0.4), water.FreeOutfall(level=0.0)
        if self.cells:
            self.pipe = water.SewerPipe(diameter=1.0, length=100, bed=(3.0, 2.5), cells=self.cells, initial_depth=0.2)

    def equations(self, eq):
        if self.cells:
            eq.connect(self.source.port, self.pipe.inlet)
        eq.connect(self.pipe.outlet if self.cells else self.source.port, self.tank.inlet)
        eq.connect(self.tank.outlet, self.gate.inlet)
        eq.connect(self.gate.outlet, self.river.port)


def basin_problem(**arguments):
    problem = ac.OptimalControl(ac.compile(m := Basin()), {m.gate.opening: (0, 1)}, 3600, 12, **arguments)
    return problem.minimize(integral=(m.tank.depth - 1.5) ** 2, changes={m.gate.opening: 100}), m


def test_real_time_iteration_keeps_up_with_the_full_solution_on_a_finer_plant():
    problem, _ = basin_problem(inputs={"rain": ac.Series([0, 3000, 4000, 5000], [0.2, 0.2, 0.7, 0.2])})
    plant = ac.compile(Basin(cells=4))
    full, quick = (ac.MPC(problem, mode).run(12_000, plant=plant, step=60) for mode in ("nonlinear", "real-time"))
    assert quick["tank.depth"] == pytest.approx(full["tank.depth"], abs=0.005)
    assert full["gate.opening"][-1] == pytest.approx(0.2 / 0.5 / 1.5**0.5, abs=1e-3)
    assert full["rain"].max() > 0.65


def test_the_disturbance_model_removes_the_offset_of_a_wrong_forecast():
    problem, m = basin_problem()
    rest = problem._spec.system.steady_state()
    ends = [ac.MPC(problem, "linear", at=rest, disturbance=d).run(30_000, inputs={m.rain: 0.3}) for d in (0, 0.5)]
    assert abs(ends[0][m.tank.depth][-1] - 1.5) > 0.03
    assert ends[1][m.tank.depth][-1] == pytest.approx(1.5, abs=1e-4)


def test_a_level_stands_in_for_the_volume_and_noise_is_seeded():
    problem, m = basin_problem()
    mpc = ac.MPC(problem, "real-time")
    assert mpc.step({m.tank.depth: 1.2}).plan[m.tank.volume][0] == pytest.approx(360)
    loops = [mpc.run(30_000, noise={m.tank.depth: 0.02}, seed=seed) for seed in (1, 1, 2)]
    errors = [
        move.plan[m.tank.depth][0] - depth
        for move, depth in zip(loops[0].moves[:40], loops[0][m.tank.depth], strict=False)
    ]
    assert np.std(errors) == pytest.approx(0.02, rel=0.35)
    assert loops[0][m.tank.depth] == pytest.approx(loops[1][m.tank.depth], abs=1e-9)
    assert loops[0][m.tank.depth] != pytest.approx(loops[2][m.tank.depth], abs=1e-4)


def test_a_plant_with_other_names_and_units_and_a_forecast_made_as_it_runs():
    problem, m = well_problem()
    fields = {"V": ac.var(unit="l", start=150e3), "q": ac.input(0.0, unit="m3/h"), "feed": ac.input(0.2, unit="m3/s")}
    plant = ac.compile(p := model(lambda m, eq: eq.add(der(m.V) == m.feed - m.q), **fields))
    mpc = ac.MPC(problem)
    with pytest.raises(ac.ModelError, match=r"pair them in measure"):
        mpc.run(600, plant=plant)
    loop = mpc.run(
        3000,
        plant=plant,
        measure={m.level: p.V / 100},
        actuate={p.q: m.pump},
        forecast=lambda run: {m.inflow: run[p.feed]},
    )
    assert loop[p.q][-1] == pytest.approx(720, rel=1e-4)
    assert loop.moves[0]["pump"] == pytest.approx(mpc.step({m.level: 1.5}, time=0)["pump"])


def test_an_estimator_is_reset_and_told_the_forecast():
    problem, m = well_problem(inputs={"inflow": 0.9})
    kalman = ac.KalmanFilter(problem._spec.system, sensors={m.level: 1.0}, uncertain={m.level: 0.01})
    mpc = ac.MPC(problem)
    seen = mpc.run(600)[m.level]
    for _ in range(2):
        assert mpc.run(600, estimator=kalman)[m.level] == pytest.approx(seen, abs=1e-5)


def test_a_measured_input_is_its_own_forecast_unless_it_has_a_series():
    problem, m = well_problem()
    told = ac.MPC(problem).step({m.level: 1.0}, inputs={m.inflow: 0.8})[m.pump]
    assert ac.MPC(problem).step({m.level: 1.0, m.inflow: 0.8})[m.pump] == pytest.approx(told)
    problem, m = well_problem(inputs={"inflow": ac.Series([0, 900], [0.8, 0.8])})
    assert ac.MPC(problem).step({m.level: 1.0, m.inflow: 0.1})[m.pump] == pytest.approx(told)


@MODES
def test_a_set_point_is_a_parameter_and_a_run_can_be_driven_by_hand(mode):
    problem, m = well_problem(inputs={"inflow": 0.0})
    mpc, run = ac.MPC(problem, mode), problem._spec.system.start(inputs={m.inflow: 0.0})
    for _ in range(20):
        run.set(mpc.step(run, params={m.setpoint: 0.5}))
        run.advance(mpc.period)
    assert run[m.level] == pytest.approx(0.5, abs=1e-3)


def test_the_fallbacks_of_a_closed_loop_are_one_warning_and_many_notes():
    problem, _ = well_problem(inputs={"inflow": ac.Series([0, 120], [2.0, 0.0], hold=True)})
    with pytest.warns(ac.AcausalWarning, match="3 of 10 moves were fallbacks") as caught:
        loop = ac.MPC(problem).run(600)
    assert (len(caught), len(loop.notes), loop.moves[-1].status) == (1, 3, "optimal")


def test_what_mpc_cannot_do_is_refused():
    problem, m = well_problem()
    with pytest.raises(ac.ModelError, match="rests on area"):
        ac.MPC(problem, "linear").step(params={m.area: 50})
    with pytest.raises(ac.ModelError, match="fixed horizon and no free parameters"):
        ac.MPC(well_problem(free={"area": (1, 2)})[0])
    with pytest.raises(ac.ModelError, match="Did you mean 'linear'"):
        ac.MPC(problem, "liner")


def test_only_the_problems_start_hands_on_its_series_as_forecasts():
    system = ac.compile(m := Well())
    storm = ac.Series([0, 120, 900], [0.5, 0.9, 0.9], hold=True)
    point = system.simulate(60, inputs={m.inflow: storm}).at(0)

    def mpc(**arguments):
        return ac.MPC(ac.OptimalControl(system, [m.pump], 300, 5, **arguments).minimize(integral=(m.level - 1) ** 2))

    assert mpc(start=point).step().plan[m.inflow][-1] == 0.9
    assert mpc(start=point, inputs={m.inflow: 0.5}).step().plan[m.inflow][-1] == 0.5
    assert mpc().step(point).plan[m.inflow][-1] == 0.5
    loop = mpc().run(180, start=point)
    assert (loop[m.inflow][-1], loop.moves[0].plan[m.inflow][-1]) == (0.9, 0.5)


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("inputs", lambda mpc: mpc.step(inputs=[0.5])),
        ("params", lambda mpc: mpc.step(params=np.ones(2))),
        ("inputs", lambda mpc: mpc.run(60, plant=ac.compile(Well()), inputs=0.5)),
        ("forecast", lambda mpc: mpc.run(60, forecast={"inflow": 0.5})),
        ("noise", lambda mpc: mpc.run(60, noise=np.ones(2))),
        ("estimator", lambda mpc: mpc.run(60, estimator="kalman")),
        ("seed", lambda mpc: mpc.run(60, seed=0.5)),
    ],
)
def test_an_argument_of_the_wrong_type_is_named(name, call):
    with pytest.raises(ac.UsageError, match=f"^{name} "):
        call(ac.MPC(well_problem()[0], "linear"))
