"""Which files we read and write: queries, names, sidecars and label tables."""
