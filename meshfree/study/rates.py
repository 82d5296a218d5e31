"""Rates of convergence: the p in error ≈ C hᵖ."""

import math

import numpy as np

from meshfree.arrays import Array

#: Values of log h that are closer than this are the same, and give no rate.
_SAME_H = 1e-6


def fitted_rate(h: Array, errors: Array) -> float:
    """The least-squares slope of log `errors` (n,) against log `h` (n,), skipping NaN and zero."""
    usable = np.isfinite(h) & np.isfinite(errors) & (errors > 0)
    log_h, log_errors = np.log(h[usable]), np.log(errors[usable])
    if len(log_h) < 2 or np.ptp(log_h) < _SAME_H:
        return math.nan
    return float(np.polyfit(log_h - log_h.mean(), log_errors, 1)[0])


def pairwise_rates(h: Array, errors: Array) -> Array:
    """The rates (n - 1,) from each level to the next."""
    return np.array([fitted_rate(h[i : i + 2], errors[i : i + 2]) for i in range(len(h) - 1)])
