"""The Test Set for IVP Solvers (CWI/Bari), written as published, against its published solutions."""

import math

import pytest
from circuits import Capacitor, Ground, Pin, Resistor, Source

import acausal as ac
from acausal import der


def final(model, stop, key, **tolerances):
    return ac.compile(model).simulate(stop, step=stop, **tolerances)[key][-1]


class Robertson(ac.Model):
    algebraic: bool = False
    y: ac.Var = ac.var(start=[1, 0, 0], shape=3)

    def equations(self, eq):
        y1, y2, y3 = self.y
        eq.add(
            der(y1) == -0.04 * y1 + 1e4 * y2 * y3,
            der(y2) == 0.04 * y1 - 1e4 * y2 * y3 - 3e7 * y2**2,
            y1 + y2 + y3 == 1 if self.algebraic else der(y3) == 3e7 * y2**2,
        )


@pytest.mark.parametrize("algebraic", [False, True])
def test_robertson(algebraic):
    y = final(Robertson(algebraic=algebraic), 1e11, "y", rtol=1e-10, atol=1e-18)
    assert y == pytest.approx([0.2083340149701255e-7, 0.8333360770334713e-13, 0.9999999791665050], 1e-4, 0)


class Hires(ac.Model):
    y: ac.Var = ac.var(start=[1, 0, 0, 0, 0, 0, 0, 0.0057], shape=8)

    def equations(self, eq):
        y1, y2, y3, y4, y5, y6, y7, y8 = self.y
        eq.add(
            der(y1) == -1.71 * y1 + 0.43 * y2 + 8.32 * y3 + 0.0007,
            der(y2) == 1.71 * y1 - 8.75 * y2,
            der(y3) == -10.03 * y3 + 0.43 * y4 + 0.035 * y5,
            der(y4) == 8.32 * y2 + 1.71 * y3 - 1.12 * y4,
            der(y5) == -1.745 * y5 + 0.43 * y6 + 0.43 * y7,
            der(y6) == -280 * y6 * y8 + 0.69 * y4 + 1.71 * y5 - 0.43 * y6 + 0.69 * y7,
            der(y7) == 280 * y6 * y8 - 1.81 * y7,
            der(y8) == -280 * y6 * y8 + 1.81 * y7,
        )


@pytest.mark.parametrize("solver", ["idas", "cvodes", "rosenbrock"])
def test_hires(solver):
    published = [
        0.7371312573325668e-3, 0.1442485726316185e-3, 0.5888729740967575e-4, 0.1175651343283149e-2,
        0.2386356198831331e-2, 0.6238968252742796e-2, 0.2849998395185769e-2, 0.2850001604814231e-2,
    ]  # fmt: skip
    assert final(Hires(), 321.8122, "y", rtol=1e-10, atol=1e-14, solver=solver) == pytest.approx(published, 1e-4)


class Akzo(ac.Model):
    y: ac.Var = ac.var(start=[0.444, 0.00123, 0, 0.007, 0, 115.83 * 0.444 * 0.007], shape=6)

    def equations(self, eq):
        y1, y2, y3, y4, y5, y6 = self.y
        r1, r2, r3 = 18.7 * y1**4 * ac.sqrt(y2), 0.58 * y3 * y4, 0.58 / 34.4 * y1 * y5
        r4, r5, feed = 0.09 * y1 * y4**2, 0.42 * y6**2 * ac.sqrt(y2), 3.3 * (0.9 / 737 - y2)
        eq.add(
            der(y1) == -2 * r1 + r2 - r3 - r4,
            der(y2) == -r1 / 2 - r4 - r5 / 2 + feed,
            der(y3) == r1 - r2 + r3,
            der(y4) == -r2 + r3 - 2 * r4,
            der(y5) == r2 - r3 + r5,
            115.83 * y1 * y4 - y6 == 0,
        )


def test_akzo_nobel():
    published = [
        0.1150794920661702, 0.1203831471567715e-2, 0.1611562887407974,
        0.3656156421249283e-3, 0.1708010885264404e-1, 0.4873531310307455e-2,
    ]  # fmt: skip
    assert final(Akzo(), 180, "y", rtol=1e-10, atol=1e-12) == pytest.approx(published, 1e-4)


class CarAxis(ac.Model):
    second_order: bool = False
    q: ac.Var = ac.var(start=[0, 0.5, 1, 0.5], shape=4)
    v: ac.Var = ac.var(start=[-0.5, 0, -0.5, 0], shape=4)
    lam: ac.Var = ac.var(start=0, shape=2)

    def equations(self, eq):
        (xl, yl, xr, yr), (lam1, lam2), k = self.q, self.lam, 5e-4
        yb = 0.1 * ac.sin(10 * ac.time)
        xb = ac.sqrt(1 - yb**2)
        left, right = ac.sqrt(xl**2 + yl**2), ac.sqrt((xr - xb) ** 2 + (yr - yb) ** 2)
        forces = [
            (0.5 - left) * xl / left + lam1 * xb + 2 * lam2 * (xl - xr),
            (0.5 - left) * yl / left + lam1 * yb + 2 * lam2 * (yl - yr) - k,
            (0.5 - right) * (xr - xb) / right - 2 * lam2 * (xl - xr),
            (0.5 - right) * (yr - yb) / right - 2 * lam2 * (yl - yr) - k,
        ]
        eq.add(der(self.q) == self.v, k * der(der(self.q) if self.second_order else self.v) == forces)
        eq.add(xb * xl + yb * yl == 0, (xl - xr) ** 2 + (yl - yr) ** 2 == 1)


