"""A hollow elastic ball under inner pressure, in three dimensions, beside Lamé's solution.

The displacement u has the strain ε = sym ∇u and the stress σ = λ tr(ε) I + 2μ ε. It solves

    div σ = 0,    σn = -p n on the cavity r = a,    σn = 0 on the outside r = b.

By symmetry one eighth of the ball is enough: the difference of two balls, cut by a box. Each flat
face may slide in its own plane, so it holds just one component of u.

The exact displacement points away from the centre, and has the length

    p a³ / (E (b³ - a³)) · ((1 - 2ν) r + (1 + ν) b³ / (2r²)).
"""

import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from sympy import sqrt

import meshfree as mf
from meshfree import Identity, dot, ds, dx, grad, inner, sym, tr


def main(
    h: float = 0.3,
    degree: int = 3,
    a: float = 1.0,
    b: float = 2.0,
    pressure: float = 1.0,
    young: float = 1000.0,
    poisson: float = 0.3,
) -> dict[str, Figure]:
    centre = (0, 0, 0)
    shell = mf.Ball(centre, b, tag="outside") - mf.Ball(centre, a, tag="cavity")
    solid = shell & mf.Box(centre, (2 * b, 2 * b, 2 * b))
    mu = young / (2 * (1 + poisson))
    lam = 2 * mu * poisson / (1 - 2 * poisson)

    def stress(w):
        return lam * tr(grad(w)) * Identity(3) + 2 * mu * sym(grad(w))

    V = mf.SplineSpace(solid, h, degree, shape=(3,))
    u, v, n = mf.TrialFunction(V), mf.TestFunction(V), mf.FacetNormal(solid)
    bcs = [mf.DirichletBC(V.sub(i), 0, face) for i, face in enumerate(["left", "bottom", "front"])]
    load = -pressure * dot(n, v) * ds("cavity")
    uh = mf.solve(inner(stress(u), sym(grad(v))) * dx == load, bcs=bcs)

    x = mf.SpatialCoordinate(solid)
    r = sqrt(dot(x, x))
    scale = pressure * a**3 / (young * (b**3 - a**3))
    exact = scale * ((1 - 2 * poisson) * r + (1 + poisson) * b**3 / (2 * r**2))
    radial = dot(uh, x) / r
    print(f"{V.dim} unknowns; the radial displacement along the diagonal:")
    print(f"{'r':>5} {'computed':>12} {'Lamé':>12}")
    for radius in (a, (a + b) / 2, b):
        point = (radius / 3**0.5,) * 3
        print(f"{radius:5.3g} {mf.evaluate(radial, point):12.4e} {mf.evaluate(exact, point):12.4e}")

    deviator = stress(uh) - tr(stress(uh)) / 3 * Identity(3)
    von_mises = sqrt(1.5 * inner(deviator, deviator))
    figure = plt.figure(figsize=(11, 4.6), layout="constrained")
    whole = mf.plot(
        von_mises, figure.add_subplot(1, 2, 1, projection="3d"), label="von Mises stress"
    )
    whole.view_init(elev=20, azim=-125)  # looking into the cavity
    mf.plot(uh, figure.add_subplot(1, 2, 2), at={"z": a / 2}, label="displacement")
    return {"solid": figure}


if __name__ == "__main__":
    main()
    plt.show()
