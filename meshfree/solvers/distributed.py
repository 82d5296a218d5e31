"""One solve on several MPI ranks: each integrates over its own boxes, and PETSc solves."""

import importlib
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from meshfree.arrays import Array
from meshfree.assembly import Assembler
from meshfree.assembly.boxes import BoxChoice
from meshfree.assembly.integral import Submatrices
from meshfree.errors import InputError, SolverError, warn
from meshfree.forms import Constant, Form, Function
from meshfree.geometry import Domain
from meshfree.geometry.search import Boxes
from meshfree.linalg import Factorization, Lattice, Matrix
from meshfree.linalg.factorization import rescaled
from meshfree.linalg.stencilled import written_out
from meshfree.solvers.engine import Engine
from meshfree.solvers.ranks import Ranks
from meshfree.spaces import Space


@dataclass(frozen=True)
class Share:
    """Part `rank` of `count` equal, compact parts of the boxes; of those, only some `within`."""

    rank: int
    count: int
    within: BoxChoice | None = None

    def __call__(self, domain: Domain, boxes: Boxes) -> Array:
        centres = (boxes[0] + boxes[1]) / 2
        chosen, rank, count = np.arange(len(centres)), self.rank, self.count
        while count > 1 and len(chosen):  # cut across the longest side, and follow our half
            longest = np.ptp(centres[chosen], axis=0).argmax()
            chosen = chosen[np.argsort(centres[chosen, longest], kind="stable")]
            half = count // 2
            cut = len(chosen) * half // count
            if rank < half:
                chosen, count = chosen[:cut], half
            else:
                chosen, rank, count = chosen[cut:], rank - half, count - half
        if self.within is None:
            return np.sort(chosen)
        return np.intersect1d(chosen, self.within(domain, boxes))


class _RankAssembler(Assembler):
    """Raises on all ranks if the data fails on one. Given a `comm`, it adds up the results."""

    def __init__(self, share: Share, ranks: Ranks, comm: Any = None, **options: Any) -> None:
        super().__init__(share, **options)
        self._ranks, self._comm = ranks, comm

    def parts(self, *forms: Form, is_last: bool = False) -> list[Submatrices]:
        with self._ranks.apart():
            return super().parts(*forms, is_last=is_last)

    def compact(self, *forms: Form, is_last: bool = False) -> list[Any]:
        shares = list(map(written_out, super().compact(*forms, is_last=is_last)))
        if self._comm is None:
            return shares
        with self._ranks.together():
            return [self._comm.allreduce(share) for share in shares]


