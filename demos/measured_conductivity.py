"""Poisson's equation with a conductivity that is read from a CSV file of scattered measurements.

A plate [0, 2] x [0, 1] is heated uniformly, and its edge is held at zero:

    -div(k grad u) = 1 in Ω,    u = 0 on ∂Ω.

The conductivity k is known only at 300 points, with 5 % of noise. Fitting log k keeps k positive.
An interpolant passes through the noise; a smoothing spline, whose weight λ is chosen by
generalised cross-validation, averages it out. Either goes into the weak form as it is:

    ∫ exp(s) grad u · grad v dx = ∫ v dx    for all v.

The measurements are synthetic: `true_conductivity` at Halton points, times exp(0.05 ξ) with
standard normal ξ. So each fit, and the temperature that it gives, can be compared with the truth.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from sympy import exp

import meshfree as mf
from meshfree import dot, dx, grad
from meshfree.interpolation import rbf_interpolant

MEASUREMENTS = Path(__file__).parent / "data" / "conductivity.csv"


def true_conductivity(x, y):
    """A plate with one patch that conducts well and one that conducts badly."""
    good = exp(-8 * ((x - 0.55) ** 2 + (y - 0.6) ** 2))
    bad = exp(-10 * ((x - 1.45) ** 2 + (y - 0.4) ** 2))
    return exp(1.5 * good - 1.2 * bad)


def temperature(V, k):
    u, v = mf.TrialFunction(V), mf.TestFunction(V)
    return mf.solve(k * dot(grad(u), grad(v)) * dx == v * dx, bcs=mf.DirichletBC(V, 0))


def main(h: float = 0.05) -> dict[str, Figure]:
    plate = mf.Rectangle((0, 0), (2, 1))
    table = mf.read_points(MEASUREMENTS, columns=("x", "y", "k"))
    points, log_k = table[:, :2], np.log(table[:, 2])
    conductivities = {
        "true": true_conductivity(*mf.SpatialCoordinate(plate)),
        "mean of log k": np.exp(log_k.mean()),
        "interpolated": exp(rbf_interpolant(points, log_k)),
        "smoothed": exp(rbf_interpolant(points, log_k, smoothing="gcv")),
    }
    V = mf.SplineSpace(plate, h)
    temperatures = {name: temperature(V, k) for name, k in conductivities.items()}

    k_true, u_true = conductivities["true"], temperatures["true"]
    samples = mf.generate_nodes(plate, 5000, "halton", seed=1)
    print(f"{'conductivity':<14} {'rms error of k':>15} {'H1 error of u':>14} {'mean of u':>10}")
    for name, k in conductivities.items():
        uh = temperatures[name]
        k_error = np.sqrt(np.mean(mf.evaluate(k / k_true - 1, samples) ** 2))
        u_error = mf.errornorm(u_true, uh, "H1") / mf.norm(u_true, "H1")
        print(f"{name:<14} {k_error:15.1%} {u_error:14.1%} {mf.assemble(uh * dx) / 2:10.5f}")

    figure, axes = plt.subplots(2, 2, figsize=(11, 5.2), layout="constrained")
    scale = {"vmin": table[:, 2].min(), "vmax": table[:, 2].max()}
    dots = axes[0, 0].scatter(*points.T, c=table[:, 2], s=14, **scale)
    figure.colorbar(dots, label="k", cax=axes[0, 0].inset_axes((1.04, 0, 0.04, 1)))
    axes[0, 0].set(xlim=(0, 2), ylim=(0, 1), xlabel="x", ylabel="y", aspect="equal")
    mf.plot(conductivities["smoothed"], axes[0, 1], domain=plate, label="k", **scale)
    mf.plot(temperatures["smoothed"], axes[1, 0], label="u", cmap="inferno")
    mf.plot(temperatures["smoothed"] - u_true, axes[1, 1], label="error of u")
    titles = ("measurements", "smoothed conductivity", "temperature", "effect of the noise")
    for ax, title in zip(axes.flat, titles, strict=True):
        ax.set_title(title)
    return {"measured_conductivity": figure}


if __name__ == "__main__":
    main()
    plt.show()
