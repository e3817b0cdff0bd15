"""Mechanical models with constraints."""

import acausal as ac
from acausal import der

G = 9.81


class Pendulum(ac.Model):
    x: ac.Var = ac.var(start=1.0)
    y: ac.Var = ac.var(start=0.0)
    vx: ac.Var = ac.var(start=0.0)
    vy: ac.Var = ac.var(start=0.0)
    tension: ac.Var = ac.var()

    def equations(self, eq):
        eq.add(
            der(self.x) == self.vx,
            der(self.y) == self.vy,
            der(self.vx) == -self.tension * self.x,
            der(self.vy) == -self.tension * self.y - G,
            self.x**2 + self.y**2 == 1,
        )
