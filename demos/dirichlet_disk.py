"""Poisson's equation on a disk with a Dirichlet condition, imposed by Nitsche's method.

Solve -Δu = 1 in the unit disk with u = sin(2x) exp(2y) / 20 on the circle. That function is
harmonic, so u = (1 - r²)/4 + sin(2x) exp(2y) / 20.

Kernel translates do not vanish on the boundary, so the condition u = g enters the weak form:

    ∫ ∇u·∇v dx - ∮ (∂u/∂n) v ds - ∮ (∂v/∂n)(u - g) ds + ∮ (γ/h)(u - g) v ds = ∫ v dx.

`DirichletBC` derives the boundary terms from the form, and γ from an eigenproblem.
"""

import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from sympy import exp, sin

import meshfree as mf
from meshfree import dot, dx, grad


def main(counts: tuple[int, ...] = (25, 100, 400)) -> dict[str, Figure]:
    domain = mf.Disk((0, 0), 1)
    x, y = mf.SpatialCoordinate(domain)
    g = sin(2 * x) * exp(2 * y) / 20
    exact = (1 - x**2 - y**2) / 4 + g

    print(f"{'nodes':>6}{'u(0, 0)':>14}{'exact':>8}{'L2 error':>12}")
    for count in counts:
        V = mf.RBFSpace(domain, count)
        u, v = mf.TrialFunction(V), mf.TestFunction(V)
        uh = mf.solve(dot(grad(u), grad(v)) * dx == v * dx, bcs=mf.DirichletBC(V, g))
        print(f"{count:6}{uh((0, 0)):14.8f}{0.25:8}{mf.errornorm(exact, uh):12.2e}")

    figure, axes = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    mf.plot(uh, axes[0], label="$u_h$").set_title("Solution")
    mf.plot(uh - exact, axes[1], label="$u_h - u$").set_title("Error")
    return {"dirichlet_disk": figure}


if __name__ == "__main__":
    main()
    plt.show()
