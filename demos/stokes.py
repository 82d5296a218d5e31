"""Stokes flow in a disk, on a mixed space of velocity and pressure.

Solve -Δu + ∇p = (0, x) and div u = 0 with u = 0 on the circle:

    ∫ ∇u : ∇v - p div v - q div u dx = ∫ x v_y dx    for all (v, q).

The pressure space must be coarser than the velocity space. The form fixes p only up to a
constant, so `solve` returns the one of mean zero: p = xy/2, with u = (1 - r²)(-y, x)/16.
"""

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

import meshfree as mf
from meshfree import div, dx, grad, inner


def main(count: int = 200) -> dict[str, Figure]:
    disk = mf.Disk((0, 0), 1)
    x, y = mf.SpatialCoordinate(disk)
    W = mf.MixedSpace(mf.RBFSpace(disk, count, shape=(2,)), mf.RBFSpace(disk, count // 4))
    (u, p), (v, q) = mf.TrialFunctions(W), mf.TestFunctions(W)

    a = (inner(grad(u), grad(v)) - p * div(v) - q * div(u)) * dx
    uh, ph = mf.solve(a == x * v[1] * dx, bcs=mf.DirichletBC(W.sub(0), (0, 0))).split()

    velocity, pressure = (1 - x**2 - y**2) * mf.as_vector([-y, x]) / 16, x * y / 2
    print(f"relative L2 error of the velocity: {mf.errornorm(velocity, uh) / mf.norm(uh):.1e}")
    print(f"relative L2 error of the pressure: {mf.errornorm(pressure, ph) / mf.norm(ph):.1e}")

    figure, axes = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    mf.plot(uh, axes[0], label="u").set_title("Velocity")
    mf.plot(ph, axes[1], label="p").set_title("Pressure")
    return {"stokes": figure}


if __name__ == "__main__":
    main()
    plt.show()
