"""The public names. Everything that is not listed here may change."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from meshfree.assembly import assemble
from meshfree.boundary import ClampedBC, DirichletBC, InterfaceBC, NeumannBC, PeriodicBC, RobinBC
from meshfree.errors import MeshfreeError, MeshfreeWarning
from meshfree.forms import (
    Constant,
    Dt,
    Dx,
    Expression,
    FacetNormal,
    Function,
    Identity,
    Spacing,
    SpatialCoordinate,
    TestFunction,
    TestFunctions,
    TrialFunction,
    TrialFunctions,
    action,
    adjoint,
    as_matrix,
    as_vector,
    avg,
    by_region,
    cross,
    curl,
    derivative,
    det,
    div,
    dot,
    dP,
    dS,
    ds,
    dx,
    evaluate,
    grad,
    inner,
    interpolate,
    inv,
    jump,
    lhs,
    nabla_grad,
    outer,
    rhs,
    split,
    sym,
    tr,
)
from meshfree.geometry import (
    Ball,
    Box,
    Crack,
    Cylinder,
    Disk,
    Ellipse,
    ImplicitDomain,
    Interval,
    Polygon,
    Rectangle,
)
from meshfree.kernels import (
    Gaussian,
    InverseMultiquadric,
    Kernel,
    Matern,
    Multiquadric,
    Polyharmonic,
    Wendland,
)
from meshfree.nodes import fill_distance, generate_nodes, local_fill_distances, separation_distance
from meshfree.solvers import project, solve
from meshfree.spaces import MixedSpace
from meshfree.spaces.real import RealSpace

if TYPE_CHECKING:
    from meshfree.adaptivity import adapt
    from meshfree.estimation import estimate_error
    from meshfree.io import load, read_domain, read_points, save, write
    from meshfree.plotting import plot
    from meshfree.solvers.eigenvalues import eigensolve
    from meshfree.solvers.reactions import reaction
    from meshfree.solvers.time import evolve
    from meshfree.spaces.local import LocalRBFSpace
    from meshfree.spaces.rbf import RBFSpace
    from meshfree.spaces.spline import SplineSpace
    from meshfree.study import convergence_study, errornorm, manufacture, norm
else:
    # A plain solve needs just one space of these, so each loads when a name of it is first used.
    _LATER = {
        "adaptivity": ("adapt",),
        "estimation": ("estimate_error",),
        "io": ("load", "read_domain", "read_points", "save", "write"),
        "plotting": ("plot",),
        "solvers.eigenvalues": ("eigensolve",),
        "solvers.reactions": ("reaction",),
        "solvers.time": ("evolve",),
        "spaces.local": ("LocalRBFSpace",),
        "spaces.rbf": ("RBFSpace",),
        "spaces.spline": ("SplineSpace",),
        "study": ("convergence_study", "errornorm", "manufacture", "norm"),
    }

    def __getattr__(name: str) -> Any:
        for part, names in _LATER.items():
            if name in names:
                return getattr(import_module(f"meshfree.{part}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


__all__ = [
    "Ball",
    "Box",
    "ClampedBC",
    "Constant",
    "Crack",
    "Cylinder",
    "DirichletBC",
    "Disk",
    "Dt",
    "Dx",
    "Ellipse",
    "Expression",
    "FacetNormal",
    "Function",
    "Gaussian",
    "Identity",
    "ImplicitDomain",
    "InterfaceBC",
    "Interval",
    "InverseMultiquadric",
    "Kernel",
    "LocalRBFSpace",
    "Matern",
    "MeshfreeError",
    "MeshfreeWarning",
    "MixedSpace",
    "Multiquadric",
    "NeumannBC",
    "PeriodicBC",
    "Polygon",
    "Polyharmonic",
    "RBFSpace",
    "RealSpace",
    "Rectangle",
    "RobinBC",
    "Spacing",
    "SpatialCoordinate",
    "SplineSpace",
    "TestFunction",
    "TestFunctions",
    "TrialFunction",
    "TrialFunctions",
    "Wendland",
    "action",
    "adapt",
    "adjoint",
    "as_matrix",
    "as_vector",
    "assemble",
    "avg",
    "by_region",
    "convergence_study",
    "cross",
    "curl",
    "dP",
    "dS",
    "derivative",
    "det",
    "div",
    "dot",
    "ds",
    "dx",
    "eigensolve",
    "errornorm",
    "estimate_error",
    "evaluate",
    "evolve",
    "fill_distance",
    "generate_nodes",
    "grad",
    "inner",
    "interpolate",
    "inv",
    "jump",
    "lhs",
    "load",
    "local_fill_distances",
    "manufacture",
    "nabla_grad",
    "norm",
    "outer",
    "plot",
    "project",
    "reaction",
    "read_domain",
    "read_points",
    "rhs",
    "save",
    "separation_distance",
    "solve",
    "split",
    "sym",
    "tr",
    "write",
]
