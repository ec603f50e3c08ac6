"""What an astronomer can see of the star: its spin, its light and its crust failures."""
