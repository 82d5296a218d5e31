"""Functions from scattered data. Each is callable on points and can stand in a form."""

from meshfree.interpolation.mollified import mollified_interpolant
from meshfree.interpolation.polynomial import least_interpolant, schaback_interpolant
from meshfree.interpolation.rbf import rbf_interpolant
from meshfree.interpolation.shift_invariant import shift_invariant_interpolant
from meshfree.interpolation.surface_spline import extended_surface_spline

__all__ = [
    "extended_surface_spline",
    "least_interpolant",
    "mollified_interpolant",
    "rbf_interpolant",
    "schaback_interpolant",
    "shift_invariant_interpolant",
]
