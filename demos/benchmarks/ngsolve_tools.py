"""The threads with which NGSolve runs fastest on two cores."""

from functools import cache

from threadpoolctl import ThreadpoolController


@cache
def use_two_threads() -> None:
    """Two for its tasks, and one for its own copy of BLAS, whose threads would fight with them."""
    import ngsolve

    ngsolve.SetNumThreads(2)
    libraries = ThreadpoolController()
    own = [each["filepath"] for each in libraries.info() if "ngsolve" in each["filepath"]]
    libraries.select(filepath=own).limit(limits=1)
