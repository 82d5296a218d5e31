"""A plane wave with an impedance condition: a complex form.

Solve -Δu - k²u = 0 in a disk with ∂u/∂n - iku = g, where g comes from u = exp(ik d·x):

    ∫ ∇u·∇v̄ - k² u v̄ dx - ∮ ik u v̄ ds = ∮ g v̄ ds    for all v.

`inner` conjugates its second argument. With splines of degree p the H¹ error falls like h^p.
"""

import math

import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from sympy import I, exp

import meshfree as mf
from meshfree import dot, dx, grad, inner


def main(
    k: float = 15, degree: int = 3, widths: tuple[float, ...] = (0.1, 0.05, 0.025)
) -> dict[str, Figure]:
    disk = mf.Disk((0, 0), 1)
    (x, y), n = mf.SpatialCoordinate(disk), mf.FacetNormal(disk)
    wave = exp(I * k * (0.6 * x + 0.8 * y))

    print(f"{'h':>7}{'H1 error':>11}{'rate':>7}   (theory: {degree})")
    previous = None
    for h in widths:
        V = mf.SplineSpace(disk, h, degree)
        u, v = mf.TrialFunction(V), mf.TestFunction(V)
        impedance = mf.RobinBC(V, -I * k, dot(grad(wave), n) - I * k * wave)
        uh = mf.solve((inner(grad(u), grad(v)) - k**2 * inner(u, v)) * dx == 0, bcs=impedance)
        error = mf.errornorm(wave, uh, "H1")
        rate = f"{math.log(error / previous[1], h / previous[0]):7.2f}" if previous else ""
        print(f"{h:7}{error:11.2e}{rate}")
        previous = h, error

    figure, ax = plt.subplots(figsize=(5.4, 4.4), layout="constrained")
    mf.plot(uh, ax, label="u")
    return {"plane_wave": figure}


if __name__ == "__main__":
    main()
    plt.show()
