"""Anderson's mixing, which speeds up an iteration with an inexact Jacobian."""

import numpy as np

from meshfree.arrays import Array


class Mixing:
    """Combines the iterates so far, with the shares that would make the correction least."""

    def __init__(self) -> None:
        self._iterates: list[Array] = []
        self._corrections: list[Array] = []

    def next(self, corrected: Array, correction: Array) -> Array:
        """A better iterate than the `corrected` one. The `correction` has comparable entries."""
        self._iterates.append(corrected)
        self._corrections.append(correction.ravel())
        if len(self._iterates) == 1:
            return corrected
        differences = np.diff(self._corrections, axis=0).T
        shares = np.linalg.lstsq(differences, self._corrections[-1], rcond=1e-10)[0]
        return corrected - np.tensordot(shares, np.diff(self._iterates, axis=0), 1)
