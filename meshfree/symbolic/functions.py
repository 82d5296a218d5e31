"""The sympy functions that have values here, each with its counterpart on arrays.

Sympy's own table pairs functions by name, although some pairs differ in their domain or their
meaning. Each entry here agrees with `evalf`, or else gives NaN, which assembly reports.
"""

import math
import re
from collections.abc import Callable
from functools import cache, reduce
from importlib import import_module
from typing import Any

import numpy as np
import sympy
from numpy.lib.introspect import opt_func_info
from scipy import special

from meshfree.arrays import Array
from meshfree.errors import FormError

ArrayFunction = Callable[..., Any]


class inverse_size(sympy.Function):
    """1/|z|, but finite at zero, so that 0/0 is zero where a coefficient vanishes."""


class modulus(sympy.Function):
    """|z|, which sympy does not try to simplify, and at whose zeros quadrature does not split."""

    is_real = True

    @classmethod
    def eval(cls, z: sympy.Expr) -> sympy.Expr | None:
        return abs(z) if z.is_number else None


class exp_of_sum(sympy.Function):
    """exp(a + z), which sympy would split into two factors that overflow."""


#: These stand only in expressions that we derive, and never in a user's.
OUR_OWN = frozenset({inverse_size, modulus, exp_of_sum})


def _fold(operation: ArrayFunction) -> ArrayFunction:
    """For any number of arguments, of which some may be scalars."""
    return lambda *arguments: reduce(operation, arguments)


def _real(function: ArrayFunction) -> ArrayFunction:
    """For a function that would take complex numbers and give them another meaning than sympy."""

    def checked(*arguments: Array) -> Array:
        if not any(map(np.iscomplexobj, arguments)):
            return function(*arguments)
        if any(np.any(np.imag(argument)) for argument in arguments):
            raise TypeError
        return function(*map(np.real, arguments))

    return checked


def _is_natural(n: Array) -> bool:
    return bool(np.all(n == np.floor(np.abs(n))))


def _whole(function: ArrayFunction) -> ArrayFunction:
    """For a function whose first argument SciPy would round to a natural number in silence."""

    def checked(n: Array, *others: Array) -> Array:
        if not _is_natural(n):
            raise TypeError
        return function(np.asarray(np.real(n)).astype(int), *others)

    return checked


def _cut(function: ArrayFunction) -> ArrayFunction:
    """For a function that is complex left of zero, where SciPy gives just the real part."""
    return lambda z: function(z if np.iscomplexobj(z) else np.where(z < 0, np.nan, z))


def _has_fast_tangent(x: Any) -> bool:
    """With AVX-512, NumPy's tangent of doubles is ten times as fast as its sine and cosine.

    These are then taken from t = tan(x/2), as 2t / (1 + t²) and (1 - t²) / (1 + t²).
    """
    return getattr(x, "dtype", None) == np.float64 and x.size > 500 and _is_tangent_vectorised()


@cache
def _is_tangent_vectorised() -> bool:
    loops = opt_func_info("^tan$", "float64").get("tan", {}).values()
    return any(re.search("AVX512|X86_V4", loop["current"]) for loop in loops)


def _sin(x: Array) -> Array:
    if not _has_fast_tangent(x):
        return np.sin(x)
    t = 0.5 * x
    below = np.tan(t, out=t) ** 2
    below += 1
    t *= 2
    return np.divide(t, below, out=t)


def _cos(x: Array) -> Array:
    if not _has_fast_tangent(x):
        return np.cos(x)
    t = 0.5 * x
    np.square(np.tan(t, out=t), out=t)
    above = 1 - t
    t += 1
    return np.divide(above, t, out=t)


def _of_reciprocal(function: ArrayFunction) -> ArrayFunction:
    return lambda z: function(np.divide(1.0, z))


def _spherical(of_whole_order: ArrayFunction, cylindrical: ArrayFunction) -> ArrayFunction:
    def function(n: Array, z: Array) -> Array:
        if _is_natural(n):  # this one holds at zero, and left of it, too
            return _whole(of_whole_order)(n, z)
        return math.sqrt(math.pi / 2) / np.sqrt(z) * cylindrical(n + 0.5, z)

    return function


def _lambert(z: Array, branch: Array | int = 0) -> Array:
    if np.any(np.mod(branch, 1)):
        raise TypeError
    return special.lambertw(z, np.asarray(branch).astype(int), tol=1e-15)


def _harmonic(n: Array, *power: Array) -> Array:
    first = special.psi(n + 1) + np.euler_gamma
    return (
        np.where(power[0] == 1, first, special.zeta(*power) - special.zeta(*power, n + 1))
        if power
        else first
    )


def _lucas(n: Array, sign: int = 1) -> Array:
    """Binet's formula, which with the other sign gives √5 times Fibonacci's numbers."""
    golden = (1 + math.sqrt(5)) / 2
    return golden**n + sign * np.cos(np.pi * n) / golden**n


def _factorial(z: Array) -> Array:
    return special.gamma(z + 1)


def _log_integral(z: Array) -> Array:
    return special.expi(np.log(z))


