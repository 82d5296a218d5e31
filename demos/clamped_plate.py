"""A clamped plate under a uniform load: a fourth-order problem.

Solve Δ²w = 1 on the unit square with w = ∂w/∂n = 0 on the boundary:

    ∫ ∇∇w : ∇∇v dx = ∫ v dx    for all v.

The form needs a space of class C¹. That is hard for finite elements, but splines and kernel
translates are smooth anyway.
"""

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

import meshfree as mf
from meshfree import dx, grad, inner

REFERENCE = 0.00126532


def main(count: int = 400, h: float = 1 / 16) -> dict[str, Figure]:
    square = mf.Rectangle((0, 0), (1, 1))
    for V in (mf.RBFSpace(square, count, degree=4), mf.SplineSpace(square, h, degree=4)):
        w, v = mf.TrialFunction(V), mf.TestFunction(V)
        wh = mf.solve(inner(grad(grad(w)), grad(grad(v))) * dx == v * dx, bcs=mf.ClampedBC(V))
        print(f"{type(V).__name__:12} w(centre) = {wh((0.5, 0.5)):.8f}, reference {REFERENCE}")

    figure, axes = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    mf.plot(wh, axes[0], label="w").set_title("Deflection")
    mf.plot(-mf.Dx(wh, 0, 0), axes[1], label="$-w_{xx}$").set_title("Curvature")
    return {"clamped_plate": figure}


if __name__ == "__main__":
    main()
    plt.show()
