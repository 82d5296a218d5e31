"""How strongly an equation answers a small wave in the solution: the symbol of its operator.

An error that is one wave w leaves the residual a(w, w) on that wave. So a residual, divided by
this response, is the error that caused it. For -div(k ∇u) + c u the response is k ξ² + c, where ξ
is the wavenumber.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import sympy

from meshfree.arrays import Array
from meshfree.boundary.flux import Bilinear, volume_integrand
from meshfree.boundary.survey import NEGLIGIBLE, Survey
from meshfree.estimation.moments import Later, Moments
from meshfree.forms import dx
from meshfree.forms.compiler import compile_form
from meshfree.forms.fields import Axes, Place
from meshfree.nodes import generate_nodes
from meshfree.spaces.bumps import BumpBasis
from meshfree.symbolic import modulus

#: A flow resists the waves along it, but carries the others on. Beside a diffusion it counts less.
_ACROSS_FLOW = 0.05
_SAMPLES = 64  # points at which a form is tested for an energy


class Term(NamedTuple):
    """c ∂ᵃv ∂ᵇu, for one component of u."""

    test: Axes
    trial: Axes
    component: int
    coefficient: sympy.Expr

    @property
    def order(self) -> int:
        return len(self.test) + len(self.trial)


class Response:
    """That of equation j, on the waves of its patches. Its coefficients are means over a patch."""

    def __init__(self, tangent: Bilinear, j: int, moments: Moments, count: int) -> None:
        terms = list(_terms(tangent, j, count))
        own = [term for term in terms if term.component == j]
        #: An equation without derivatives of its own unknown, as div u = 0, speaks of others.
        self.is_constraint = (
            max(t.order for t in terms) > 0 == max((t.order for t in own), default=0)
        )
        if self.is_constraint:
            terms = [t for t in terms if t.order == max(t.order for t in terms)]
        else:
            terms = [t for t in own or terms if t.order == 1 or _is_square(t)]
        #: The component whose error the residual shows, and the derivatives in its norm.
        self.subject = terms[0].component
        self.order = min(tangent.by_trial.order(self.subject), max(tangent.by_test.order(j), 1))
        self._leaves, self.volumes = moments.leaves(j), moments.weighted(j, sympy.S.One)
        self._terms: list[tuple[Term, Later]] = []
        for term in terms:
            is_signed = _is_square(term) and not self.is_constraint
            data = term.coefficient if is_signed else modulus(term.coefficient)
            self._terms.append((term, moments.weighted(j, data)))

    def on_leaf(self, k: int, in_energy: bool) -> tuple[Array, Array]:
        """The squares (p, w) of each wave's norm, and of its residual."""
        leaf, sobolev = self._leaves[k], self._sobolev(k)
        terms = [(t, means()[k][:, None], _size(leaf, t.test, t.trial)) for t, means in self._terms]
        if self.is_constraint:
            return sobolev, np.sum([np.abs(c * size) ** 2 for _, c, size in terms], axis=0)
        top = max(t.order for t, _, _ in terms)
        phase = np.sign(sum(c for t, c, _ in terms if t.order == top))
        stiff = flow = np.zeros_like(sobolev)
        for term, c, size in terms:
            if _is_square(term):
                # A term of the other sign, as in Helmholtz' equation, does not stiffen.
                turned = c * np.conj(phase) if top > 1 else np.abs(c)
                stiff = stiff + (turned.real.clip(0) + np.abs(turned.imag)) * size
            else:
                flow = np.hypot(flow, np.abs(c) * size)
        if in_energy:
            return stiff, stiff**2
        return sobolev, (stiff + flow) * (stiff + (_ACROSS_FLOW if top > 1 else 1) * flow)

    def compliances(self, in_energy: bool) -> Array:
        """How softly (p,) each patch yields to its waves: 1/K for -K Δu in energy, 1/K² in H¹."""

        def on_leaf(k: int) -> Array:
            norms, responses = self.on_leaf(k, in_energy)
            ratios = np.divide(norms, responses, np.zeros_like(norms), where=responses > 0)
            return (ratios * self._sobolev(k)).mean(axis=1)

        return np.concatenate([on_leaf(k) for k in range(len(self._leaves))])

    def _sobolev(self, k: int) -> Array:
        """The squares (p, w) of each wave's seminorm."""
        leaf, volumes = self._leaves[k], np.abs(self.volumes()[k])
        slots = itertools.product(range(leaf.domain.dim), repeat=self.order)
        return volumes[:, None] * sum(_size(leaf, axes, axes) for axes in slots)


def _terms(tangent: Bilinear, j: int, count: int) -> Iterator[Term]:
    for p, i, q in itertools.product(range(3), range(count), range(3)):
        for a in tangent.by_test.derivatives(j, p):
            row = tangent.row(j, a)
            yield from (Term(a, b, i, row[i, b]) for b in row.derivatives(i, q))


def _is_square(term: Term) -> bool:
    """Whether each axis occurs an even number of times, so that a wave feels the term."""
    axes = term.test + term.trial
    return all(axes.count(axis) % 2 == 0 for axis in axes)


def _size(leaf: BumpBasis, a: Axes, b: Axes) -> Array:
    """The mean (p, w) of |∂ᵃw ∂ᵇw| for each wave w."""
    first, second = (tuple(map(axes.count, range(leaf.domain.dim))) for axes in (a, b))
    return np.sqrt(leaf.mean_squares(first) * leaf.mean_squares(second))


def has_energy(survey: Survey) -> bool:
    """Whether the form's integrand is Hermitian and never negative, up to a constant factor."""
    domain = survey.domain
    form = volume_integrand(survey.form, domain) * dx
    integrand = compile_form(form, domain.dim)[dx]
    slots = sorted({slot for term in integrand.terms for slot in term})
    if any(survey.space.bases[slot[0]].is_constant for slot in slots):
        return False
    values = integrand.program.at(Place(generate_nodes(domain, _SAMPLES, "random")))
    matrices = np.zeros((_SAMPLES, len(slots), len(slots)), values.dtype)
    for (test, trial), column in zip(integrand.terms, values.T, strict=True):
        matrices[:, slots.index(test), slots.index(trial)] = column
    diagonals = np.einsum("nii->ni", matrices)
    scale = np.sqrt(np.abs(diagonals)).clip(NEGLIGIBLE * np.sqrt(np.abs(matrices).max()))
    matrices = matrices * np.conj(np.sign(diagonals.sum()) or 1) / scale[:, None] / scale[..., None]
    is_hermitian = np.abs(matrices - matrices.conj().mT).max() < NEGLIGIBLE
    return bool(is_hermitian and np.linalg.eigvalsh(matrices).min() > -NEGLIGIBLE)
