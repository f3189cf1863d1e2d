"""Overlap with a truth, quality flags, tables, figures and HTML pages."""
