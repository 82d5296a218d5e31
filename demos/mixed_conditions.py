"""Heat in a plate with three kinds of boundary condition (NAFEMS T4).

A plate of 0.6 m by 1 m with k = 52 W/(m K) satisfies -div(k ∇T) = 0. The bottom is held at
100 °C, the left is insulated, and the right and the top lose heat by k ∂T/∂n + 750 T = 0.
Insulation is the natural condition of ∫ k ∇T·∇v dx, so it needs no statement.

The heat flux is singular at (0.6, 0), where the held edge meets the cooled one. That slows down
uniform nodes, and nodes graded towards the corner repair it.
"""

import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from sympy import sqrt

import meshfree as mf
from meshfree import dot, dx, grad

REFERENCE = 18.253757  # T(0.6, 0.2) from a series; NAFEMS publishes 18.25


def main(uniform: int = 400, graded: int = 1500) -> dict[str, Figure]:
    plate = mf.Rectangle((0, 0), (0.6, 1))
    x, y = mf.SpatialCoordinate(plate)
    nodes = mf.generate_nodes(plate, graded, spacing=0.005 + sqrt((x - 0.6) ** 2 + y**2))
    spaces = {"uniform": mf.RBFSpace(plate, uniform), "graded": mf.LocalRBFSpace(plate, nodes)}

    print(f"{'nodes':>14}{'T(0.6, 0.2)':>14}{'reference':>12}{'error':>10}")
    for name, V in spaces.items():
        T, v = mf.TrialFunction(V), mf.TestFunction(V)
        bcs = [mf.DirichletBC(V, 100, "bottom"), mf.RobinBC(V, 750, 0, ("right", "top"))]
        Th = mf.solve(52 * dot(grad(T), grad(v)) * dx == 0, bcs=bcs)
        value = Th((0.6, 0.2))
        print(f"{len(V.nodes):6} {name:7}{value:14.6f}{REFERENCE:12}{value / REFERENCE - 1:10.1e}")

    figure, axes = plt.subplots(1, 2, figsize=(7.5, 4.6), layout="constrained")
    mf.plot(V, axes[0]).set_title("Graded nodes")
    mf.plot(Th, axes[1], label="T (°C)").set_title("Temperature")
    return {"mixed_conditions": figure}


if __name__ == "__main__":
    main()
    plt.show()
