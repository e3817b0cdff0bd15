import pytest
from helpers import line_of, system

import acausal as ac
from acausal import der


def tank(equations):
    fields = {"A": ac.param(2, unit="m2"), "q": ac.param(1, unit="m3/s"), "k": ac.param(1)}
    return system(equations, h=ac.var(unit="m", guess=1), **fields)


def test_a_mismatch_names_the_equation_and_both_units():
    def equations(m, eq):
        eq.add(der(m.h) == m.q)

    with pytest.raises(ac.UnitError, match=r"`der\(h\)` is in m/s but `q` is in m3/s") as caught:
        tank(equations)
    assert line_of("der(m.h)", equations) in str(caught.value)


@pytest.mark.parametrize(
    "equations",
    [
        lambda m, eq: eq.add(m.h + m.A == 1),
        lambda m, eq: eq.add(m.h == 2 * m.A),
        lambda m, eq: eq.add(m.h == m.q * ac.time),
        lambda m, eq: eq.add(m.k == ac.exp(m.h)),
        lambda m, eq: eq.add(m.h == ac.where(m.h > m.A, 1, 2)),
        lambda m, eq: eq.add(m.h == ac.maximum(m.q, 0)),
        lambda m, eq: eq.add(m.h == ac.Table([0, 1], [0, 1], x_unit="m2", unit="kg")(m.A)),
        lambda m, eq: (eq.add(der(m.h) == 1), eq.initial(m.h == m.A)),
        lambda m, eq: (eq.add(der(m.h) == 1), eq.when(m.h > 1, set={m.h: m.q})),
    ],
)
def test_mismatches(equations):
    with pytest.raises(ac.UnitError, match="do not agree"):
        tank(equations)


@pytest.mark.parametrize(
    ("equations", "h"),
    [
        (lambda m, eq: eq.add(m.A * der(m.h) == m.q), 1.5),
        (lambda m, eq: eq.add(m.h**2 == 2 * m.A), 2),
        (lambda m, eq: eq.add(m.h == m.k * m.A), 2),
        (lambda m, eq: eq.add(m.q == 0.1 * ac.sqrt(m.h)), 100),
        (lambda m, eq: eq.add(m.h == ac.exp(-3 * ac.time + 3)), 1),
        (lambda m, eq: eq.add(m.h == m.q / m.A * ac.quantity(1, "min")), 30),
    ],
)
def test_units_are_checked_only_where_they_are_given(equations, h):
    assert tank(equations).simulate(1)["h"][-1] == pytest.approx(h)


def test_a_parameter_given_an_expression_of_another_unit():
    class Child(ac.Model):
        length: ac.Param = ac.param(unit="m")

    class Parent(ac.Model):
        area: ac.Param = ac.param(4, unit="m2")

        def build(self):
            self.child = Child(length=self.area)

    with pytest.raises(ac.UnitError, match=r"child\.length"):
        ac.compile(Parent())


def test_numbers_are_in_the_declared_unit_outside_and_si_inside():
    def equations(m, eq):
        eq.add(der(m.V) == m.q, m.litres == m.V, m.kelvin == m.warmth)

    compiled = system(
        equations,
        q=ac.input(3600, unit="m3/h"),
        V=ac.var(unit="m3"),
        litres=ac.var(unit="l", start=500),
        warmth=ac.param(20, unit="degC"),
        kelvin=ac.var(unit="K"),
    )
    end = compiled.simulate(2).at(2)
    assert [end[name] for name in ("q", "V", "litres", "kelvin")] == pytest.approx([3600, 2.5, 2500, 293.15])
    for given in (7200, ac.Series([0], [7200], True), ac.Series([0], [2000], True, unit="l/s"), ac.quantity(2, "m3/s")):
        assert compiled.simulate(2, inputs={"q": given})["V"][-1] == pytest.approx(4.5)
    with pytest.raises(ac.UnitError, match="q is in m3/h, but was given a value in m"):
        compiled.simulate(2, inputs={"q": ac.Series([0], [1], unit="m")})


@pytest.mark.parametrize("term", [5, ac.where(ac.time > 1, 5, 0), 5 * ac.sin(ac.time)])
def test_a_bare_number_beside_a_unit_that_is_not_si_is_ambiguous(term):
    with pytest.raises(ac.UnitError, match=r"ac\.quantity\(5, 'mg/l'\)"):
        system(lambda m, eq: eq.add(m.c == term), c=ac.var(unit="mg/l"))


@pytest.mark.parametrize(
    ("unit", "si"),
    [
        *[(spelling, 1 / 3600) for spelling in ("m3/h", "m^3/h", "m**3/hour", "m³/h", "m3.h-1")],
        *[("l/s", 1e-3), ("%", 0.01), ("N.m", 1), ("m2.5/s", 1), ("s/m^(1/3)", 1), ("1/d", 1 / 86400)],
        *[("kWh", 3.6e6), ("mH2O", 9806.65), ("kOhm", 1e3)],
    ],
)
def test_spellings(unit, si):
    assert ac.Series([0], [1], unit=unit).values[0] == pytest.approx(si)


@pytest.mark.parametrize("unit", ["furlongz", "m3//s(", "m/"])
def test_an_unknown_unit_names_its_line(unit):
    with pytest.raises(ac.UnitError, match=r"is not a unit.*test_units\.py"):
        system(lambda m, eq: None, x=ac.param(1, unit=unit))
