"""Steady Navier-Stokes flow behind a grid, against Kovasznay's exact solution.

With ν = 1/Re, solve -νΔu + (∇u) u + ∇p = 0 and div u = 0:

    ∫ ν ∇u : ∇v + ((∇u) u)·v - p div v - q div u dx = 0    for all (v, q).

The boundary values are those of u = (1 - exp(λx) cos 2πy, λ/(2π) exp(λx) sin 2πy), where
λ = Re/2 - sqrt(Re²/4 + 4π²). Newton's method starts from rest.
"""

import math

import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from sympy import cos, exp, pi, sin

import meshfree as mf
from meshfree import div, dot, dx, grad, inner


def main(
    reynolds: float = 40, widths: tuple[float, ...] = (1 / 4, 1 / 8, 1 / 16)
) -> dict[str, Figure]:
    domain = mf.Rectangle((-0.5, -0.5), (1, 1.5))
    x, y = mf.SpatialCoordinate(domain)
    rate = reynolds / 2 - math.sqrt(reynolds**2 / 4 + 4 * math.pi**2)
    wake = exp(rate * x)
    exact = mf.as_vector([1 - wake * cos(2 * pi * y), rate / (2 * pi) * wake * sin(2 * pi * y)])

    print(f"{'h':>8}{'unknowns':>10}{'L2 error of u':>15}")
    for h in widths:
        W = mf.MixedSpace(mf.SplineSpace(domain, h, 3, shape=(2,)), mf.SplineSpace(domain, h, 2))
        w = mf.Function(W)
        (u, p), (v, q) = mf.split(w), mf.TestFunctions(W)
        momentum = inner(grad(u), grad(v)) / reynolds + dot(grad(u) * u, v) - p * div(v)
        mf.solve((momentum - q * div(u)) * dx == 0, w, mf.DirichletBC(W.sub(0), exact))
        print(f"{h:8.4f}{W.dim:10}{mf.errornorm(exact, u):15.2e}")

    figure, axes = plt.subplots(1, 2, figsize=(8.5, 4.2), layout="constrained")
    mf.plot(u, axes[0], label="u").set_title("Velocity")
    mf.plot(p, axes[1], label="p").set_title("Pressure")
    return {"kovasznay": figure}


if __name__ == "__main__":
    main()
    plt.show()
