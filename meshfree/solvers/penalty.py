"""Nitsche's penalty, just large enough: from the eigenproblem of the trace inequality."""

from collections.abc import Iterable

import numpy as np
import scipy.sparse

from meshfree.arrays import Array
from meshfree.assembly import Assembler
from meshfree.assembly.boxes import BoundaryStrip
from meshfree.boundary import Imposed, Penalty
from meshfree.errors import SolverError
from meshfree.forms import Constant, Expression, Form, Kind
from meshfree.linalg import Matrix, factorize, is_hermitian, largest_eigenvalue
from meshfree.linalg.stencilled import written_out
from meshfree.linalg.sums import row_sums
from meshfree.regions.layout import volume
from meshfree.solvers.engine import Engine
from meshfree.spaces import Space

#: γ over the least value that is coercive. More would stiffen the boundary and cost accuracy.
_SAFETY = 2.0
#: Twice the usual width of a strip, whose boxes are mostly cut and so cost the most.
_STRIP_SPACINGS = 5
_NEARLY_ALL = 0.7  # of the boxes
#: Up to so many unknowns, tabulating this share of radial functions twice costs more than
#: factorising the whole energy.
_FEW_UNKNOWNS, _MUCH = 8000, 0.3


def set_penalties(
    imposed: Imposed,
    space: Space,
    assembler: Assembler,
    upcoming: tuple[Form, ...],
    engine: Engine,
    rate: Constant | None,
) -> None:
    """Give each γ its value.

    For a sparse space, a strip along the boundary holds enough of the energy. Where a strip saves
    nothing, the whole energy goes through the problem's own `assembler`, in one pass with the
    volume terms of the `upcoming` forms.
    """
    if imposed.nitsche is None:
        return
    nitsche = imposed.nitsche
    nitsche.orient(rate)
    if not nitsche.penalties:
        return
    penalties = (nitsche.model if nitsche.takes_model else nitsche).penalties
    # A unit model does not see how the components push on each other.
    coupling = min(len(space.bases), space.domain.dim)
    energies = [penalty.energy for penalty in penalties.values()]
    strip = None if _are_free(energies, imposed, space) else _strip_for(penalties.values(), space)
    if strip is None:
        assembler.parts(*energies, *(form.part(Kind.VOLUME) for form in upcoming))

    def trace_constant(penalty: Penalty) -> float | None:
        (trace,) = engine.whole_assembler()(penalty.trace)
        if strip is None:
            (share,) = assembler.compact(penalty.energy)
            return _largest_ratio(trace, *_near(trace, share, engine), space)
        (energy,) = engine.whole_assembler(strip)(penalty.energy)
        return _largest_ratio(trace, energy, np.arange(space.dim), space)

    for key, penalty in nitsche.penalties.items():
        constant = trace_constant(penalties[key])
        is_model = nitsche.takes_model or constant is None
        if constant is None:
            constant = trace_constant(nitsche.model.penalties[key])
        if constant is None:
            raise SolverError(
                "No penalty makes the Dirichlet condition stable, because rounding swamps the "
                "space. Use a lower degree, a larger epsilon, or fewer nodes."
            )
        rivals = sum(other.order == penalty.order for other in nitsche.penalties.values())
        penalty.gamma.assign(_SAFETY * rivals * (coupling if is_model else 1) * max(constant, 1.0))


def _are_free(energies: list[Form], imposed: Imposed, space: Space) -> bool:
    """Whether the energy is the form's own volume term, and taking it from there spares tables."""
    own = imposed.tangent.part(Kind.VOLUME).key
    if space.bases[0].nodes is None or any(energy.key != own for energy in energies):
        return False
    # No integral of a Python function is remembered, so it would take a second pass.
    return not any(isinstance(t, Expression) for t in imposed.residual.part(Kind.VOLUME).terminals)


def _strip_for(penalties: Iterable[Penalty], space: Space) -> BoundaryStrip | None:
    """Where to take the energy, or None for everywhere. Ranks must choose as one process does."""
    if not space.is_sparse or _is_all_strip(space):
        return None
    measures = [m for penalty in penalties for m in penalty.trace.integrals]
    strip = BoundaryStrip(tuple(dict.fromkeys(m.where for m in measures)), space.domain)
    if space.layouts or any(measure.kind.sides == 2 for measure in measures):
        strip = BoundaryStrip()
    return None if _fills_solid(strip, space) or _costs_more(strip, space) else strip


