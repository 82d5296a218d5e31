"""Time `rbf_interpolant` against SciPy's `RBFInterpolator` on the same points.

Both are fitted to the same values at Halton points of the unit square, with the same kernel and
polynomials, and evaluated at as many random points. The two take turns, and the best of several
runs counts. A ratio below 1 means that meshfree is faster.

    python demos/benchmarks/interpolation.py [points] [repeats]
"""

import sys
import time
from functools import partial

import numpy as np
from scipy.interpolate import RBFInterpolator

import meshfree as mf
from meshfree.interpolation import rbf_interpolant


def timed(fit, targets, clock):
    """The seconds to fit and to evaluate, and the values at the targets."""
    start = clock()
    interpolant = fit()
    fitted = clock()
    values = interpolant(targets)
    return (fitted - start, clock() - fitted), values


def main(n=5000, repeats=5, clock=time.perf_counter):
    points = mf.generate_nodes(mf.Rectangle((0, 0), (1, 1)), n, "halton")
    targets = np.random.default_rng(0).random((n, 2))
    values = np.exp(points[:, 0]) * np.sin(5 * points[:, 1])
    epsilon = 0.5 * np.sqrt(n)  # narrow enough for a well-conditioned matrix
    cases = {
        "cubic": (mf.Polyharmonic(3), 1),
        "thin_plate_spline": (mf.Polyharmonic(2), 1),
        "multiquadric": (mf.Multiquadric(epsilon), epsilon),
        "inverse_multiquadric": (mf.InverseMultiquadric(epsilon), epsilon),
        "gaussian": (mf.Gaussian(epsilon), epsilon),
    }

    print(f"{n:,} points; time of meshfree / time of SciPy\n")
    print("| kernel | fit | evaluate | both | SciPy, both (s) | largest difference |")
    print("|---|---|---|---|---|---|")
    for name, (kernel, scale) in cases.items():
        fits = (
            partial(rbf_interpolant, points, values, kernel, degree=1),
            partial(RBFInterpolator, points, values, kernel=name, epsilon=scale, degree=1),
        )
        runs = [[timed(fit, targets, clock) for fit in fits] for _ in range(repeats)]
        ours, theirs = np.min([[seconds for seconds, _ in run] for run in runs], axis=0)
        difference = np.abs(runs[0][0][1] - runs[0][1][1]).max()
        print(
            f"| {name} | {ours[0] / theirs[0]:.2f} | {ours[1] / theirs[1]:.2f} "
            f"| {ours.sum() / theirs.sum():.2f} | {theirs.sum():.2f} | {difference:.0e} |"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
