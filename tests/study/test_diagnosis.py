import pytest
from sympy import Abs, Rational, exp, sin, tanh

import meshfree as mf
from meshfree import dot, ds, dx, grad

SQUARE, LINE = mf.Rectangle((-1, -1), (1, 1)), mf.Interval(-1, 1)
x, y = mf.SpatialCoordinate(SQUARE)
BELL = exp(-(x**2) - y**2)


def robin(exact, measure=dx):
    def problem(V):
        u, v = mf.TrialFunction(V), mf.TestFunction(V)
        a = dot(grad(u), grad(v)) * measure + 2 * u * v * ds
        return a == mf.manufacture(a, exact)

    return problem


def on_grids(kernel, *sides):
    return [mf.RBFSpace(SQUARE, mf.generate_nodes(SQUARE, n * n, "grid"), kernel) for n in sides]


def splines(*widths, domain=LINE, degree=3):
    return [mf.SplineSpace(domain, h, degree) for h in widths]


@pytest.mark.parametrize(
    "spaces",
    [
        lambda: on_grids(mf.Matern(2.5, epsilon=1), 5, 9),
        lambda: [mf.LocalRBFSpace(SQUARE, n) for n in (100, 200)],
        lambda: splines(1 / 2, 1 / 4, domain=SQUARE, degree=4),
    ],
)
def test_coarse_rule(spaces):
    spaces = spaces()
    coarse = dx(degree=5 if spaces[0].is_sparse else 2)
    study = mf.convergence_study(robin(BELL, coarse), spaces, BELL)
    assert study.diagnosis.startswith("Limited by quadrature")


def test_very_flat_gaussian():
    with pytest.warns(mf.MeshfreeWarning, match="rounding"):
        spaces = on_grids(mf.Gaussian(0.05), 5, 7, 9)
    study = mf.convergence_study(robin(BELL), spaces, BELL)
    assert study.diagnosis.startswith("Limited by rounding")


@pytest.mark.filterwarnings("ignore:.*rounding")
@pytest.mark.parametrize(("epsilon", "side"), [(1, 9), (1.7, 15)])
def test_noisy_basis_is_not_mistaken_for_a_coarse_rule(epsilon, side):
    study = mf.convergence_study(robin(BELL), on_grids(mf.Gaussian(epsilon), 4, side), BELL)
    assert study.diagnosis.startswith("Limited by rounding")


@pytest.mark.parametrize("exact", [x**2, 0])
def test_solution_in_the_space(exact):
    study = mf.convergence_study(robin(exact), splines(1 / 2, 1 / 4), exact)
    assert (study.errors["H1"] < 1e-12).all()
    assert study.diagnosis.startswith("Limited by rounding")


def test_rough_solution():
    exact = Abs(x) ** Rational(7, 4)  # in H^k for k < 7/4 + 1/2
    spaces = splines(1 / 8, 1 / 16, 1 / 32)
    study = mf.convergence_study(robin(exact), spaces, exact, smoothness=2.25)
    assert study.predicted_rate == 1.25
    assert study.rates["H1"] == pytest.approx(1.25, abs=0.05)
    assert study.diagnosis.startswith("Limited by a rough solution")


def test_wrong_exact_solution():
    study = mf.convergence_study(robin(sin(x)), splines(1 / 4, 1 / 8), 1.01 * sin(x))
    assert "Check that the exact solution satisfies" in study.diagnosis


def test_wrong_dirichlet_data():
    def problem(V):
        return robin(sin(x))(V), mf.DirichletBC(V, 0)

    study = mf.convergence_study(problem, splines(1 / 4, 1 / 8), sin(x))
    assert "Check that the exact solution satisfies" in study.diagnosis


def test_unresolved_wave():
    study = mf.convergence_study(
        robin(sin(30 * x), dx(degree=40)), splines(1 / 2, 1 / 4), sin(30 * x)
    )
    assert study.diagnosis.startswith("Not yet resolved")


def test_smooth_layer_is_not_called_rough():
    layer = tanh(200 * x)
    study = mf.convergence_study(robin(layer, dx(degree=300)), splines(1 / 8, 1 / 16), layer)
    assert study.diagnosis.startswith("Not yet resolved")


def test_support_that_shrinks_with_the_spacing():
    spaces = [mf.RBFSpace(LINE, n, mf.Wendland(1, epsilon=n / 8)) for n in (20, 40, 80)]
    study = mf.convergence_study(robin(exp(x)), spaces, exp(x))
    assert study.diagnosis.startswith("Limited by the kernel's width")
