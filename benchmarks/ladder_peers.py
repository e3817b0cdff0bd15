"""The RC ladder in other tools. Each maker gives a function that runs it, and returns the voltage of one capacitor."""

import casadi as ca
import numpy as np

STOP, STEP, RTOL, ATOL, PROBE = 100.0, 1.0, 1e-6, 1e-8, 9
TIMES = np.arange(0, STOP + STEP, STEP)
COMPONENTS = """
connector Pin Real v(unit="V"); flow Real i(unit="A"); end Pin;
partial model TwoPin Real v(unit="V"); Pin p; Pin n; equation v = p.v - n.v; p.i + n.i = 0; end TwoPin;
model Resistor extends TwoPin; parameter Real R(unit="Ohm") = 1; equation v = R * p.i; end Resistor;
model Capacitor extends TwoPin; parameter Real C(unit="F") = 1; equation C * der(v) = p.i; end Capacitor;
model Fixed parameter Real v(unit="V") = 0; Pin p; equation p.v = v; end Fixed;
"""


def exact(stages):
    """From the modes of the ladder, which are sines."""
    angles = np.pi * (2 * np.arange(stages) + 1) / (2 * stages + 1)
    weights = 2 / (2 * stages + 1) * np.sin((PROBE + 1) * angles) / np.tan(angles / 2)
    return 1 - np.exp(np.outer(TIMES, 2 * np.cos(angles) - 2)) @ weights


def modelica(stages):
    parts = "".join(f"Resistor r{k}; Capacitor c{k};\n" for k in range(stages))
    before = ["supply", *(f"c{k}" for k in range(stages))]
    joins = "".join(
        f"connect({before[k]}.p, r{k}.p); connect(r{k}.n, c{k}.p); connect(ground.p, c{k}.n);\n" for k in range(stages)
    )
    return f"{COMPONENTS}model Ladder Fixed supply(v=1); Fixed ground(v=0);\n{parts}equation\n{joins}end Ladder;"


def with_rumoca(stages):
    import rumoca

    model = rumoca.Session().loads(modelica(stages), model="Ladder")
    return lambda: model.simulate(STOP, dt=STEP, config=rumoca.SimConfig(rtol=RTOL, atol=ATOL))[f"c{PROBE}.v"]


def with_pymoca(stages):
    """It has no solver, so its residual goes to IDAS, with the derivatives among the algebraic variables."""
    from pymoca import parser
    from pymoca.backends.casadi import generator

    model = generator.generate(parser.parse(modelica(stages), bypass_cache=True), "Ladder", {})
    residual = model.dae_residual_function.expand()
    _, x, rates, z, _, _, p = symbols = residual.sx_in()
    problem = {"x": x, "z": ca.vertcat(rates, z), "p": p, "ode": rates, "alg": residual(*symbols)}
    probe = [state.symbol.name() for state in model.states].index(f"c{PROBE}.v")
    return _on_idas(problem, [float(parameter.value) for parameter in model.parameters], probe)


def by_hand(stages):
    v, r, c = (ca.SX.sym(name, stages) for name in "vrc")
    current = (ca.vertcat(1, v[:-1]) - v) / r
    return _on_idas({"x": v, "p": ca.vertcat(r, c), "ode": (current - ca.vertcat(current[1:], 0)) / c}, 1, PROBE)


def _on_idas(problem, parameters, probe):
    solver = ca.integrator("ladder", "idas", problem, 0, TIMES, {"reltol": RTOL, "abstol": ATOL})
    return lambda: solver(x0=0, p=parameters)["xf"][probe, :].full().ravel()
