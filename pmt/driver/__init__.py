"""Everything around the physics: run folders, the loop over steps, restarts and sweeps."""
