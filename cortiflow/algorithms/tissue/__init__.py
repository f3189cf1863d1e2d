"""Tissue classification."""
