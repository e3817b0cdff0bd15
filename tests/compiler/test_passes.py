"""The compiler's shortcuts, at their edges."""

import gc

import pytest

import acausal as ac


class Law(ac.Model):
    law: object
    a: ac.Param = ac.param(3.0)
    x: ac.Var = ac.var(guess=1.0)

    def equations(self, eq):
        eq.add(self.law(self.x, self.a))


@pytest.mark.parametrize(
    ("law", "root", "solved"),
    [
        (lambda x, a: x == a - 2 * x, 1.0, True),
        (lambda x, a: a * (x + 1) - 2 * x == x * a, 1.5, True),
        (lambda x, a: -(x - 1) / a == 2, -5.0, True),
        (lambda x, a: ac.where(a > 0, 2 * x + 1, a) == 7, 3.0, True),
        (lambda x, a: ac.where(a < 0, ac.sqrt(-a) * x, x) == 7, 7.0, True),
        (lambda x, a: x == 6 - x * x, 2.0, False),
        (lambda x, a: a / x == 6, 0.5, False),
    ],
)
def test_an_equation_is_solved_outright_just_when_it_is_linear(law, root, solved):
    system = ac.compile(Law(law=law))
    assert system.simulate(1, step=1)["x"][-1] == pytest.approx(root)
    assert bool(system._dae.torn) != solved


def test_aliases_keep_their_signs_when_long_chains_are_joined():
    class Chains(ac.Model):
        x: ac.Var = ac.var(shape=16)

        def equations(self, eq):
            for k in (*range(0, 15, 2), 13, 1, 9, 5, 3, 11, 7):
                a, b = self.x[k], self.x[k + 1]
                eq.add([a + b == 0, -a == b, -(a - (-b)) == 0][k % 3])
            eq.add(self.x[15] == 2)

    system = ac.compile(Chains())
    assert len(system.equations) == 1
    assert system.simulate(1, step=1)["x"][-1].tolist() == [-2, 2] * 8


def test_a_model_without_variables_compiles():
    assert ac.compile(ac.Model()).equations == []


@pytest.mark.parametrize("enabled", [True, False])
def test_a_failed_compilation_leaves_the_collector_as_it_was(enabled):
    (gc.enable if enabled else gc.disable)()
    try:
        with pytest.raises(ac.ModelError):
            ac.compile(Law(law=lambda x, a: []))
        assert gc.isenabled() == enabled
    finally:
        gc.enable()
