"""The coordinate symbols, and the one way in which sympy expressions become NumPy functions."""

from meshfree.symbolic.building import product
from meshfree.symbolic.expressions import (
    Where,
    axis_of,
    coordinates,
    find_all,
    replace_all,
    require_coordinates,
    switch_levels,
    with_coordinates,
    with_series_expanded,
)
from meshfree.symbolic.functions import inverse_size, modulus
from meshfree.symbolic.identity import fingerprints
from meshfree.symbolic.printing import point_function, to_numpy
