"""Thickness, area and volume of the cortex and of its regions."""