def _is_all_strip(space: Space) -> bool:
    """Whether so many interfaces run through the domain that a strip along them saves little."""
    if (layout := space.bases[0].layout) is None:
        return False
    edges = zip(space.bases[0].leaves, layout.edges, strict=True)
    rim = sum(edge.weights.sum() * np.median(leaf.spacing(edge.points)) for leaf, edge in edges)
    return _STRIP_SPACINGS * rim > volume(space.domain)


def _fills_solid(strip: BoundaryStrip, space: Space) -> bool:
    """Whether the strip is nearly all of a solid, so that a pass of its own would save nothing."""
    if space.domain.dim != 3 or space.layouts:
        return False
    lower, upper = boxes = space.bases[0].boxes
    # Within a box's width of the bounds, a box is surely in a strip along the whole boundary.
    gaps = np.minimum(lower - space.domain.bounds[0], space.domain.bounds[1] - upper)
    if strip.parts == (None,) and (gaps < 1.5 * (upper - lower)).any(axis=1).mean() > _NEARLY_ALL:
        return True
    return len(strip(space.domain, boxes)) > _NEARLY_ALL * len(boxes[0])


def _costs_more(strip: BoundaryStrip, space: Space) -> bool:
    """Whether the tables of the strip are dearer than the rest of the energy."""
    basis = space.bases[0]
    if space.layouts or basis.nodes is None or space.dim > _FEW_UNKNOWNS:
        return False
    return len(strip(space.domain, basis.boxes)) > _MUCH * len(basis.boxes[0])


def _near(trace: Matrix, share: Matrix, engine: Engine) -> tuple[Matrix, Array]:
    """The energy among the unknowns that share a cell with those of the trace, and those unknowns.

    The steepest function dies out within a few spacings. Without the others its ratio is a few
    percent less at the most, which `_SAFETY` covers.
    """
    near = np.arange(trace.shape[0])
    if np.isscalar(share) or isinstance(share, np.ndarray):
        return share, near
    if len(own := np.flatnonzero(trace.diagonal())):
        near = np.flatnonzero(engine.total(np.bincount(share[own].indices, minlength=len(near))))
    return engine.total(_among(written_out(share), near)), near


def _among(matrix: Matrix, kept: Array) -> Matrix:
    return matrix if len(kept) == matrix.shape[0] else matrix[kept][:, kept]


def _largest_ratio(trace: Matrix, energy: Matrix, unknowns: Array, space: Space) -> float | None:
    """The largest trace(v, v) / energy(v, v), or None if the energy is not positive.

    The energy is that among some `unknowns`, and the others are zero.
    """
    if np.isscalar(energy) or not (diagonal := energy.diagonal()).any():
        return None
    kept = np.flatnonzero(diagonal)
    unknowns, diagonal = unknowns[kept], diagonal[kept]
    energy, trace = _among(energy, kept), _among(trace, unknowns)
    # An equation may be multiplied by -1 or by i without changing the problem.
    component = np.searchsorted(space.offsets, unknowns, side="right") - 1
    phases = np.sign(row_sums(component, len(space.bases)) @ diagonal).conj()[component]
    if (phases != 1).any():
        energy = scipy.sparse.diags_array(phases) @ energy
    energy, places = _hermitian_part(energy), space.places
    # Constants and rigid motions have no energy, and no flux either.
    for shift in (1e-12, 1e-9):
        try:
            shifted = energy + scipy.sparse.diags_array(shift * np.abs(diagonal))
            solver = factorize(shifted, None if places is None else places[unknowns])
        except np.linalg.LinAlgError:
            continue
        if solver.definite:
            return largest_eigenvalue(trace, solver)
    return None


def _hermitian_part(matrix: Matrix) -> Matrix:
    return matrix if is_hermitian(matrix) else (matrix + matrix.conj().T) / 2
