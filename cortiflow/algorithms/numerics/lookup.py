"""Tables of 8-bit labels. `np.take` would first copy the labels into 64 bits."""

import numpy as np

from cortiflow.algorithms.types import IntArray


def relabelled(table: IntArray, labels: IntArray) -> IntArray:
    """`table[labels]`, for a table of 256 bytes."""
    if labels.dtype != np.uint8:
        return table.take(labels)
    translated = bytearray(np.ascontiguousarray(labels).data).translate(table.tobytes())
    return np.frombuffer(translated, np.uint8).reshape(labels.shape)