class DistributedEngine(Engine):
    """One of the ranks of `comm`, which all run the same driver."""

    def __init__(self, comm: Any, ranks: Ranks, options: Mapping[str, Any]) -> None:
        super().__init__(may_iterate=True)
        self._comm, self._ranks, self._options = comm, ranks, options
        self.is_first = comm.rank == 0
        self._system: Any = None
        self._unused_options: set[str] = set(options)

    def assembler(self, **options: Any) -> Assembler:
        return _RankAssembler(Share(self._comm.rank, self._comm.size), self._ranks, **options)

    def whole_assembler(self, choice: BoxChoice | None = None, **options: Any) -> Assembler:
        share = Share(self._comm.rank, self._comm.size, choice)
        return _RankAssembler(share, self._ranks, self._comm, **options)

    def total(self, share: Matrix) -> Matrix:
        with self._ranks.together():
            if scipy.sparse.issparse(share):
                return self._comm.allreduce(share)
            # A rank that has no part in a complex term holds real numbers.
            dtype = np.result_type(*self._comm.allgather(share.dtype.str))
            whole = np.empty(share.shape, dtype)
            self._comm.Allreduce(np.ascontiguousarray(share, dtype), whole)
        return whole

    def factorize(
        self, share: Matrix, places: Array | None, lattice: Lattice | None
    ) -> Factorization:
        """The solver serves until the next one is made."""
        from meshfree.linalg.petsc import DistributedSystem

        scale = self.scale(share)
        with self._in_petsc():
            self.release()
            system = self._system = DistributedSystem(share, scale, self._comm, self._options)

        def iterate(rhs: Array, tolerance: float = 0.0) -> Array:
            with self._in_petsc():
                x = system.solve(rhs, tolerance)
            self._unused_options -= system.used_options
            return x

        return rescaled(Factorization(iterate, False, iterate), scale, system.is_real)

    def release(self) -> None:
        """Free the last solver."""
        if self._system is not None:
            self._system.destroy()
        self._system = None

    def require_same(self, space: Space, residual: Form) -> None:
        """Refuse ranks that built different problems, say from unseeded random nodes."""
        arrays = [corners for basis in space.bases for corners in basis.boxes]
        arrays += [basis.nodes for basis in space.bases if basis.nodes is not None]
        data = [
            term.state() for term in residual.terminals if isinstance(term, Constant | Function)
        ]
        marks = [space.dim, *map(_fingerprint, arrays), *sorted(map(_fingerprint, data))]
        with self._ranks.together():
            first, *others = self._comm.allgather(marks)
        if any(len(m) != len(first) or not np.allclose(m, first, 1e-9, 0) for m in others):
            raise InputError(
                "The ranks hold different spaces or data. Every rank must build the same whole "
                "problem; seed any random numbers. For a problem of its own, leave comm out."
            )

    def warn_of_unused_options(self) -> None:
        with self._ranks.together():
            unused = set.intersection(*self._comm.allgather(self._unused_options))
        if unused:
            warn(
                f"PETSc did not use the options {', '.join(sorted(unused))}. Check their spelling, "
                "and that they belong to the chosen ksp_type and pc_type."
            )

    @contextmanager
    def _in_petsc(self) -> Iterator[None]:
        from petsc4py import PETSc

        with self._ranks.together():
            try:
                yield
            except PETSc.Error as error:
                raise SolverError(
                    f"PETSc failed; check petsc_options. {error.__cause__ or error}"
                ) from error


@contextmanager
def distribute(
    comm: Any, options: Any, space: Space, residual: Form
) -> Iterator[DistributedEngine]:
    """The engine for one solve. An error inside the block, on any rank, is raised on all."""
    _require_communicator(comm)
    ranks, engine, error = Ranks(comm), None, None
    try:
        if not all(basis.is_sparse or basis.is_constant for basis in space.bases):
            raise InputError(
                "Only a sparse space can be spread over ranks. Use a LocalRBFSpace or a "
                "SplineSpace, or leave comm out."
            )
        checked = _as_options(options)
        with ranks.apart():
            petsc4py = _import("petsc4py")
        with ranks.together():
            if "petsc4py.PETSc" not in sys.modules:
                petsc4py.init([], comm=comm.Dup())  # by default it would wait for the whole world
                _import("petsc4py.PETSc")
        engine = DistributedEngine(comm, ranks, checked)
        engine.require_same(space, residual)
        yield engine
        engine.warn_of_unused_options()
    except BaseException as caught:
        error = caught
    try:
        ranks.leave(error)
    finally:
        if engine is not None:
            engine.release()


def _import(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except (ImportError, RuntimeError) as error:  # mpi4py raises the second if MPI is missing
        raise InputError(
            f"A solve with comm needs mpi4py and petsc4py, and {name} does not load ({error}). "
            "Install them as docs/parallel.md describes, or leave comm out."
        ) from None


def _require_communicator(comm: Any) -> None:
    if not isinstance(comm, _import("mpi4py.MPI").Intracomm) or not comm:
        raise InputError(f"`comm` must be an mpi4py communicator, such as MPI.COMM_WORLD: {comm!r}")


def _as_options(options: Any) -> dict[str, Any]:
    if options is None:
        return {}
    if not isinstance(options, Mapping) or not all(isinstance(key, str) for key in options):
        raise InputError(
            f'`petsc_options` must be a dictionary such as {{"pc_type": "asm"}}, not {options!r}.'
        )
    return {key.lstrip("-"): value for key, value in options.items()}


def _fingerprint(values: Any) -> float:
    """A number that changes with the values and their order, but hardly with their rounding."""
    sizes = np.abs(np.ravel(values) + np.abs(values).max(initial=0) / 3)
    return float(sizes @ np.random.default_rng(0).random(len(sizes)))
