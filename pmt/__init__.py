"""Parallel magneto-thermal evolution of neutron stars in axial symmetry."""
