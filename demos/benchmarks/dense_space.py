"""The dense space: Zhang's Example 3 beside finite elements, and assembly beside dgemm.

    python demos/benchmarks/dense_space.py

A first call is the first solve of a new process, after the imports; it includes compiling the
forms.
"""

import time

import numpy as np
from memory import in_new_process, peak_gigabytes
from problems import PAPER, with_dense
from sweep import Solver, sweep

import meshfree as mf
from meshfree import dot, dx, grad


def first_call(solver: Solver, order: int, resolution: int) -> float:
    return solver(PAPER, order, resolution).seconds


def assembly_rate(count: int) -> tuple[float, float, float, float]:
    """Seconds and Gflop/s of a stiffness matrix, the Gflop/s of dgemm, and the peak memory."""
    V = mf.RBFSpace(PAPER.domain(), count, mf.Matern(2.5, epsilon=1))
    a = dot(grad(mf.TrialFunction(V)), grad(mf.TestFunction(V))) * dx
    points = len(mf.inspection.quadrature_points(V)[1])
    start = time.perf_counter()
    mf.assemble(a)
    seconds = time.perf_counter() - start
    memory = peak_gigabytes()
    # For each of two derivatives: a triangular and a symmetric product, of N² flops a point each.
    rate = 2 * 2 * points * V.dim**2 / seconds / 1e9

    matrix, timings = np.random.default_rng(0).random((3000, 3000)), []
    for _ in range(3):
        start = time.perf_counter()
        matrix @ matrix
        timings.append(time.perf_counter() - start)
    return seconds, rate, 2 * len(matrix) ** 3 / min(timings) / 1e9, memory


def main() -> None:
    from peers import with_ngsolve, with_skfem

    methods = {
        "RBFSpace, Gaussian": (with_dense, {99: 7}),
        "scikit-fem P2": (with_skfem, {2: 40}),
        "scikit-fem P4": (with_skfem, {4: 6}),
        "NGSolve": (with_ngsolve, {4: 4, 6: 2, 8: 1, 10: 1, 14: 1}),
    }
    print("| Method | Unknowns | Error | First call (s) | Repeated (s) | Repeated, over ours |")
    print("|---|--:|--:|--:|--:|--:|")
    ours = None
    for name, (solver, plan) in methods.items():
        reached = {p: sweep(solver, PAPER, p, first, 60)[-1] for p, first in plan.items()}
        order, point = min(reached.items(), key=lambda item: item[1].seconds)
        cold = in_new_process(first_call, solver, order, point.resolution)
        ours = ours or point.seconds
        label = f"{name}, order {order}" if len(plan) > 1 else name
        print(
            f"| {label} | {point.unknowns:,} | {point.error:.1e} | {cold:.3f} | "
            f"{point.seconds:.4f} | {point.seconds / ours:.2f} |"
        )

    seconds, rate, dgemm, memory = in_new_process(assembly_rate, 2000)
    print(
        f"\nStiffness matrix at N = 2000: {seconds:.1f} s at {rate:.0f} Gflop/s, which is "
        f"{rate / dgemm:.2f} of dgemm's {dgemm:.0f}; peak memory {memory:.2f} GB."
    )


if __name__ == "__main__":
    main()
