"""Numerical tools that the algorithms share."""
