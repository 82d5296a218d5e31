"""Factorisations and their back ends, and the threads that share the work of assembly."""

from meshfree.linalg.eigen import largest_eigenvalue
from meshfree.linalg.factorization import Factorization, Matrix, is_hermitian
from meshfree.linalg.factorize import equilibrate, factorize
from meshfree.linalg.lattice import Lattice
from meshfree.linalg.threads import limit_threads, thread_map
