"""Electrical components: the core knows nothing of water."""

import acausal as ac
from acausal import der


class Pin(ac.Port):
    v: ac.Var = ac.potential(unit="V")
    i: ac.Var = ac.flow(unit="A")


class TwoPin(ac.Model):
    v: ac.Var = ac.var(unit="V")
    p: Pin = ac.port(Pin)
    n: Pin = ac.port(Pin)

    def equations(self, eq):
        eq.add(self.v == self.p.v - self.n.v, self.p.i + self.n.i == 0)


class Resistor(TwoPin):
    R: ac.Param = ac.param(1.0, unit="Ohm", min=0)

    def equations(self, eq):
        super().equations(eq)
        eq.add(self.v == self.R * self.p.i)


class Capacitor(TwoPin):
    C: ac.Param = ac.param(1.0, unit="F", min=0)
    v: ac.Var = ac.var(unit="V", start=0.0)

    def equations(self, eq):
        super().equations(eq)
        eq.add(self.C * der(self.v) == self.p.i)


class Inductor(TwoPin):
    L: ac.Param = ac.param(1.0, unit="H", min=0)
    i: ac.Var = ac.var(unit="A", start=0.0)

    def equations(self, eq):
        super().equations(eq)
        eq.add(self.i == self.p.i, self.L * der(self.i) == self.v)


class Source(TwoPin):
    u: ac.Var = ac.input(1.0, unit="V")

    def equations(self, eq):
        super().equations(eq)
        eq.add(self.v == self.u)


class Ground(ac.Model):
    p: Pin = ac.port(Pin)

    def equations(self, eq):
        eq.add(self.p.v == 0)


class Network(ac.Model):
    """`branches` are (part, node, node); node 0 is the ground."""

    branches: list
    grounded: bool = True

    def build(self):
        self.parts = [part for part, _, _ in self.branches]
        if self.grounded:
            self.ground = Ground()

    def equations(self, eq):
        nodes = {0: [self.ground.p]} if self.grounded else {}
        for part, p, n in self.branches:
            nodes.setdefault(p, []).append(part.p)
            nodes.setdefault(n, []).append(part.n)
        for pins in nodes.values():
            eq.connect(*pins)


class Ladder(ac.Model):
    n: int = 3

    def build(self):
        self.source, self.ground = Source(), Ground()
        self.r = [Resistor() for _ in range(self.n)]
        self.c = [Capacitor() for _ in range(self.n)]

    def equations(self, eq):
        eq.connect(self.ground.p, self.source.n, *(c.n for c in self.c))
        for before, r, c in zip([self.source, *self.c], self.r, self.c, strict=False):
            eq.connect(before.p, r.p)
            eq.connect(r.n, c.p)