def _singularity(x: Array, a: Array, n: Array) -> Array:
    if np.any(n < 0):  # a DiracDelta
        raise TypeError
    return np.where(x >= a, np.abs(x - a) ** n, 0.0)


_jn, _yn = (
    _spherical(special.spherical_jn, special.jv),
    _spherical(special.spherical_yn, special.yv),
)

#: A TypeError from an entry means that it does not take such arguments, or so many.
_OF_SYMPY: dict[type, ArrayFunction] = {
    modulus: np.abs,
    exp_of_sum: lambda a, z: np.exp(a + z),
    inverse_size: lambda z: 1 / (abs(z) + 1e-300),
    # Conditions
    sympy.And: _fold(np.logical_and),
    sympy.Or: _fold(np.logical_or),
    sympy.Xor: _fold(np.logical_xor),
    sympy.Not: np.logical_not,
    sympy.Implies: lambda a, b: np.logical_or(np.logical_not(a), b),
    sympy.Equivalent: lambda a, *others: reduce(np.logical_and, [a == b for b in others]),
    sympy.ITE: np.where,
    # Kinks and jumps
    sympy.Abs: np.abs,
    sympy.sign: np.sign,
    sympy.Min: _real(_fold(np.minimum)),
    sympy.Max: _real(_fold(np.maximum)),
    sympy.Heaviside: _real(np.heaviside),
    sympy.SingularityFunction: _real(_singularity),
    sympy.KroneckerDelta: lambda i, j: np.equal(i, j) * 1.0,
    sympy.floor: np.floor,
    sympy.ceiling: np.ceil,
    sympy.frac: lambda x: np.mod(x, 1),
    sympy.Mod: np.mod,
    sympy.Rem: np.fmod,
    # Complex numbers
    sympy.re: np.real,
    sympy.im: np.imag,
    sympy.arg: np.angle,
    sympy.conjugate: np.conjugate,
    # Elementary functions
    sympy.exp: np.exp,
    sympy.log: np.log,
    sympy.LambertW: _lambert,
    sympy.sin: _sin,
    sympy.cos: _cos,
    sympy.tan: np.tan,
    sympy.cot: lambda z: 1 / np.tan(z),
    sympy.sec: lambda z: 1 / np.cos(z),
    sympy.csc: lambda z: 1 / np.sin(z),
    sympy.sinc: lambda z: np.sinc(z / np.pi),
    sympy.asin: np.arcsin,
    sympy.acos: np.arccos,
    sympy.atan: np.arctan,
    sympy.atan2: np.arctan2,
    sympy.acot: _of_reciprocal(np.arctan),
    sympy.asec: _of_reciprocal(np.arccos),
    sympy.acsc: _of_reciprocal(np.arcsin),
    sympy.sinh: np.sinh,
    sympy.cosh: np.cosh,
    sympy.tanh: np.tanh,
    sympy.coth: lambda z: 1 / np.tanh(z),
    sympy.sech: lambda z: 1 / np.cosh(z),
    sympy.csch: lambda z: 1 / np.sinh(z),
    sympy.asinh: np.arcsinh,
    sympy.acosh: np.arccosh,
    sympy.atanh: np.arctanh,
    sympy.acoth: _of_reciprocal(np.arctanh),
    sympy.asech: _of_reciprocal(np.arccosh),
    sympy.acsch: _of_reciprocal(np.arcsinh),
    # The gamma function and its kin
    sympy.gamma: special.gamma,
    sympy.loggamma: special.loggamma,
    sympy.digamma: special.psi,
    sympy.polygamma: _whole(lambda n, z: special.polygamma(n, z) if n.any() else special.psi(z)),
    sympy.lowergamma: lambda s, x: special.gamma(s) * special.gammainc(s, x),
    sympy.uppergamma: lambda s, x: special.gamma(s) * special.gammaincc(s, x),
    sympy.beta: special.beta,
    sympy.betainc: lambda a, b, start, end: (
        special.beta(a, b) * (special.betainc(a, b, end) - special.betainc(a, b, start))
    ),
    sympy.betainc_regularized: lambda a, b, start, end: (
        special.betainc(a, b, end) - special.betainc(a, b, start)
    ),
    sympy.factorial: _factorial,
    sympy.factorial2: _whole(special.factorial2),
    sympy.subfactorial: _whole(lambda n: np.where(n > 0, np.round(_factorial(n) / np.e), 1.0)),
    sympy.RisingFactorial: special.poch,
    sympy.FallingFactorial: lambda x, k: special.poch(x - k + 1, k),
    sympy.binomial: special.binom,
    sympy.catalan: lambda n: 4.0**n * special.poch(n + 2, -1.5) / math.sqrt(math.pi),
    sympy.fibonacci: lambda n: _lucas(n, -1) / math.sqrt(5),
    sympy.lucas: _lucas,
    sympy.harmonic: _harmonic,
    sympy.zeta: special.zeta,
    sympy.dirichlet_eta: lambda s: np.where(
        s == 1, math.log(2), (1 - 2.0 ** (1 - s)) * special.zeta(s)
    ),
    sympy.riemann_xi: lambda s: (s - 1) * _factorial(s / 2) * special.zeta(s) / np.pi ** (s / 2),
    sympy.bernoulli: lambda n: np.where(n == 0, 1.0, -n * special.zeta(1 - n)),
    # Integrals of elementary functions
    sympy.erf: special.erf,
    sympy.erfc: special.erfc,
    sympy.erfi: special.erfi,
    sympy.erf2: lambda a, b: special.erf(b) - special.erf(a),
    sympy.erfinv: special.erfinv,
    sympy.erfcinv: special.erfcinv,
    sympy.Ei: special.expi,
    sympy.expint: _whole(special.expn),
    sympy.li: _log_integral,
    sympy.Li: lambda z: _log_integral(z) - _log_integral(np.array(2.0)),
    sympy.Si: lambda z: special.sici(z)[0],
    sympy.Ci: _cut(lambda z: special.sici(z)[1]),
    sympy.Shi: lambda z: special.shichi(z)[0],
    sympy.Chi: _cut(lambda z: special.shichi(z)[1]),
    sympy.fresnels: lambda z: special.fresnel(z)[0],
    sympy.fresnelc: lambda z: special.fresnel(z)[1],
    sympy.elliptic_k: special.ellipk,
    sympy.elliptic_f: special.ellipkinc,
    sympy.elliptic_e: lambda *args: (special.ellipeinc if args[1:] else special.ellipe)(*args),
    # Bessel's and Airy's functions
    sympy.besselj: special.jv,
    sympy.bessely: special.yv,
    sympy.besseli: special.iv,
    sympy.besselk: special.kv,
    sympy.hankel1: special.hankel1,
    sympy.hankel2: special.hankel2,
    sympy.jn: _jn,
    sympy.yn: _yn,
    sympy.hn1: lambda n, z: _jn(n, z) + 1j * _yn(n, z),
    sympy.hn2: lambda n, z: _jn(n, z) - 1j * _yn(n, z),
    sympy.airyai: lambda z: special.airy(z)[0],
    sympy.airyaiprime: lambda z: special.airy(z)[1],
    sympy.airybi: lambda z: special.airy(z)[2],
    sympy.airybiprime: lambda z: special.airy(z)[3],
    # Orthogonal polynomials, which sympy writes out unless the degree is a fraction or can change
    sympy.legendre: special.eval_legendre,
    sympy.assoc_legendre: lambda n, m, x: _whole(special.lpmv)(m, n, x),
    sympy.chebyshevt: special.eval_chebyt,
    sympy.chebyshevu: special.eval_chebyu,
    sympy.gegenbauer: _whole(special.eval_gegenbauer),
    sympy.jacobi: _whole(special.eval_jacobi),
    sympy.hermite: _whole(special.eval_hermite),
    sympy.laguerre: special.eval_laguerre,
    sympy.assoc_laguerre: _whole(special.eval_genlaguerre),
}
#: Those of `sympy.codegen`, by module and name, since it is slow to import and seldom used.
_OF_CODEGEN: dict[tuple[str, str], ArrayFunction] = {
    ("sympy.codegen.cfunctions", "Sqrt"): np.sqrt,
    ("sympy.codegen.cfunctions", "exp2"): np.exp2,
    ("sympy.codegen.cfunctions", "expm1"): np.expm1,
    ("sympy.codegen.cfunctions", "hypot"): np.hypot,
    ("sympy.codegen.cfunctions", "log1p"): np.log1p,
    ("sympy.codegen.cfunctions", "log2"): np.log2,
    ("sympy.codegen.cfunctions", "log10"): np.log10,
    ("sympy.codegen.numpy_nodes", "logaddexp"): np.logaddexp,
    ("sympy.codegen.numpy_nodes", "logaddexp2"): np.logaddexp2,
    ("sympy.codegen.scipy_nodes", "cosm1"): special.cosm1,
    ("sympy.codegen.scipy_nodes", "powm1"): special.powm1,
}


def has_values(kind: type) -> bool:
    return kind in _OF_SYMPY or (kind.__module__, kind.__name__) in _OF_CODEGEN


def all_functions() -> list[type]:
    """The classes that have values."""
    return [*_OF_SYMPY, *(getattr(import_module(module), name) for module, name in _OF_CODEGEN)]


def _refusing_by_name(name: str, function: ArrayFunction) -> ArrayFunction:
    def call(*arguments: Any) -> Array:
        try:
            return function(*arguments)
        except TypeError:
            raise FormError(
                f"The function {name} cannot be evaluated for these arguments: one is complex, or "
                "an order is not one of 0, 1, 2, ..., or SciPy lacks this variant. Write it with "
                "other functions, or wrap a Python function in Expression."
            ) from None

    return call


#: What generated code may call.
NAMESPACE = {kind.__name__: _refusing_by_name(kind.__name__, f) for kind, f in _OF_SYMPY.items()}
NAMESPACE |= {name: _refusing_by_name(name, f) for (_, name), f in _OF_CODEGEN.items()}
