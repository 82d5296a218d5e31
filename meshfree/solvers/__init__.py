"""The drivers: linear problems, Newton's method, eigenvalues and time steps."""

from meshfree.solvers.stationary import project, solve
