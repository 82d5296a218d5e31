"""A peak twenty times narrower than the first nodes are apart.

Solve -Δu = f on the unit square for u = exp(-10⁵ r²), with r measured from (0.51, 0.117). The first
solution is wholly wrong, and the estimate says so. The source shows how close the nodes must be.
"""

import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from sympy import exp

import meshfree as mf
from meshfree import div, dot, dx, grad


def main(tolerance: float = 1e-4) -> dict[str, Figure]:
    square = mf.Rectangle((0, 0), (1, 1))
    x, y = mf.SpatialCoordinate(square)
    exact = exp(-1e5 * ((x - 0.51) ** 2 + (y - 0.117) ** 2))

    V = mf.LocalRBFSpace(square, 400)
    u, v = mf.TrialFunction(V), mf.TestFunction(V)
    poisson = dot(grad(u), grad(v)) * dx == -div(grad(exact)) * v * dx
    run = mf.adapt(poisson, bcs=mf.DirichletBC(V, exact), tolerance=tolerance)

    print(run)
    error = mf.errornorm(exact, run.solution, "H10") / mf.norm(run.solution, "H10")
    print(f"true error {error:.2e}")

    figure, (history, nodes, cut) = plt.subplots(1, 3, figsize=(12, 3.8), layout="constrained")
    mf.plot(run, history)
    mf.plot(run.solution.space, nodes)
    mf.plot(run.solution, cut, at={"y": 0.117}, label="u").set_xlim(0.49, 0.53)
    return {"adaptive_peak": figure}


if __name__ == "__main__":
    main()
    plt.show()
