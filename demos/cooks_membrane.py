"""Cook's membrane: a tapered panel that bends and shears.

The panel is in plane stress with E = 1 and ν = 1/3. Its left edge is clamped, and its right edge
carries an upward traction of 1/16:

    ∫ σ(u) : ∇v dx = ∮_right v_y / 16 ds    for all v,    u = 0 on the left.

The traction in Nitsche's terms for u = 0 is derived from this form.
"""

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

import meshfree as mf
from meshfree import ds, dx, grad, inner

REFERENCE = 23.97


def main(count: int = 1000) -> dict[str, Figure]:
    corners = [(0, 0), (48, 44), (48, 60), (0, 44)]
    panel = mf.Polygon(corners, tags=["below", "loaded", "above", "clamped"])
    V = mf.LocalRBFSpace(panel, count, shape=(2,))
    u, v = mf.TrialFunction(V), mf.TestFunction(V)

    poisson, strain = 1 / 3, mf.sym(grad(u))
    stress = ((1 - poisson) * strain + poisson * mf.tr(strain) * mf.Identity(2)) / (1 - poisson**2)
    a, L = inner(stress, grad(v)) * dx, v[1] / 16 * ds("loaded")
    uh = mf.solve(a == L, bcs=mf.DirichletBC(V, (0, 0), "clamped"))
    print(f"u_y(48, 52) = {uh((48, 52))[1]:.3f}, reference {REFERENCE}")

    figure, ax = plt.subplots(figsize=(5, 5), layout="constrained")
    mf.plot(uh[1], ax, displacement=uh / 4, label="$u_y$").set_title("Deformed, at a quarter scale")
    return {"cooks_membrane": figure}


if __name__ == "__main__":
    main()
    plt.show()
