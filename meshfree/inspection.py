"""Ways to look inside the method. Each returns a plain thing that can be printed or plotted."""

import numpy as np
import sympy

from meshfree.arrays import Array, as_count
from meshfree.assembly import Assembler
from meshfree.assembly.partition import partition
from meshfree.assembly.rules import domain_of
from meshfree.boundary import Conditions
from meshfree.errors import InputError
from meshfree.forms import Equation, Form, Function, Measure, dx, lhs, rhs
from meshfree.forms.arguments import Test, Trial
from meshfree.forms.compiler import Integrand, compile_form
from meshfree.forms.data import with_constant_values
from meshfree.forms.fields import Field
from meshfree.forms.form import as_form
from meshfree.forms.transformations import substitute
from meshfree.nodes import density
from meshfree.solvers.engine import Engine
from meshfree.solvers.problem import Problem
from meshfree.solvers.stationary import require_unknown, residual_of
from meshfree.spaces import Space, as_space

__all__ = [
    "basis_function",
    "boundary_terms",
    "integrand_code",
    "quadrature_points",
    "voronoi_edges",
]


def integrand_code(form: Form | Equation) -> str:
    """The NumPy functions that the integrals of a form, or of an equation, compile to.

    Each maps the coordinates and the data, as arrays (n,), to one coefficient for each product of
    derivatives of the test and trial function. Comments say what is what.
    """
    if isinstance(form, Equation):
        sides = [form.lhs, form.rhs]
    else:
        is_mixed = len(as_form(form).degrees) > 1
        sides = [lhs(form), -rhs(form)] if is_mixed else [as_form(form)]
    listings = []
    for side in sides:
        for measure, expr in side.integrals.items():
            integrand = compile_form(side, domain_of(side, measure).dim)[measure]
            listings.append(f"# {Form({measure: expr})}\n{_listing(integrand, side)}")
    return "\n\n".join(listings)


def _listing(integrand: Integrand, form: Form) -> str:
    program, spaces = integrand.program, (form.test_space, form.trial_space)
    arguments = [kind(V) for kind, V in zip((Test, Trial), spaces, strict=True) if V is not None]
    notes = [f"{s} is {field}" for s, field in zip(program.symbols, program.inputs, strict=True)]
    for number, slots in enumerate(integrand.terms if arguments else ()):
        factors = [
            argument.field(i, tuple(np.repeat(range(len(alpha)), alpha).tolist()), "-" * side)
            for argument, (i, side, alpha) in zip(arguments, slots, strict=True)
        ]
        notes.append(f"coefficient {number} multiplies {' * '.join(map(str, factors))}")
    return "".join(f"#   {note}\n" for note in notes) + str(program.function.__doc__)


def boundary_terms(equation: Equation, bcs: Conditions, uh: Function | None = None) -> Form:
    """What the conditions add to the left side less the right side of an equation.

    Nitsche's penalty appears as the number that `solve` would choose, and `h` is the local spacing
    of the space. A nonlinear equation `F == 0` needs its unknown `uh`, which is left as it is.
    """
    residual, space = residual_of(equation)
    unknown = None
    if residual.trial_space is None:
        if uh is None:
            raise InputError("The equation has no trial function; pass its unknown, as uh=.")
        require_unknown(uh, space)
        unknown = uh
    problem = Problem(residual, bcs, unknown)
    problem.start(Engine(), is_reused=False)
    imposed = problem.imposed
    penalties = [] if imposed.nitsche is None else imposed.nitsche.penalties.values()
    gammas = [penalty.gamma for penalty in penalties]

    def shown(field: Field) -> sympy.Expr | None:
        if unknown is not None and field.terminal is imposed.lagged:
            return unknown.field(field.component, field.axes)
        return with_constant_values(field) if any(field.terminal is g for g in gammas) else None

    added = substitute(imposed.residual - residual, shown)
    return Form({m: expr for m, expr in added.integrals.items() if m.kind.sides and expr != 0})


def basis_function(space: Space, index: int) -> Function:
    """The function whose coefficients (space.dim,) are 1 at `index` and 0 elsewhere.

    The basis of an `RBFSpace` is orthonormalised from coarse to fine, so its members are not
    single translates of the kernel.
    """
    if as_count(index, "The index of a basis function") >= as_space(space).dim:
        raise InputError(f"The space has no basis function {index}; use 0 to {space.dim - 1}.")
    function = Function(space, f"phi_{index}")
    function.coefficients[index] = 1
    return function


def quadrature_points(space: Space, measure: Measure = dx) -> tuple[Array, Array]:
    """The points (n, d) and weights (n,) that assembly uses on a space, for smooth data.

    `measure` may be any that a form takes, such as `ds("left")` or `dx(degree=4)`.
    """
    if not isinstance(measure, Measure):
        raise InputError(f'{measure!r} is not a measure; pass one such as dx or ds("left").')
    (integral,) = Assembler().integrals(Test(as_space(space)).field(0) * measure)
    blocks = [make() for make in partition(integral.rule).makers]
    points = np.concatenate([block.points for block in blocks])
    weights = np.concatenate([block.weights for block in blocks])
    return points[weights > 0], weights[weights > 0]  # blocks are padded with weights of zero


def voronoi_edges(space: Space) -> Array:
    """The borders between the cells of the nodes of a space in the plane: segments (k, 2, 2).

    The cell of a node is the part of the domain that is nearer to it than to any other node.
    """
    basis, *others = dict.fromkeys(as_space(space).bases)
    if basis.nodes is None or others:
        raise InputError(
            "Voronoi cells need one set of nodes. Pass an RBFSpace or a LocalRBFSpace, or one "
            "part of a mixed space."
        )
    return density.voronoi_edges(basis.nodes, space.domain)
