"""A type checker understands a user's model."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import acausal as ac

PROGRAM = """
import acausal as ac
from acausal import der

class Pin(ac.Port):
    v: ac.Var = ac.potential(unit="V")
    i: ac.Var = ac.flow(unit="A")

class Capacitor(ac.Model):
    C: ac.Param = ac.param(1.0, unit="F", min=0)
    v: ac.Var = ac.var(unit="V", start=0.0)
    x: ac.Var = ac.var(shape=3)
    on: ac.Var = ac.discrete(0)
    p: Pin = ac.port(Pin)

    def equations(self, eq: ac.Equations) -> None:
        eq.add(self.v == self.p.v, self.C * der(self.v) == self.p.i, 0 == self.x[0] + sum(self.x))
        eq.add(der(self.x[1:]) == ac.where((self.v > 1) & ~(ac.time < 2), 1, ac.sqrt(self.x[:-1])))
        eq.when(self.v > 1, set={self.on: 1})
        eq.add(self.p.volts == 1)  # wrong

class Bank(ac.Model):
    n: int = 10
    C: ac.Param = ac.param(1.0)

    def build(self) -> None:
        self.cells = [Capacitor(C=2 * self.C, v=5, x=[1, 2, 3]) for _ in range(self.n)]

    def equations(self, eq: ac.Equations) -> None:
        eq.connect(*(c.p for c in self.cells))
        eq.conect(self.cells[0].p)  # wrong

m = Bank(n=20, C=2.0)
r = ac.compile(m).simulate(3600, step=60, params={m.cells[0].C: 3.0}, inputs={})
print(r.time[0], r[m.cells[0].v].max(), r["cells[0].v"], r.events[0].time)
Capacitor(c=2.0)  # wrong
Capacitor(C="two")  # wrong
Bank(n=2.5)  # wrong
print(m.cells[0].voltage)  # wrong
ac.maximun(1, 2)  # wrong
"""


def test_mypy_flags_exactly_the_wrong_lines(tmp_path):
    shutil.copytree(Path(ac.__file__).parent, tmp_path / "acausal")  # mypy cannot follow an editable install
    (tmp_path / "user.py").write_text(PROGRAM)
    command = [sys.executable, "-m", "mypy", "--strict", "--follow-imports=silent", "user.py"]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False).stdout
    flagged = {int(line) for line in re.findall(r"user\.py:(\d+): error", printed)}
    assert flagged == {k + 1 for k, line in enumerate(PROGRAM.splitlines()) if "# wrong" in line}, printed
