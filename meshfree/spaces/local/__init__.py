"""Local RBF fits, joined by a partition of unity: u(x) = Σ_patches weight(x) · fit(x).

`density` and `tree` lay boxes over the nodes, `unity` puts the weights on the boxes, and `cover`
cuts both at gaps. `stencils` and `soundness` choose the nodes of a patch, `fits` and `patches`
interpolate at them, and `terms` multiplies weights and fits, with the tables of `features` and
`separable`. `basis` forms the sum, and `tuning` chooses the few parameters. On a lattice,
`alignment` makes the boxes repeat, `twins` finds those that do, and `block` shares their tables.
"""

from meshfree.spaces.local.space import LocalRBFSpace
