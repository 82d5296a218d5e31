"""Nitsche's penalty is about twice the least that makes the matrix positive definite."""

import numpy as np
import pytest
import scipy.linalg
from sympy import exp

import meshfree as mf
from meshfree import div, dot, dx, grad, inner, sym
from meshfree.solvers import problem as problems
from meshfree.solvers.engine import Engine

DISK, BAR = mf.Disk((0, 0), 1), mf.Rectangle((0, 0), (6, 1))
x, y = mf.SpatialCoordinate(DISK)


def diffusion(space, k, reaction=0, where=None):
    u, v = mf.TrialFunction(space), mf.TestFunction(space)
    flow = dot(k * grad(u), grad(v))
    return (flow + reaction * u * v if reaction else flow) * dx, mf.DirichletBC(space, 0, where)


def elasticity(space):
    u, v = mf.TrialFunction(space), mf.TestFunction(space)
    stress = 2 * inner(sym(grad(u)), sym(grad(v))) + 50 * div(u) * div(v)
    return stress * dx, mf.DirichletBC(space, (0, 0), "left")


CASES = {
    "local": lambda: diffusion(mf.LocalRBFSpace(BAR, 500), 1, where="left"),
    "a stiff skin": lambda: diffusion(mf.LocalRBFSpace(BAR, 500), exp(-4 * x), where="left"),
    "a soft skin": lambda: diffusion(mf.LocalRBFSpace(BAR, 500), exp(4 * x), where="left"),
    "with a reaction": lambda: diffusion(mf.LocalRBFSpace(BAR, 500), 1, 1, "left"),
    "nearly incompressible": lambda: elasticity(mf.LocalRBFSpace(BAR, 250, shape=(2,))),
    "splines": lambda: diffusion(mf.SplineSpace(DISK, 0.11, 4), 1),
}


@pytest.mark.parametrize("case", CASES)
def test_the_penalty_is_safe_and_not_wasteful(case):
    problem = problems.Problem(*CASES[case]())
    problem.start(Engine(), is_reused=True)
    (gamma,) = (penalty.gamma for penalty in problem.imposed.nitsche.penalties.values())
    chosen = gamma.value

    def least_eigenvalue(share):
        gamma.assign(share * chosen)
        matrix = problem.assembler(problem.tangent)[0].toarray()
        scale = np.abs(matrix.diagonal()) ** -0.5
        return scipy.linalg.eigvalsh(scale[:, None] * matrix * scale, subset_by_index=(0, 0))[0]

    assert least_eigenvalue(0.55) > 0 > least_eigenvalue(0.2)


def test_a_reaction_seeks_the_penalty_again_only_if_its_data_has_changed(monkeypatch):
    calls, find = [], problems.set_penalties
    monkeypatch.setattr(problems, "set_penalties", lambda *given: calls.append(find(*given)))
    V, k = mf.LocalRBFSpace(BAR, 200), mf.Constant(1.0)
    a, bc = diffusion(V, k, where="left")
    equation = a == mf.TestFunction(V) * dx
    uh = mf.solve(equation, bcs=bc)
    assert mf.reaction(equation, uh, bc, "left") == pytest.approx(-6) and len(calls) == 1
    k.assign(3.0)
    assert mf.reaction(equation, uh, bc, "left") == pytest.approx(-18) and len(calls) == 2
