"""The induction equation."""
