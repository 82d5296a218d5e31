"""Random and quasi-random nodes: points of the bounding box, kept if they lie in the domain."""

from collections.abc import Callable

import numpy as np

from meshfree.arrays import Array
from meshfree.errors import SizeError
from meshfree.geometry import Domain

_POINTS_AT_ONCE = 500_000
_MOST_TRIALS = 100_000_000


def random_nodes(domain: Domain, n: int, seed: int) -> Array:
    """n independent nodes (n, d), uniformly distributed in the domain."""
    generator = np.random.default_rng(seed)
    return _first_inside(domain, n, lambda count: generator.random((count, domain.dim)))


def halton_nodes(domain: Domain, n: int, seed: int) -> Array:
    """The first n Halton points (n, d) in the domain; scrambled unless `seed` is 0."""
    from scipy.stats import qmc  # slow to import

    sequence = qmc.Halton(domain.dim, scramble=seed != 0, seed=seed)
    sequence.fast_forward(1)  # past the corner at which the sequence starts
    return _first_inside(domain, n, sequence.random)


def _first_inside(domain: Domain, n: int, draw: Callable[[int], Array]) -> Array:
    lower, upper = domain.bounds
    batches, found, trials = [], 0, 0
    while found < n:
        expected = (n - found) * (trials + 1) / (found + 1)
        if trials >= _POINTS_AT_ONCE and expected > _MOST_TRIALS:
            raise SizeError(
                f"Only {found} of {trials:,} points of the bounding box lie in {domain!r}, too few "
                f'to draw {n} nodes; use method="uniform".'
            )
        count = min(int(1.2 * expected) + 16, _POINTS_AT_ONCE)
        points = lower + draw(count) * (upper - lower)
        batches.append(points[domain.contains(points)])
        found, trials = found + len(batches[-1]), trials + count
    return np.concatenate(batches)[:n]
