"""The eigenvalues of the L-shaped drum, with its corner singularities added to the space.

Find λ and u with ∫ ∇u·∇v dx = λ ∫ uv dx and u = 0 on the boundary. At the re-entrant corner the
modes behave like r^p sin(pθ) with p = 2/3, 4/3, ..., which smooth functions approximate badly.
`enrich` puts the first two into the space, and quadrature is then graded towards the corner.
"""

import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from sympy import Rational, atan2, pi, sin, sqrt

import meshfree as mf
from meshfree import dot, dx, grad

REFERENCE = [9.639723844021941, 15.1972519267, 19.7392088022, 29.5214811142, 31.9126359594]


def main(count: int = 400) -> dict[str, Figure]:
    domain = mf.Polygon([(0, 0), (1, 0), (1, 1), (-1, 1), (-1, -1), (0, -1)])
    x, y = mf.SpatialCoordinate(domain)
    # θ runs from 0 to 3π/2, with its branch cut in the missing quadrant.
    r, theta = sqrt(x**2 + y**2), atan2(-x - y, y - x) + 3 * pi / 4
    singular = [r**p * sin(p * theta) for p in (Rational(2, 3), Rational(4, 3))]

    columns = []
    for enrich in ([], singular):
        V = mf.RBFSpace(domain, count, enrich=enrich)
        u, v = mf.TrialFunction(V), mf.TestFunction(V)
        a, m = dot(grad(u), grad(v)) * dx, u * v * dx
        values, modes = mf.eigensolve(a, m, len(REFERENCE), mf.DirichletBC(V, 0))
        columns.append(values)

    print(f"{'plain':>12}{'enriched':>14}{'reference':>14}")
    for plain, enriched, reference in zip(*columns, REFERENCE, strict=True):
        print(f"{plain:12.7f}{enriched:14.7f}{reference:14.7f}")

    figure, axes = plt.subplots(1, 3, figsize=(12, 3.4), layout="constrained")
    for ax, value, mode in zip(axes, values, modes, strict=False):
        mf.plot(mode, ax, label="u").set_title(f"λ = {value:.5f}")
    return {"l_shape_eigenvalues": figure}


if __name__ == "__main__":
    main()
    plt.show()
