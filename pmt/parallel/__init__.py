"""Ranks, radial slabs, halos and linear solvers: the only users of mpi4py and petsc4py."""
