"""Every function of sympy has the value that `evalf` gives (by mpmath), or is refused by name."""

import cmath
import itertools
import random
import warnings

import numpy as np
import pytest
import sympy
from sympy import Rational, Sum, oo, pi, sin
from sympy.functions.special.bessel import SphericalBesselBase

import meshfree as mf
from meshfree.errors import FormError, SizeError
from meshfree.symbolic import to_numpy
from meshfree.symbolic.functions import OUR_OWN, all_functions

x, y = mf.SpatialCoordinate(mf.Rectangle((0, 0), (1, 1)))
m, n = sympy.symbols("m n", integer=True)
SYMBOLS = sympy.symbols("a:f")

# Both signs, whole and broken, on both sides of 1, and off the real axis.
USUAL = [Rational(3, 10), Rational(4, 5), 1, 2, Rational(5, 2), 3]
NUMBERS = [*USUAL, 0, -1, -2, -Rational(7, 10), -Rational(13, 5), (3 + 2 * sympy.I) / 5]
NUMBERS += [(-6 - 7 * sympy.I) / 5]


def applications():
    """Each class of function that sympy exports or we accept, with each count of arguments."""
    exported = [*vars(sympy).values(), *vars(sympy.functions).values()]
    kinds = {*all_functions(), *(k for k in exported if isinstance(k, sympy.FunctionClass))}
    for kind in sorted(kinds - OUR_OWN, key=lambda kind: kind.__name__):
        if issubclass(kind, sympy.Expr):
            for count in kind.nargs if kind.nargs.is_FiniteSet else (1, 2, 3):
                try:
                    with warnings.catch_warnings(action="ignore"):
                        call = kind(*SYMBOLS[:count])
                    has_symbols = bool(call.free_symbols)
                except (TypeError, ValueError, IndexError, AttributeError):
                    continue  # it takes tuples or the like
                if isinstance(call, sympy.Expr) and has_symbols:
                    yield pytest.param(call, id=f"{kind.__name__}-{count}")


def exactly(call, numbers):
    """The value by sympy, or None at a pole and where sympy has none."""
    if isinstance(call, sympy.gegenbauer) and numbers[1] == -1:
        return None  # sympy says 0, even for degree 0
    try:
        value = call.xreplace(dict(zip(SYMBOLS, map(sympy.S, numbers), strict=False)))
        # Left of zero, evalf gives jn(1, z) the opposite sign to sympy's own closed form.
        if isinstance(value, SphericalBesselBase | sympy.codegen.cfunctions.Sqrt):
            value = sympy.expand_func(value)
        if isinstance(value, sympy.erfcinv):  # it has no evalf
            value = value.rewrite(sympy.erfinv)
        value = complex(value.evalf(20).doit())
    except (TypeError, ValueError, ZeroDivisionError):
        return None
    return value if cmath.isfinite(value) else None


def check(call, most):
    symbols = tuple(sorted(call.free_symbols, key=str))
    try:
        function = to_numpy(symbols, (call, 1 / call, call**3, 2**-call, 1 - call / 2))
    except FormError as error:
        assert any(
            type(part).__name__ in str(error) for part in call.atoms(sympy.Function, sympy.Product)
        )
        return
    rng, compared = random.Random(0), 0
    pools = [list(itertools.product(pool, repeat=len(symbols))) for pool in (NUMBERS, USUAL)]
    for pool in pools:
        for numbers in rng.sample(pool, min(most, len(pool))):
            arrays = [np.full(2, complex(z) if sympy.im(z) else float(z)) for z in numbers]
            try:
                with np.errstate(all="ignore"):
                    ours = np.array(function(*arrays))[:, 0]
            except FormError as error:
                assert type(call).__name__ in str(error)
                continue
            # A value that is not finite is reported wherever it is used.
            if np.isfinite(ours[0]) and (f := exactly(call, numbers)) is not None:
                assert ours[0] == pytest.approx(f, rel=1e-10, abs=1e-13), numbers
                if 1e-9 < abs(f) < 100:
                    assert ours[1:] == pytest.approx([1 / f, f**3, 2**-f, 1 - f / 2]), numbers
                compared += 1
    return compared


@pytest.mark.parametrize("call", list(applications()))
def test_a_function_agrees_with_evalf_or_is_refused_by_name(call):
    check(call, most=4)


@pytest.mark.slow
@pytest.mark.parametrize("call", list(applications()))
def test_a_function_agrees_with_evalf_on_many_arguments(call):
    compared = check(call, most=170)
    assert compared is None or compared >= 3 or str(call) in WITHOUT_THIS_VARIANT


WITHOUT_THIS_VARIANT = {"bernoulli(a, b)", "dirichlet_eta(a, b)", "fibonacci(a, b)"}


