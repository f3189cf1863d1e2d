"""From tissue maps to the boundaries of the cerebral cortex."""
