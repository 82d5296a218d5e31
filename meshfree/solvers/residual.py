"""A linear form that is assembled again and again, as the residual of time steps is."""

from functools import cache
from typing import Any

import sympy

from meshfree.assembly import Assembler, Snapshot
from meshfree.errors import FormError
from meshfree.forms import Expression, Form, Function, Measure
from meshfree.forms.arguments import Trial
from meshfree.forms.fields import Field, fields_in, replace_fields
from meshfree.forms.form import FormPart
from meshfree.linalg import Matrix
from meshfree.spaces import Space

#: A matrix costs about as much as this many vectors. It is made once they have been spent.
_VECTORS_FOR_A_MATRIX = 12
#: The most entries that the matrices may have, which take 12 bytes each.
_MOST_ENTRIES = 2**25
#: Terms leave an integral only if at most this share of its fields then remains to be integrated.
_WORTHWHILE = 0.7


class Residual:
    """Assembles `form`. Once that has been done often with the same coefficients, its terms that
    are linear in a function become matrices, and its sources are kept while their data is."""

    def __init__(self, form: Form, space: Space) -> None:
        self._form, self._space = form, space
        self._parts: tuple[Form, Form, dict[Function, Form]] | None = None
        self._matrices: dict[Function, Matrix] = {}
        self._coefficients, self._calls = Snapshot([]), 0

    def share(self, assembler: Assembler) -> Any:
        """The vector, or the assembler's share of it."""
        self._calls += 1
        if self._parts is None and self._calls > _VECTORS_FOR_A_MATRIX:
            self._parts = _divided(self._form, self._space)
            self._watch_coefficients()
        elif not self._coefficients.is_current():
            self._watch_coefficients()
            self._matrices, self._calls = {}, 0
        if self._parts is None:
            return assembler(self._form)[0]
        rest, sources, linear = self._parts
        if not self._matrices and linear:
            if self._calls <= _VECTORS_FOR_A_MATRIX:
                return assembler(self._form)[0]
            self._matrices = dict(zip(linear, assembler(*linear.values()), strict=True))
        terms = [matrix @ f.coefficients for f, matrix in self._matrices.items()]
        terms += assembler(sources) if sources.integrals else []
        return sum(terms, assembler.afresh(rest) if rest.integrals else 0)

    def _watch_coefficients(self) -> None:
        assert self._parts is not None
        self._coefficients = Snapshot(t for a in self._parts[2].values() for t in a.terminals)


def _divided(form: Form, space: Space) -> tuple[Form, Form, dict[Function, Form]]:
    """The nonlinear terms, the sources, and for each function a bilinear form that acts on it."""
    rest: dict[Measure, sympy.Expr] = {}
    sources: dict[Measure, sympy.Expr] = {}
    linear: dict[Any, dict[Measure, sympy.Expr]] = {}
    functions = [t for t in form.terminals if isinstance(t, Function)]
    entries = space.dim * sum(basis.width for f in functions for basis in f.space.bases)
    # A function meets about 2^d times as many others as are active at one point.
    may_be_linear = 2**space.domain.dim * entries < _MOST_ENTRIES
    for measure, integrand in form.integrals.items():
        terms = _sorted_terms(integrand, space) if may_be_linear else {_OTHER: integrand}
        other = terms.pop(_OTHER, sympy.S.Zero)
        if len(fields_in(other)) > _WORTHWHILE * len(fields_in(integrand)):
            terms, other = {}, integrand
        if other != 0:
            rest[measure] = other
        if _SOURCE in terms:
            sources[measure] = terms.pop(_SOURCE)
        for function, term in terms.items():
            linear.setdefault(function, {})[measure] = term
    bilinear: dict[Function, Form] = {
        f: FormPart(_with_trial(integrals, f), form) for f, integrals in linear.items()
    }
    return FormPart(rest, form), FormPart(sources, form), bilinear


_SOURCE, _OTHER = "source", "other"


def _sorted_terms(integrand: sympy.Expr, space: Space) -> dict[Any, sympy.Expr]:
    """The terms without a function, those linear in each, and the others. Little is expanded."""

    @cache
    def visit(part: sympy.Expr) -> dict[Any, sympy.Expr]:
        if isinstance(part, Field):
            return {_kind_of(part, space): part}
        inner = [visit(argument) for argument in part.args]
        varying = [i for i, terms in enumerate(inner) if set(terms) != {_SOURCE}]
        if not varying:
            return {_SOURCE: part}
        if part.is_Add:
            kinds = dict.fromkeys(kind for terms in inner for kind in terms)
            return {k: sympy.Add(*(terms[k] for terms in inner if k in terms)) for k in kinds}
        if not part.is_Mul or len(varying) > 1:
            return {_OTHER: part}
        others = part.args[: varying[0]] + part.args[varying[0] + 1 :]
        return {kind: sympy.Mul(term, *others) for kind, term in inner[varying[0]].items()}

    return {kind: term for kind, term in visit(integrand).items() if term != 0}


def _kind_of(field: Field, space: Space) -> Any:
    """The function of a field, if a trial function may take its place."""
    terminal = field.terminal
    if not isinstance(terminal, Function):
        return _OTHER if isinstance(terminal, Expression) else _SOURCE
    try:
        terminal.space.bases[field.component].require_derivatives(len(field.axes), conforming=True)
    except FormError:
        return _OTHER
    return terminal if set(terminal.space.bases) <= set(space.bases) else _OTHER


def _with_trial(integrals: dict[Measure, sympy.Expr], function: Function) -> dict[Measure, Any]:
    trial = Trial(function.space)

    def rule(field: Field) -> Field | None:
        return trial.field(field.component, field.axes) if field.terminal is function else None

    return {measure: replace_fields(term, rule) for measure, term in integrals.items()}
