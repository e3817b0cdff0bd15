"""Small models whose parameters the tests of sensitivities and calibration vary."""

import numpy as np
from helpers import system

import acausal as ac
from acausal import der
from acausal.library import water


class Decay(ac.Model):
    half_life: ac.Param = ac.param(2.0, unit="h")
    dose: ac.Param = ac.param(3.0, unit="g")

    def build(self):
        self.k = ac.param(np.log(2) / self.half_life, unit="1/s")
        self.mass = ac.var(unit="mg", start=2 * self.dose)

    def equations(self, eq):
        eq.add(der(self.mass) == -self.k * self.mass)


def ball(**more):
    def equations(m, eq):
        eq.add(der(m.h) == m.v, der(m.v) == -m.g)
        eq.when(m.h < 0, set={m.v: -m.e * m.v})

    return system(equations, g=ac.param(2.0), e=ac.param(0.5), h=ac.var(start=1.0), v=ac.var(start=0.0), **more)


class Sewer(ac.Model):
    substances: tuple[str, ...] = ("salt",)

    def build(self):
        self.town = water.FlowSource(flow=ac.Series([0, 600, 1800], [0.05, 0.6, 0.05]), concentration={"salt": 0.5})
        self.pipe = water.SewerPipe(diameter=0.8, length=400, bed=(3.0, 1.5), cells=4)
        self.basin = water.Tank(area=100)
        self.weir = water.Weir(crest=1.2, width=4)
        self.river = water.FreeOutfall(level=0)

    def equations(self, eq):
        eq.connect(self.town.port, self.pipe.inlet)
        eq.connect(self.pipe.outlet, self.basin.inlet)
        eq.connect(self.basin.outlet, self.weir.inlet)
        eq.connect(self.weir.outlet, self.river.port)
