"""Symbolic work carries over to a form that is stated again, and to no other."""

import gc
import weakref

import numpy as np
import pytest
import sympy

import meshfree as mf
from meshfree import Dx, dx, grad, inner
from meshfree.forms import compiler, retention, transformations

LINE = mf.Interval(0, 1)
x = sympy.Symbol("x", real=True)


def stretched(h):
    V = mf.SplineSpace(LINE, h, 2)
    uh = mf.interpolate(x, V)
    residual = mf.derivative((sympy.sqrt(1 + Dx(uh, 0) ** 2) + (uh - x) ** 2) * dx, uh)
    return mf.solve(residual == 0, uh, mf.DirichletBC(V, x))


def test_a_form_on_a_new_space_is_neither_differentiated_nor_compiled(monkeypatch):
    stretched(0.5)(0.3)
    monkeypatch.delattr(transformations, "directional")
    monkeypatch.delattr(compiler, "_with_plain_symbols")
    assert stretched(0.2)(0.3) == pytest.approx(0.3)


def test_forms_with_the_same_operations_keep_their_own_data():
    V = mf.SplineSpace(LINE, 0.5, 2)
    f, g, v = mf.interpolate(2, V), mf.interpolate(3, V), mf.TestFunction(V)
    for first, second, by, expected in [(f, g, f, 12), (f, g, g, 4), (g, f, f, 9), (f, f, f, 12)]:
        slope = mf.derivative(first**2 * second * v * dx, by)
        assert mf.assemble(slope).sum() == pytest.approx(expected)


def test_a_constant_that_turns_complex_is_conjugated():
    for value in (2, 2j):
        c = mf.Constant(value)
        assert mf.assemble(inner(c, c) * dx(domain=LINE)) == pytest.approx(4)


def test_the_jacobian_of_an_energy_is_known_to_be_symmetric():
    V = mf.SplineSpace(mf.Rectangle((0, 0), (1, 1)), 1, 1, shape=(2,))
    uh, v = mf.Function(V), mf.TestFunction(V)
    F = mf.Identity(2) + grad(uh)
    residual = mf.derivative(inner(F, F) * mf.det(F) ** -sympy.Rational(2, 3) * dx, uh)
    for extra, expected in ((0, True), (1e-30 * uh[0] * v[1] * dx, False)):
        integrand = compiler.compile_form(mf.derivative(residual + extra, uh), 2)[dx]
        assert integrand.is_symmetric is expected


def test_outlines_keep_no_space_alive(monkeypatch):
    basis = weakref.ref(stretched(0.25).space.bases[0])
    monkeypatch.setattr(retention, "_MOST_ENTRIES", -1)
    assert np.isfinite(stretched(0.1)(0.5))
    gc.collect()
    assert basis() is None
