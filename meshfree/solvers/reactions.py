"""The flux through a part of the boundary, from the terms that the solver itself used there."""

from dataclasses import replace

import numpy as np
import sympy

from meshfree.arrays import Array
from meshfree.assembly import Assembler
from meshfree.boundary import Conditions
from meshfree.boundary.parts import NOWHERE, without
from meshfree.errors import InputError
from meshfree.forms import Equation, Form, Function, Kind, Where, interpolate, lhs, rhs
from meshfree.forms.arguments import Test
from meshfree.forms.fields import fields_in
from meshfree.forms.kinds import checked_where
from meshfree.quadrature import boundary_measure
from meshfree.solvers.problem import Problem, prepared
from meshfree.solvers.statement import solved_by
from meshfree.symbolic import replace_all


def reaction(
    equation: Equation, uh: Function, bcs: Conditions, where: Where, *, comm: None = None
) -> Array:
    """The integral of the form's flux over the part `where` of the boundary.

    That is the force of a support on the body, or the heat that flows in. `uh` solves `equation`
    under `bcs`. The result has the shape of the space: a number, or (d,) for a vector. It comes
    from the boundary terms of the discrete problem, Nitsche's penalty included, so it balances the
    loads to rounding and is far more accurate than the integral of the stress. An MPI
    communicator `comm` is refused.

    >>> V = mf.SplineSpace(mf.Interval(0, 1), 0.1)
    >>> u, v = mf.TrialFunction(V), mf.TestFunction(V)
    >>> heated, cold = dot(grad(u), grad(v)) * dx == 7 * v * dx, mf.DirichletBC(V, 0)
    >>> uh = mf.solve(heated, bcs=cold)
    >>> print(f"{mf.reaction(heated, uh, cold, 'left'):.3f}")  # half of the heat leaves there
    -3.500
    """
    if comm is not None:
        raise InputError(
            "reaction does not share its work among MPI ranks; leave out `comm`. Each rank has the "
            "whole solution, and may call it alone."
        )
    stated, assembler = solved_by(equation, uh, bcs), Assembler()
    space, unknown = stated.space, stated.unknown
    boundary_measure(space.domain, where := checked_where(where))
    with prepared(stated.residual, stated.bcs, unknown, may_keep=None) as problem:
        problem.settle_penalties(uh)
        terms = _terms_on(problem, where)
        if unknown is not None or terms.trial_space is None:
            (forces,) = assembler(terms)
        else:
            matrix, load = assembler(lhs(terms), rhs(terms))
            forces = matrix @ uh.coefficients - load
    # The test function that is 1 in one component turns the weak form into a balance of forces.
    work = interpolate(np.ones(space.shape), space).coefficients * forces
    return -np.add.reduceat(work, space.offsets[:-1]).reshape(space.shape)[()]


def _terms_on(problem: Problem, where: Where) -> Form:
    """The boundary terms whose test function lies on that part."""
    domain, terms = problem.space.domain, Form({})
    nitsche = problem.imposed.nitsche
    periodic = [c for c in (nitsche.constraints if nitsche else ()) if c.mirror is not None]
    other_ends = {c.measure.offset: c.mirror.where for c in periodic if c.mirror}
    other_ends |= {c.mirror.offset: c.measure.where for c in periodic if c.mirror}
    for measure, integrand in problem.imposed.residual.part(Kind.BOUNDARY, Kind.PERIODIC).key:
        by_side = {
            side: replace_all(
                integrand,
                {f: sympy.S.Zero for f in fields_in(integrand, Test) if (f.side == "-") != side},
            )
            for side in (False, True)
        }
        if (part := without(domain, measure.where, (), [where])) is not NOWHERE:
            terms += Form({replace(measure, where=part): by_side[False]})
        if measure.kind is Kind.PERIODIC:
            end = other_ends[measure.offset]
            if (part := without(domain, end, (), [where])) is end:
                terms += Form({measure: by_side[True]})
            elif part is not NOWHERE:
                raise InputError(f"{where!r} holds only some of a periodic side; take all or none.")
    return terms
