"""A pure Neumann problem, whose solution is fixed only up to a constant.

Solve -Δu = f on the unit square with ∂u/∂n = 0. Taking v = 1 in ∫ ∇u·∇v dx = ∫ fv dx shows
that a solution exists only if ∫ f dx = 0, and any constant may be added to it.

`solve` finds the constant in the form's null space and returns the solution of mean zero: for
f = cos(πx), that is cos(πx)/π². For f = 1 it refuses.
"""

import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from sympy import cos, pi

import meshfree as mf
from meshfree import dot, dx, grad


def main(count: int = 225) -> dict[str, Figure]:
    domain = mf.Rectangle((0, 0), (1, 1))
    x, _ = mf.SpatialCoordinate(domain)
    V = mf.RBFSpace(domain, count)
    u, v = mf.TrialFunction(V), mf.TestFunction(V)
    a = dot(grad(u), grad(v)) * dx

    uh, exact = mf.solve(a == cos(pi * x) * v * dx), cos(pi * x) / pi**2
    print(f"f = cos(πx): mean {mf.assemble(uh * dx):.0e}, L2 error {mf.errornorm(exact, uh):.1e}")
    try:
        mf.solve(a == 1 * v * dx)
    except mf.MeshfreeError as error:
        print(f"f = 1: {error}")

    figure, axes = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    mf.plot(uh, axes[0], label="$u_h$").set_title("The solution of mean zero")
    mf.plot(uh - exact, axes[1], label="$u_h - u$").set_title("Error")
    return {"pure_neumann": figure}


if __name__ == "__main__":
    main()
    plt.show()
