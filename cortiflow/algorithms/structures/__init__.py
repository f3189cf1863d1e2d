"""Nuclei, ventricles, hippocampus and hindbrain: their labels and volumes."""