def test_conditions_agree_with_sympys_logic():
    a, b, c = x < 1, y < 1, x < y
    points = [(0, 0.5), (0.5, 0), (0, 2), (2, 0), (2, 3), (3, 2)]
    conditions = [sympy.ITE(a, b, c), sympy.Implies(a, b), ~(a & b), sympy.Ne(x, 0)]
    kinds = sympy.And, sympy.Or, sympy.Xor, sympy.Nand, sympy.Nor, sympy.Equivalent
    for condition in conditions + [kind(a, b, c) for kind in kinds]:
        expected = [bool(condition.subs({x: p, y: q})) for p, q in points]
        indicator = sympy.Piecewise((1, condition), (0, True))
        assert mf.evaluate(indicator, points).tolist() == expected, condition


# The numbers are mpmath's, or follow from the first few terms.
@pytest.mark.parametrize(
    ("expr", "value"),
    [
        (1 / sympy.lowergamma(2.5, x), 62.7),
        (sympy.jn(1 / 2, x), 0.3394),
        (sympy.KroneckerDelta(sympy.floor(10 * x + 0.5), 3), 1),
        (sympy.KroneckerDelta(x, y), 0),
        (x * sympy.polylog(2, Rational(1, 3)) * sympy.Catalan, 0.3 * 0.366213 * 0.915966),
        (Sum(x**n, (n, 0, 3)), 1.417),
        (Sum(x**n, (n, 3, 0)), -0.39),
        (Sum(x**m * y**n, (m, 0, n), (n, 0, 1)), 1 + 0.5 * 1.3),
        (Sum(Sum(x**m, (m, 0, n)) ** 2, (n, 0, 1)), 1 + 1.3**2),
        (sympy.Product(x + n, (n, 1, 2)), 1.3 * 2.3),
        (Sum((1 - x / 1000) ** n, (n, 0, 349)), (1 - 0.9997**350) / 0.0003),
    ],
    ids=str,
)
def test_values(expr, value):
    assert mf.evaluate(expr, (0.3, 0.5)) == pytest.approx(value, rel=1e-3)


def test_a_fourier_series_stands_in_a_form():
    series = Sum(sin((2 * n - 1) * pi * x) / (2 * n - 1), (n, 1, 5))
    odd = np.arange(1, 10, 2)
    assert mf.evaluate(series, 0.3) == pytest.approx(np.sum(np.sin(0.3 * np.pi * odd) / odd))
    V = mf.SplineSpace(mf.Interval(0, 1), 0.02, 4)
    u, v = mf.TrialFunction(V), mf.TestFunction(V)
    for load in (series * v, Sum(series.function * v, *series.limits)):
        uh = mf.solve(u.diff(x) * v.diff(x) * mf.dx == load * mf.dx, bcs=mf.DirichletBC(V, 0))
        assert uh(0.3) == pytest.approx(np.sum(np.sin(0.3 * np.pi * odd) / odd**3) / np.pi**2)
    steps = Sum(sympy.Heaviside(x - n / 7), (n, 1, 6))
    assert mf.assemble(steps * mf.dx(domain=V.domain)) == pytest.approx(3)


@pytest.mark.parametrize(
    ("expr", "message"),
    [
        (Sum(x**n, (n, 0, oo)), "Sum over n runs from 0 to oo"),
        (Sum(x**n, (n, 0, m)), "Sum over n runs from 0 to m"),
        (Sum(x**n, (n, 0, 10**9)), "10,000 terms"),
        (Sum(x ** (m * n), (m, 1, 5000), (n, 1, 5000)), "10,000 terms"),
        (sympy.hyper((1, 2), (3,), x), "hyper"),
        (sympy.meijerg(((), ()), ((0,), ()), x), "meijerg"),
        (sympy.Integral(sin(x * y), (y, 0, 1)), "Integral.*doit"),
        (sympy.expint(1.5, x), "expint"),
        (sympy.Max(sympy.hankel1(0, x), 1), "Max"),
    ],
    ids=str,
)
def test_refusals(expr, message):
    with pytest.raises((FormError, SizeError), match=message):
        mf.evaluate(expr, (0.3, 0.5))


def test_a_steep_exponential_that_sympy_splits_into_zero_and_infinity():
    x, points = sympy.Symbol("x", real=True), np.array([0.5, 0.999, 1.0])
    layer = sympy.exp(1000.0 * (x - 1))
    assert mf.evaluate(-x * layer**2, points) == pytest.approx(
        -points * np.exp(2000 * (points - 1))
    )


def test_sine_and_cosine_of_long_arrays_are_exact_to_rounding():
    t = np.concatenate([np.arange(-400, 400) * np.pi / 4, np.geomspace(1e-300, 1e15, 1000)])
    sine, cosine = to_numpy((x,), (sin(x), sympy.cos(x)))(t)
    assert np.allclose(sine, np.sin(t), rtol=1e-15, atol=0)
    assert np.allclose(cosine, np.cos(t), rtol=0, atol=5e-16)
    assert max(abs(sine).max(), abs(cosine).max()) == 1
