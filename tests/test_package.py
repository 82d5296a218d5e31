"""The promises of the package as a whole: its public names, and the direction of its imports."""

import ast
import graphlib
import inspect
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import meshfree as mf

PACKAGE = Path(mf.__file__).parent

# A released name must stay for good, so adding one here is a decision.
PUBLIC = {
    mf: """
        Ball Box ClampedBC Constant Crack Cylinder DirichletBC Disk Dt Dx Ellipse Expression
        FacetNormal Function Gaussian Identity ImplicitDomain Interval InverseMultiquadric Kernel
        LocalRBFSpace
        Matern MeshfreeError MeshfreeWarning MixedSpace Multiquadric NeumannBC Polygon Polyharmonic
        RBFSpace Rectangle RobinBC SpatialCoordinate SplineSpace TestFunction TestFunctions
        TrialFunction TrialFunctions Wendland action adjoint as_matrix as_vector assemble
        convergence_study cross curl derivative det div dot ds dx eigensolve errornorm evaluate
        evolve fill_distance generate_nodes grad inner interpolate inv lhs local_fill_distances
        manufacture nabla_grad norm outer plot project read_domain read_points rhs
        separation_distance solve split sym tr write
        InterfaceBC avg by_region dS jump PeriodicBC RealSpace Spacing dP reaction adapt
        estimate_error
        load save
    """,
    mf.inspection: "basis_function boundary_terms integrand_code quadrature_points voronoi_edges",
    mf.interpolation: """
        extended_surface_spline least_interpolant mollified_interpolant rbf_interpolant
        schaback_interpolant shift_invariant_interpolant
    """,
}

# A part imports only from its own folder and from the rows below.
ROWS = [
    "__init__ __main__",
    "_api cli",
    "plotting",
    "io",
    "sampling adaptivity",
    "study interpolation inspection",
    "estimation",
    "solvers",
    "boundary",
    "assembly",
    "forms",
    "spaces",
    "nodes",
    "regions",
    "quadrature",
    "geometry kernels linalg",
    "symbolic",
    "arrays staging",
    "errors caching",
]
ROW_OF = {part: row for row, parts in enumerate(ROWS) for part in parts.split()}
ONLY_IN = {"matplotlib": "plotting", "mpl_toolkits": "plotting", "meshio": "io"}


@pytest.mark.parametrize("module", PUBLIC, ids=lambda module: module.__name__)
def test_the_public_names(module):
    assert sorted(module.__all__) == sorted(PUBLIC[module].split())


SHAPE = r"\((?:[\w.]+,|[\w.]+(?:, [\w.]+)+)\)"  # such as (n,) or (n, d)
ARRAYS = {"center", "lower", "upper", "nodes", "points", "semi_axes", "times", "values", "vertices"}


def faults_of_docstring(thing):
    """What the docstring leaves the reader to guess."""
    text = " ".join((thing.__doc__ or "").split())
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return [] if text else ["what it means"]
    signature = inspect.signature(thing)
    faults = [
        f"the shape of `{name}`"
        for name in ARRAYS.intersection(signature.parameters)
        if not re.search(rf"`{name}`[^.`]* {SHAPE}", text)
    ]
    result = str(signature.return_annotation)
    if re.search("Array|ndarray|Tensor", result) and "Expr" not in result:  # that follows its input
        faults += [] if re.search(SHAPE, text) else ["the shape of the result"]
    # A keyword-only parameter is an option, which nobody finds unless it is named.
    options = [p.name for p in signature.parameters.values() if p.kind == p.KEYWORD_ONLY]
    faults += [f"`{name}`" for name in options if not re.search(rf"\b{name}[`=(]", text)]
    return faults if len(text.split()) >= 6 else [*faults, "what it does"]


@pytest.mark.parametrize("module", PUBLIC, ids=lambda module: module.__name__)
def test_each_public_name_documents_its_arrays_and_options(module):
    faults = {name: faults_of_docstring(getattr(module, name)) for name in module.__all__}
    assert not {name: found for name, found in faults.items() if found}


def test_the_word_shape_does_not_pass_for_a_shape():
    def vague(points, *, seed=0) -> np.ndarray:
        """A number of the right shape for each of the `points`, in scalar form."""

    def exact(points, *, seed=0) -> np.ndarray:
        """One number (n,) for each of the `points` (n, d), drawn from `seed`."""

    assert faults_of_docstring(vague) == [
        "the shape of `points`",
        "the shape of the result",
        "`seed`",
    ]
    assert not faults_of_docstring(exact)


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_imports_go_one_way():
    wrong = []
    for path in PACKAGE.rglob("*.py"):
        part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for top, *rest in imports_of(path) if part != "demos" else ():
            if top == "meshfree" and rest[0] not in (part, "__version__"):
                if ROW_OF[rest[0]] <= ROW_OF[part]:
                    wrong.append(f"{path.relative_to(PACKAGE)} imports {rest[0]}")
            elif ONLY_IN.get(top, part) != part:
                wrong.append(f"{path.relative_to(PACKAGE)} imports {top}")
    assert not wrong


def test_no_modules_import_each_other_in_a_circle():
    paths = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
        for path in PACKAGE.rglob("*.py")
    }
    paths = {name.removesuffix(".__init__"): path for name, path in paths.items()}
    graph = graphlib.TopologicalSorter()
    for name, path in paths.items():
        for parts in imports_of(path):
            whole, owner = ".".join(parts), ".".join(parts[:-1])
            if whole != "meshfree.__version__":
                graph.add(name, whole if whole in paths else owner)
    graph.prepare()  # raises an error that lists the circle


def test_solving_loads_no_library_that_it_does_not_need():
    program = """
import sys
import meshfree as mf
V = mf.RBFSpace(mf.Interval(0, 1), 5)
mf.project(1, V), mf.plot, mf.write, mf.interpolation
print(*{name.split(".")[0] for name in sys.modules})
"""
    run = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    assert not {"matplotlib", "meshio", "mpi4py", "petsc4py", "dask"} & set(run.stdout.split())


def test_a_first_solve_leaves_the_upper_layers_and_slow_imports_alone():
    program = """
import gc, sys
before = gc.get_freeze_count(), gc.get_threshold()
import meshfree as mf
V = mf.LocalRBFSpace(mf.Disk((0, 0), 1), 60)
u, v = mf.TrialFunction(V), mf.TestFunction(V)
mf.solve(mf.dot(mf.grad(u), mf.grad(v)) * mf.dx == v * mf.dx, bcs=mf.DirichletBC(V, 0))
mf.project(1, V), dir(mf)
print(*sys.modules)
from meshfree import *
assert gc.isenabled() and (gc.get_freeze_count(), gc.get_threshold()) == before
assert adapt is mf.adapt and save.__module__.startswith("meshfree.io")
"""
    run = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    ours = "io study spaces.spline spaces.rbf quadrature.subdivision solvers.distributed"
    unneeded = {f"meshfree.{name}" for name in ours.split()}
    unneeded |= {"scipy.optimize", "scipy.io", "scipy.fft", "scipy.stats", "sympy.codegen"}
    assert not unneeded & set(run.stdout.split())


def test_assembly_knows_no_particular_space():
    general = {"Basis", "Space", "blocks", "singularities"}
    for path in (PACKAGE / "assembly").glob("*.py"):
        names = (name for name in imports_of(path) if name[:2] == ["meshfree", "spaces"])
        assert {name[2] for name in names} <= general, path
