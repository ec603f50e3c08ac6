"""Radial sweeps across ranks."""
