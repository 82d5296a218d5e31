"""The stress at the tip of an elliptic hole (NAFEMS LE1).

A quarter of the ring between two ellipses is in plane stress, with E = 210 GPa and ν = 0.3. It
is pulled outwards by 10 MPa on its outer edge. With ε = sym ∇u and
σ = E/(1 - ν²) ((1 - ν) ε + ν tr ε I), the weak form is

    ∫ σ(u) : ∇v dx = ∮ 10 n·v ds    for all v.

On each axis of symmetry one component of u is zero. Stresses here are in MPa.
"""

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

import meshfree as mf
from meshfree import dx, grad, inner

REFERENCE = 92.7


def main(h: float = 0.08, degree: int = 4) -> dict[str, Figure]:
    ring = mf.Ellipse((0, 0), (3.25, 2.75), "outer") - mf.Ellipse((0, 0), (2, 1))
    domain = ring & mf.Rectangle((0, 0), (4, 4))
    V = mf.SplineSpace(domain, h, degree, shape=(2,))
    u, v = mf.TrialFunction(V), mf.TestFunction(V)
    young, poisson = 210e3, 0.3

    def stress(w):
        strain = mf.sym(grad(w))
        spherical = poisson * mf.tr(strain) * mf.Identity(2)
        return young / (1 - poisson**2) * ((1 - poisson) * strain + spherical)

    bcs = [
        mf.NeumannBC(V, 10 * mf.FacetNormal(domain), "outer"),
        mf.DirichletBC(V.sub(0), 0, "left"),
        mf.DirichletBC(V.sub(1), 0, "bottom"),
    ]
    uh = mf.solve(inner(stress(u), grad(v)) * dx == 0, bcs=bcs)
    print(f"σ_yy(2, 0) = {mf.evaluate(stress(uh)[1, 1], (2, 0)):.2f} MPa, reference {REFERENCE}")

    figure, ax = plt.subplots(figsize=(6, 4.4), layout="constrained")
    mf.plot(stress(uh)[1, 1], ax, label=r"$\sigma_{yy}$ (MPa)")
    return {"elliptic_membrane": figure}


if __name__ == "__main__":
    main()
    plt.show()
