"""Brain extraction: one method a file."""
