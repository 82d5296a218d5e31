"""The generated code and the fingerprints, held against sympy's own arithmetic."""

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from meshfree.symbolic import fingerprints, product, to_numpy

a, b, c = SYMBOLS = sympy.symbols("a b c", positive=True)
EXPONENTS = [2, 3, 7, 17, -1, -2, -5, sympy.S.Half, -sympy.S.Half, sympy.Rational(-2, 3), -0.3, b]
LEAVES = st.sampled_from([*SYMBOLS, sympy.pi, sympy.Rational(2, 3), sympy.Float(0.7)])


def _grown(parts):
    """Positive expressions, which have no poles and lose no digits."""
    return st.one_of(
        st.builds(sympy.Add, parts, parts),
        st.builds(sympy.Mul, parts, parts, parts),
        st.builds(sympy.Pow, parts.map(lambda e: 1 + 1 / (1 + e)), st.sampled_from(EXPONENTS)),
        parts.map(lambda e: 2 + sympy.tanh(1 - e)),
    )


POSITIVE = st.recursive(LEAVES, _grown, max_leaves=6)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(POSITIVE, POSITIVE)
def test_the_code_agrees_with_evalf(first, second):
    expressions = (first, -first / second, -first - 2 * second, (-first) ** 3, 2 ** (-1 / second))
    numbers = (0.4, 1.3, 0.9)
    expected = [float(e.evalf(20, dict(zip(SYMBOLS, numbers, strict=True)))) for e in expressions]
    assert to_numpy(SYMBOLS, expressions)(*np.array(numbers)) == pytest.approx(expected, rel=1e-12)


def test_a_long_sum_with_shared_parts():
    terms = [sympy.sin(k * a) * (1 + sympy.sin(k * a) * b) for k in range(1, 400)]
    sines = np.sin(0.3 * np.arange(1, 400))
    (total,) = to_numpy((a, b), (sympy.Add(*terms),))(0.3, 2.0)
    assert total == pytest.approx(sines @ (1 + 2 * sines))


@pytest.mark.parametrize("name", ["lambda", "sqrt", "common0", "_1", "a", "x'", "{}"])
def test_any_name_may_stand_for_an_argument(name):
    other = sympy.Symbol(name)
    root = sympy.sqrt(a + other)
    assert to_numpy((a, other), (root, root * other))(1.0, 3.0) == [2, 6]


def test_fingerprints_see_through_brackets_and_no_further():
    root, tiny = sympy.sqrt(a + b), sympy.Float(1e-200)
    same = [(a + b) * (a - b) / root, (a - b) * root, a * root - b * root]
    others = [same[0] + tiny * c, (a + b) * root, sympy.sin(a), sympy.cos(a), sympy.sin(b)]
    assert len(set(fingerprints(tuple(same)))) == 1
    assert len(set(fingerprints((same[0], *others)))) == 1 + len(others)
    assert fingerprints((1 / (same[1] - same[2]),)) is None


f = sympy.Function("f")
FACTORS = [a, b, 1 / a, sympy.sqrt(a), a**c, a + b, (a + b) ** -2, -a - b, a * b, -2 * a / c, f(a)]
FACTORS += [sympy.exp(a), sympy.exp(-a), sympy.log(a + b), sympy.sqrt(2), sympy.I, sympy.pi, 2**a]
FACTORS += [sympy.sqrt(a * (b - 1)), abs(b - 1), sympy.sign(b - 1), *map(sympy.S, (0, 1, -1, 0.5))]
FACTORS += [sympy.Rational(-1, 2), sympy.oo, sympy.Piecewise((a, b > 1), (0, True)), 1 + sympy.I]


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(FACTORS), max_size=4))
def test_the_quick_product_is_sympys_own(factors):
    assert sympy.srepr(product(*factors), order="none") == sympy.srepr(
        sympy.Mul(*factors), order="none"
    )
