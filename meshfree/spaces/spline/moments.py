"""What blocks give to a matrix of splines, and how those shares are sorted for their sum."""

import itertools
import math
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from meshfree.arrays import Array
from meshfree.geometry.ragged import distinct
from meshfree.linalg.sums import row_sums
from meshfree.spaces.spline.bands import Term
from meshfree.spaces.spline.raw import RawSplines
from meshfree.spaces.spline.stencils import Constants

_FEWEST_CONSTANT = 200  # cells, below which finding the patterns of rows saves nothing


@dataclass(frozen=True)
class Moments:
    """For each term, the moments (b, (p + p' + 1)^d) of its coefficient on `pieces` (b,).

    p and p' are the two degrees. Terms may share an array, and a piece may come more than once.
    """

    pieces: Array
    terms: dict[Term, Array]


def set_apart(
    test: RawSplines, trial: RawSplines, parts: list[Moments | Constants]
) -> tuple[Constants | None, list[Moments]]:
    """The constants that are worth a stencil, if any are, and the moments of all the rest."""
    degree, is_first = test.degree + trial.degree, test.supports.sheet + trial.supports.sheet == 0
    constant = [part for part in parts if isinstance(part, Constants)]
    varying = [part for part in parts if isinstance(part, Moments)]
    if not constant:
        return None, varying
    model = max(constant, key=lambda part: len(part.pieces))
    alike = [part.pieces for part in constant if part.is_like(model)]
    rest = [part for part in constant if not part.is_like(model)]
    pieces = np.concatenate(alike)
    is_taken = is_first[pieces] & (np.bincount(pieces)[pieces] == 1)
    is_taken &= is_taken.sum() > max(_FEWEST_CONSTANT, sum(len(part.pieces) for part in varying))
    for part in (*rest, replace(model, pieces=pieces[~is_taken])):
        unit = reduce(np.multiply.outer, [part.moments(degree)] * len(test.knots)).ravel()
        unit = unit * test.grid.widths.prod()
        tiled = {c: np.tile(c * unit, (len(part.pieces), 1)) for c in set(part.terms.values())}
        terms = {term: tiled[c] for term, c in part.terms.items()}
        varying += [Moments(part.pieces, terms)] if len(part.pieces) else []
    return replace(model, pieces=pieces[is_taken]) if is_taken.any() else None, varying


def in_groups(parts: list[Moments]) -> list[list[Moments]]:
    """The parts that are best contracted as one. Empties `parts`.

    Those with different terms go together if they are folded alike and cover about as many pieces,
    as the cut cells and a boundary do.
    """
    by_terms: dict[frozenset[Term], list[Moments]] = defaultdict(list)
    for part in parts:
        by_terms[frozenset(part.terms)].append(part)
    parts.clear()
    groups: dict[tuple[tuple[bool, ...], int], list[Moments]] = defaultdict(list)
    sizes = {terms: sum(len(part.pieces) for part in some) for terms, some in by_terms.items()}
    for terms, some in by_terms.items():
        is_even = tuple(map(all, zip(*(np.equal(*term) for term in terms), strict=True)))
        groups[is_even, int(math.log(max(sizes.values()) / sizes[terms], 3))] += some
    return list(groups.values())


def concatenate(parts: list[Moments]) -> Moments:
    """One set of moments, in which the terms that share an array in all parts still do."""
    sharing: dict[tuple[int, ...], list[Term]] = defaultdict(list)
    for term in dict.fromkeys(term for part in parts for term in part.terms):
        sharing[tuple(id(part.terms.get(term)) for part in parts)].append(term)
    pieces = np.concatenate([part.pieces for part in parts])
    # Parts with different terms are summed piece by piece, with zeros for what each lacks.
    is_plain = len({frozenset(part.terms) for part in parts}) == 1
    moments = Moments(pieces if is_plain else distinct(pieces), {})
    for terms in sharing.values():
        own = [part for part in parts if terms[0] in part.terms]
        joined = np.concatenate([part.terms[terms[0]] for part in own])
        if not is_plain:
            rows = np.searchsorted(moments.pieces, np.concatenate([part.pieces for part in own]))
            joined = row_sums(rows, len(moments.pieces)) @ joined
        moments.terms.update(dict.fromkeys(terms, joined))
        for part, term in itertools.product(own, terms):
            del part.terms[term]
    return moments
