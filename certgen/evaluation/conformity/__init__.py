"""Tolerances, and the statements of conformity with them."""