@pytest.mark.parametrize("second_order", [False, True])
def test_car_axis(second_order):
    m = CarAxis(second_order=second_order)
    published = [
        0.4934557842755629e-1, 0.4969894602303324, 1.041742524885400, 0.3739110272652214,
        -0.7705836840321485e-1, 0.7446866596327776e-2, 0.1755681574942899e-1, 0.7703410437794031,
        -0.4736886750784630e-2, -0.1104680411345730e-2,
    ]  # fmt: skip
    assert final(m, 3, ac.concatenate(m.q, m.v, m.lam), rtol=1e-10, atol=1e-12) == pytest.approx(published, 1e-4)


AMPLIFIER = [
    -0.5562145012262709e-2, 3.006522471903042, 2.849958788608128, 2.926422536206241,
    2.704617865010554, 2.761837778393145, 4.770927631616772, 1.236995868091548,
]  # fmt: skip


def diode(v):
    return 1e-6 * (ac.exp(v / 0.026) - 1)


class AmplifierAsPrinted(ac.Model):
    y: ac.Var = ac.var(start=[0, 3, 3, 6, 3, 3, 6, 0], shape=8)
    C: ac.Param = ac.param([1e-6, 2e-6, 3e-6, 4e-6, 5e-6], shape=5)

    def equations(self, eq):
        (y1, y2, y3, y4, y5, y6, y7, y8), (C1, C2, C3, C4, C5), R = self.y, self.C, 9000
        ue, ga, gb = 0.1 * ac.sin(200 * math.pi * ac.time), diode(y2 - y3), diode(y5 - y6)
        eq.add(
            C1 * (der(y2) - der(y1)) == (y1 - ue) / 1000,
            C1 * (der(y1) - der(y2)) == y2 / R + (y2 - 6) / R + 0.01 * ga,
            -C2 * der(y3) == y3 / R - ga,
            C3 * (der(y5) - der(y4)) == (y4 - 6) / R + 0.99 * ga,
            C3 * (der(y4) - der(y5)) == y5 / R + (y5 - 6) / R + 0.01 * gb,
            -C4 * der(y6) == y6 / R - gb,
            C5 * (der(y8) - der(y7)) == (y7 - 6) / R + 0.99 * gb,
            C5 * (der(y7) - der(y8)) == y8 / R,
        )


def test_transistor_amplifier_as_printed():
    assert len(ac.compile(AmplifierAsPrinted()).states) == 5  # the rank of the mass matrix
    assert final(AmplifierAsPrinted(), 0.2, "y", rtol=1e-9, atol=1e-9) == pytest.approx(AMPLIFIER, 1e-4)


class Transistor(ac.Model):
    base: Pin = ac.port(Pin)
    collector: Pin = ac.port(Pin)
    emitter: Pin = ac.port(Pin)

    def equations(self, eq):
        current = diode(self.base.v - self.emitter.v)
        eq.add(self.base.i == 0.01 * current, self.collector.i == 0.99 * current, self.emitter.i == -current)


class Amplifier(ac.Model):
    def build(self):
        self.signal, self.supply = Source(u=0.1 * ac.sin(200 * math.pi * ac.time)), Source(u=6)
        self.r = [Resistor(R=9000 if k else 1000) for k in range(10)]
        self.c = [Capacitor(C=(k + 1) * 1e-6, v=v) for k, v in enumerate([-3, 3, 3, 3, 6])]
        self.t, self.ground = [Transistor(), Transistor()], Ground()

    def equations(self, eq):
        r, c, t = self.r, self.c, self.t
        eq.connect(self.ground.p, self.signal.n, self.supply.n, c[1].n, c[3].n, *(r[k].n for k in (1, 3, 5, 7, 9)))
        eq.connect(self.supply.p, *(r[k].p for k in (2, 4, 6, 8)))
        eq.connect(self.signal.p, r[0].p)
        eq.connect(r[0].n, c[0].p)
        for stage in (0, 1):
            k = 4 * stage
            eq.connect(c[2 * stage].n, r[k + 1].p, r[k + 2].n, t[stage].base)
            eq.connect(t[stage].emitter, r[k + 3].p, c[2 * stage + 1].p)
            eq.connect(t[stage].collector, r[k + 4].n, c[2 * stage + 2].p)
        eq.connect(c[4].n, r[9].p)


def test_transistor_amplifier_from_components():
    m = Amplifier()
    nodes = [pin.v for pin in (m.c[0].p, m.c[0].n, m.c[1].p, m.c[2].p, m.c[2].n, m.c[3].p, m.c[4].p, m.c[4].n)]
    assert final(m, 0.2, ac.concatenate(*nodes), rtol=1e-9, atol=1e-9) == pytest.approx(AMPLIFIER, 1e-4)
