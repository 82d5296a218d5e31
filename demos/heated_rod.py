"""Transient heat in a rod with a changing end temperature (NAFEMS T3).

A rod of length 0.1 m starts at 0 °C and obeys ρc ∂T/∂t = k ∂²T/∂x², with k = 35, c = 440.5 and
ρ = 7200. One end stays at 0 and the other follows 100 sin(πt/40). The weak form is

    ∫ ρc Dt(T) v dx + ∫ k T' v' dx = 0    for all v,

and `evolve` steps it with an L-stable method of third order.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from sympy import pi, sin

import meshfree as mf
from meshfree import Dt, dot, dx, grad

REFERENCE = 36.603116  # T(0.08) at t = 32 from a series; NAFEMS publishes 36.6


def main(count: int = 40, step_counts: tuple[int, ...] = (8, 16, 32)) -> dict[str, Figure]:
    V = mf.RBFSpace(mf.Interval(0, 0.1), count)
    v, t = mf.TestFunction(V), mf.Constant(0, "t")
    bcs = [mf.DirichletBC(V, 0, "left"), mf.DirichletBC(V, 100 * sin(pi * t / 40), "right")]
    figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")

    print(f"{'steps':>6}{'T(0.08, 32)':>14}{'reference':>12}{'error':>10}")
    for steps in step_counts:
        T = mf.Function(V, "T")
        F = 7200 * 440.5 * Dt(T) * v * dx + 35 * dot(grad(T), grad(v)) * dx
        for time in mf.evolve(F, T, t, np.linspace(0, 32, 5), bcs, max_step=32 / steps):
            if steps == step_counts[-1]:
                mf.plot(T, ax, label=f"t = {time:g} s")
        print(f"{steps:6}{T(0.08):14.6f}{REFERENCE:12}{T(0.08) / REFERENCE - 1:10.1e}")

    ax.set(xlabel="x (m)", ylabel="T (°C)")
    ax.legend()
    return {"heated_rod": figure}


if __name__ == "__main__":
    main()
    plt.show()
