"""Heat flows through a perforated plate, whose conductivity is compared with Rayleigh's formula.

The plate is made of unit squares, each with an insulated hole of radius a at its centre:

    -Δu = 0,    u = 1 on the left,    u = 0 on the right,    ∂u/∂n = 0 elsewhere.

The shape is one line of code, a rectangle less some disks, and nothing is meshed. The heat that
crosses the plate is ∫|∇u|². A solid plate of conductivity σ would carry σ · height / width.

By symmetry, each square behaves like a cell of an infinite array of holes. For holes that take
the share f = πa² of the area, Rayleigh's multipole expansion gives

    σ = 1 - 2f / (1 + f - 3 S² f⁴ / π⁴) + O(f⁹),

where S = Σ (m + in)⁻⁴ = Γ(1/4)⁸ / (960 π²) is a sum over the lattice.
"""

from math import gamma, pi

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

import meshfree as mf
from meshfree import dot, dx, grad


def rayleigh(radius: float) -> float:
    f, lattice_sum = pi * radius**2, gamma(1 / 4) ** 8 / (960 * pi**2)
    return 1 - 2 * f / (1 + f - 3 * lattice_sum**2 * f**4 / pi**4)


def main(
    columns: int = 4,
    rows: int = 2,
    radius: float = 0.25,
    widths: tuple[float, ...] = (0.125, 0.1, 0.05),
    degree: int = 4,
) -> dict[str, Figure]:
    plate = mf.Rectangle((0, 0), (columns, rows))
    for i in range(columns):
        for j in range(rows):
            plate -= mf.Disk((i + 0.5, j + 0.5), radius, tag="holes")

    print(f"{'h':>6} {'unknowns':>9} {'conductivity':>13} {'Rayleigh':>11} {'difference':>11}")
    for h in widths:
        V = mf.SplineSpace(plate, h, degree)
        u, v = mf.TrialFunction(V), mf.TestFunction(V)
        bcs = [mf.DirichletBC(V, 1, "left"), mf.DirichletBC(V, 0, "right")]
        uh = mf.solve(dot(grad(u), grad(v)) * dx == 0, bcs=bcs)

        ours = mf.assemble(dot(grad(uh), grad(uh)) * dx) * columns / rows
        exact = rayleigh(radius)
        print(f"{h:6.3g} {V.dim:9} {ours:13.8f} {exact:11.8f} {ours - exact:11.1e}")

    figure, (top, bottom) = plt.subplots(2, figsize=(7, 6.5), layout="constrained")
    mf.plot(uh, top, label="temperature", cmap="inferno")
    mf.plot(-grad(uh), bottom, label="heat flux")
    return {"plate_with_holes": figure}


if __name__ == "__main__":
    main()
    plt.show()
