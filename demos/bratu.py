"""Bratu's problem: Newton's method converges quadratically, or says that it cannot.

Solve -Δu = λ exp(u) on the unit square with u = 0 on the boundary, that is

    F(u; v) = ∫ ∇u·∇v dx - ∫ λ exp(u) v dx = 0    for all v.

`solve` derives the Jacobian from F. There is no solution for λ above 6.808.
"""

import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from sympy import exp

import meshfree as mf
from meshfree import dot, dx, grad

REFERENCE = {1: 0.078101, 6: 0.797109}  # u at the centre


def main(h: float = 1 / 16, degree: int = 4) -> dict[str, Figure]:
    V = mf.SplineSpace(mf.Rectangle((0, 0), (1, 1)), h, degree)
    uh, v, strength = mf.Function(V), mf.TestFunction(V), mf.Constant(0, "lambda")
    F = dot(grad(uh), grad(v)) * dx - strength * exp(uh) * v * dx
    bc = mf.DirichletBC(V, 0)
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")

    for value, reference in REFERENCE.items():
        strength.assign(value)
        history = {}
        mf.solve(F == 0, uh, bc, monitor=history.__setitem__)
        print(f"λ = {value}: u(centre) = {uh((0.5, 0.5)):.6f}, reference {reference}")
        right.semilogy(list(history), list(history.values()), "o-", label=f"λ = {value}")

    strength.assign(8)
    try:
        mf.solve(F == 0, uh, bc)
    except mf.MeshfreeError as error:
        print(f"λ = 8: {error}")

    mf.plot(uh, left, label="u").set_title("λ = 6")
    right.set(xlabel="Newton iteration", ylabel="relative residual", xticks=list(history))
    right.legend()
    return {"bratu": figure}


if __name__ == "__main__":
    main()
    plt.show()
