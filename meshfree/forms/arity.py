"""Which of the test and the trial function an integrand is linear in, read from its structure."""

from collections import defaultdict

import sympy

from meshfree.errors import FormError
from meshfree.forms.arguments import Test, Trial
from meshfree.forms.fields import ArgumentField, Field, fields_in

#: The degree of a term in the test function and in the trial function.
Degrees = tuple[int, int]

_NAMES = {
    (0, 0): "neither a test nor a trial function",
    (1, 0): "only the test function",
    (0, 1): "only the trial function",
    (1, 1): "both a test and a trial function",
}


def degrees_of(expr: sympy.Expr) -> dict[Degrees, sympy.Expr]:
    """The degrees that the terms of `expr` would have if it were expanded, each with an example."""
    if expr.is_Number and expr.is_zero:
        return {}
    if isinstance(expr, Field):
        return {(int(isinstance(expr.terminal, Test)), int(isinstance(expr.terminal, Trial))): expr}
    if not expr.has(ArgumentField):
        return {(0, 0): expr}
    if isinstance(expr, sympy.Add):
        return {key: term for part in expr.args for key, term in degrees_of(part).items()}
    if isinstance(expr, sympy.Mul):
        found = {(0, 0): sympy.S.One}
        for factor in map(degrees_of, expr.args):
            found = {
                (a[0] + b[0], a[1] + b[1]): sympy.Mul(left, right)
                for a, left in found.items()
                for b, right in factor.items()
            }
        for degrees, term in found.items():
            if max(degrees) > 1:
                raise _nonlinear(term, is_test=degrees[0] > 1)
        return found
    if isinstance(expr, sympy.Piecewise) and not any(c.has(ArgumentField) for _, c in expr.args):
        return {key: term for value, _ in expr.args for key, term in degrees_of(value).items()}
    if isinstance(expr, sympy.conjugate | sympy.re | sympy.im):
        return degrees_of(expr.args[0])
    raise _nonlinear(expr, not any(isinstance(f.terminal, Trial) for f in expr.atoms(Field)))


def linear_parts(expr: sympy.Expr, kind: type) -> dict[Field | None, sympy.Expr]:
    """Write `expr` as Σ part · field over the fields of one argument; None has the remainder.

    The expression must be affine in those fields. Reading the parts from its structure is many
    times faster than differentiating, and expands nothing.
    """
    if isinstance(expr, Field):
        return {expr: sympy.S.One} if isinstance(expr.terminal, kind) else {None: expr}
    if isinstance(expr, sympy.Add):
        terms = defaultdict(list)
        for term in expr.args:
            for field, part in linear_parts(term, kind).items():
                terms[field].append(part)
        return (
            {None: expr} if set(terms) == {None} else {f: sympy.Add(*t) for f, t in terms.items()}
        )
    if isinstance(expr, sympy.Mul):
        for i, factor in enumerate(expr.args):
            if set(parts := linear_parts(factor, kind)) != {None}:
                others = expr.args[:i] + expr.args[i + 1 :]
                return {field: sympy.Mul(part, *others) for field, part in parts.items()}
        return {None: expr}
    fields = fields_in(expr, kind) if expr.args else []
    if not fields:
        return {None: expr}
    # A Piecewise or a conjugate: put in zeros, and a one for each field in turn.
    zeros = dict.fromkeys(fields, sympy.S.Zero)
    rest = expr.xreplace(zeros)
    return {None: rest} | {f: expr.xreplace(zeros | {f: sympy.S.One}) - rest for f in fields}


def _nonlinear(term: sympy.Expr, is_test: bool) -> FormError:
    if is_test:
        return FormError(f"The term {term} is not linear in the test function v, as it must be.")
    return FormError(
        f"The term {term} is not linear in the trial function u. For a nonlinear problem, write "
        "the form with uh = Function(V) in place of u, and call solve(F == 0, uh)."
    )


def require_one_arity(found: dict[Degrees, sympy.Expr]) -> None:
    """Refuse a sum of terms of different kinds."""
    if len(found) > 1:
        (first, a), (second, b) = sorted(found.items())[-2:]
        raise FormError(
            f"The form mixes terms of different kinds: {b} holds {_NAMES[second]}, but {a} holds "
            f"{_NAMES[first]}. Supply the missing factor, or separate the form with lhs and rhs."
        )
