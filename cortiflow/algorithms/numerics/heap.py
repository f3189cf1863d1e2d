"""A binary min-heap of (key, item) in two arrays, for use inside kernels."""

from cortiflow.algorithms.numerics.kernels import inline
from cortiflow.algorithms.types import FloatArray, IntArray


@inline
def push(keys: FloatArray, items: IntArray, size: int, key: float, item: int) -> int:
    """Add an entry and return the new size. The caller provides the room."""
    child = size
    while child > 0 and keys[(child - 1) >> 1] > key:
        parent = (child - 1) >> 1
        keys[child], items[child] = keys[parent], items[parent]
        child = parent
    keys[child], items[child] = key, item
    return size + 1


@inline
def drop_first(keys: FloatArray, items: IntArray, size: int) -> int:
    """Remove the smallest entry, which is at index 0, and return the new size."""
    size -= 1
    key, item = keys[size], items[size]
    parent, child = 0, 1
    while child < size:
        child += child + 1 < size and keys[child + 1] < keys[child]
        if keys[child] >= key:
            break
        keys[parent], items[parent] = keys[child], items[child]
        parent, child = child, 2 * child + 1
    keys[parent], items[parent] = key, item
    return size
