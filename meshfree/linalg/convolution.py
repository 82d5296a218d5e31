"""A stencil that repeats over a periodic grid, applied and inverted by Fourier transforms.

A field on the grid is (components, *shape). The transform turns the stencil into one small matrix
for each frequency, its symbol.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy  # which loads scipy.fft on first use
import scipy.linalg

from meshfree.arrays import Array
from meshfree.linalg.threads import limit_threads, thread_count

#: A spring pulls on a Gaussian mean of this radius in grid steps. One on a single coefficient
#: would hold nothing, as zigzags of splines of high degree cost next to no energy.
_SPRING_RADIUS = 1.2
_SHARED_FROM = 50_000  # points, from which a transform gains from threads
_MANY_SPRINGS = 1000  # from which their factorisation does


@dataclass(frozen=True)
class Springs:
    """k springs at the grid points `index` (k, d), each with a symmetric `stiffness` (k, c, c)."""

    index: Array
    stiffness: Array


class Convolution:
    """Component a at point i gets `values[a, b, k]` times component b at i + `offsets[k]`."""

    def __init__(self, offsets: Array, values: Array, shape: tuple[int, ...]) -> None:
        self.shape, self._axes = shape, tuple(range(-len(shape), 0))
        self._workers = thread_count() if math.prod(shape) > _SHARED_FROM else 1
        kernel = np.zeros((*values.shape[:2], *shape))
        kernel[(..., *(-offsets.T))] = values
        self._symbol = self._transform(kernel)
        #: That of the diagonal. An equation may have been multiplied by -1, and its springs too.
        self.sign = float(np.sign(kernel.flat[0]))

    def __call__(self, field: Array) -> Array:
        return self._field(_times(self._symbol, self._transform(field)))

    def inverse(self, springs: Springs, hermitian: bool) -> Callable[[Array], Array] | None:
        """The inverse of the stencil with the springs added; None unless the stencil is elliptic.

        The springs enter by Woodbury's formula, through the dense matrix of their responses.
        """
        if (inverse := self._inverse_symbol(hermitian)) is None:
            return None
        inverse *= self.sign
        if not len(springs.index):
            return lambda field: self._field(_times(inverse, self._transform(field)))

        mean, (count, components) = self._gaussian(), springs.stiffness.shape[:2]
        smoothed, at_springs = inverse * mean, (..., *springs.index.T)
        apart = springs.index.T[:, :, None] - springs.index.T[:, None]
        responses = self._field(smoothed * (self.sign * mean))[(..., *apart)]
        coupling = np.einsum("iab,bcij->aicj", springs.stiffness, responses)
        coupling = coupling.reshape(components * count, -1) + np.eye(components * count)
        with limit_threads(len(coupling) < _MANY_SPRINGS):
            factors = scipy.linalg.lu_factor(coupling, overwrite_a=True)

        def solve(field: Array) -> Array:
            spectrum, forces = self._transform(field), np.zeros_like(field)
            stretch = self.sign * self._field(_times(smoothed, spectrum))[at_springs]
            pull = np.einsum("iab,bi->ai", springs.stiffness, stretch).ravel()
            pull = scipy.linalg.lu_solve(factors, pull, check_finite=False)
            forces[at_springs] = pull.reshape(stretch.shape)
            return self._field(_times(inverse, spectrum - mean * self._transform(forces)))

        return solve

    def _inverse_symbol(self, hermitian: bool) -> Array | None:
        """For the stencil with a positive diagonal."""
        symbol = self.sign * np.moveaxis(self._symbol, (0, 1), (-2, -1))
        dim, is_scalar = len(self.shape), len(self._symbol) == 1
        # Constants may cost no energy. They get that of the longest waves.
        symbol[(0,) * dim] = symbol[tuple(np.eye(dim, dtype=int))].real.mean(axis=0)
        if is_scalar:
            if not (symbol.real > 0).all():
                return None
            return np.moveaxis(1 / (symbol.real if hermitian else symbol), (-2, -1), (0, 1))
        even = (symbol + symbol.conj().mT) / 2
        try:
            np.linalg.cholesky(even)
        except np.linalg.LinAlgError:
            return None
        inverse = np.linalg.inv(even if hermitian else symbol)
        return np.ascontiguousarray(np.moveaxis(inverse, (-2, -1), (0, 1)))

    def _gaussian(self) -> Array:
        """The symbol of the mean that a spring pulls on."""
        waves = [*map(scipy.fft.fftfreq, self.shape[:-1]), scipy.fft.rfftfreq(self.shape[-1])]
        squares = sum(wave**2 for wave in np.ix_(*waves))
        return np.exp(-2 * (np.pi * _SPRING_RADIUS) ** 2 * squares)

    def _transform(self, field: Array) -> Array:
        return scipy.fft.rfftn(field, axes=self._axes, workers=self._workers)

    def _field(self, spectrum: Array) -> Array:
        return scipy.fft.irfftn(
            spectrum, self.shape, self._axes, overwrite_x=True, workers=self._workers
        )


def _times(symbol: Array, spectrum: Array) -> Array:
    product = symbol[:, 0] * spectrum[0]
    for component in range(1, len(spectrum)):
        product += symbol[:, component] * spectrum[component]
    return product
