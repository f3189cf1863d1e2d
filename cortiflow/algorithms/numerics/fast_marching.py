"""Fast marching (Sethian 1996) from a surface that lies between voxels. Lengths are in voxels."""

import numpy as np

from cortiflow.algorithms.numerics.heap import drop_first, push
from cortiflow.algorithms.numerics.kernels import inline, kernel
from cortiflow.algorithms.numerics.threads import in_slabs
from cortiflow.algorithms.numerics.voxelwise import voxelwise
from cortiflow.algorithms.types import FloatArray, IntArray

_FAR = np.float32(1e9)
_OPEN, _DONE = 0, 1
_NARROW = 4.0  # within so few voxels, repeating the update everywhere is quicker than a heap, and ends alike


@inline
def eikonal_update(a: float, b: float, c: float, cost: float) -> float:
    """The upwind solution of |grad T| = cost, given the earlier neighbour's time along each axis."""
    low, high = min(a, b, c), max(a, b, c)
    middle = max(min(a, b), min(max(a, b), c))
    if low + cost <= middle:
        return low + cost
    time = (low + middle + np.sqrt(2 * cost * cost - (middle - low) ** 2)) / 2
    if time <= high:
        return time
    spread = (middle - low) ** 2 + (high - low) ** 2 + (high - middle) ** 2
    return (low + middle + high + np.sqrt(max(3 * cost * cost - spread, 0.0))) / 3


@kernel
def _seed(phi: FloatArray, state: IntArray, plane: int, row: int, times: FloatArray) -> IntArray:
    """Give each voxel beside the zero level its distance to the plane that fits `phi` there."""
    seeds, count = np.empty(phi.size, np.int32), 0
    x, y, z = np.uint64(plane), np.uint64(row), np.uint64(1)
    crossed = np.zeros(phi.size, np.bool_)
    for at in range(x, np.uint64(phi.size - plane)):
        inner = (phi[at - x] < 0) + (phi[at + x] < 0) + (phi[at - y] < 0) + (phi[at + y] < 0)
        inner += (phi[at - z] < 0) + (phi[at + z] < 0)
        crossed[at] = (inner != 6 * (phi[at] < 0)) & (state[at] == _OPEN)
    for index in range(plane, phi.size - plane):
        if not crossed[index]:
            continue
        value, inside, squared_slope = phi[index], phi[index] < 0, 0.0
        for step in (plane, row, 1):
            before, after = phi[index - step], phi[index + step]
            # A central difference would vanish in a sheet one voxel thick.
            slope = abs(after - before) / 2
            if (before < 0) != inside:
                slope = abs(before - value)
            if (after < 0) != inside:
                slope = max(slope, abs(after - value)) if (before < 0) != inside else abs(after - value)
            squared_slope += slope * slope
        times[index] = max(abs(value) / np.sqrt(squared_slope), 1e-4)
        seeds[count] = index
        count += 1
    return seeds[:count]


@kernel
def _march(
    times: FloatArray,
    state: IntArray,
    seeds: IntArray,
    phi: FloatArray,
    cost: FloatArray,
    plane: int,
    row: int,
    limits: tuple[float, float],
) -> None:
    """Settle voxels in order of arrival, up to the limit inside and the limit outside."""
    keys, items = np.empty(3 * times.size, np.float32), np.empty(3 * times.size, np.int32)
    size, seeded = 0, 0
    state[seeds] = _DONE
    while seeded < seeds.size or size > 0:
        if seeded < seeds.size:
            index = seeds[seeded]
            seeded += 1
        else:
            index = items[0]
            size = drop_first(keys, items, size)
            if state[index] == _DONE:
                continue
            state[index] = _DONE
        limit = limits[0] if phi[index] < 0 else limits[1]
        for step in (plane, -plane, row, -row, 1, -1):
            near = index + step
            if state[near] == _OPEN:
                time = eikonal_update(
                    min(times[near - plane], times[near + plane]),
                    min(times[near - row], times[near + row]),
                    min(times[near - 1], times[near + 1]),
                    cost[near] if cost.size else 1.0,
                )
                if np.float32(time) < times[near] and time < limit:
                    times[near] = time
                    size = push(keys, items, size, time, near)


@kernel
def _relax(start: int, stop: int, times: FloatArray, state: IntArray, plane: int, row: int, out: FloatArray) -> None:
    """`eikonal_update` of all open voxels at once, at a cost of 1. It has no branch, and so vectorises."""
    one, two, three, zero = np.float32(1), np.float32(2), np.float32(3), np.float32(0)
    x, y, z = np.uint64(plane), np.uint64(row), np.uint64(1)
    for index in range(np.uint64(max(start, plane)), np.uint64(min(stop, times.size - plane))):
        a = min(times[index - x], times[index + x])
        b = min(times[index - y], times[index + y])
        c = min(times[index - z], times[index + z])
        low = min(a, b, c)
        middle, high = max(min(a, b), min(max(a, b), c)) - low, max(a, b, c) - low
        of_two = (middle + np.sqrt(max(two - middle * middle, zero))) / two
        spread = middle * middle + high * high + (high - middle) * (high - middle)
        of_three = (middle + high + np.sqrt(max(three - spread, zero))) * (one / three)
        time = low + (one if middle >= one else of_two if of_two <= high else of_three)
        out[index] = time if (state[index] == _OPEN) & (time < times[index]) else times[index]


def signed_arrival(phi: FloatArray, inside: float, outside: float, cost: FloatArray | None = None) -> FloatArray:
    """The signed distance to the zero level of `phi`, held at `-inside` and `outside` beyond the band.

    With a `cost` for each voxel, it is the time of arrival. Signs never change.
    """
    padded = np.pad(np.asarray(phi, np.float32), 1, mode="edge")
    row, plane = padded.shape[2], padded.shape[1] * padded.shape[2]
    state = np.pad(np.zeros(phi.shape, np.uint8), 1, constant_values=_DONE).ravel()
    times = np.full(padded.size, _FAR, np.float32)
    seeds = _seed(padded.ravel(), state, plane, row, times)
    if cost is None and max(inside, outside) <= _NARROW:
        state[seeds], spare = _DONE, times.copy()
        for _ in range(int(np.ceil(np.sqrt(3) * max(inside, outside)))):  # a front's path has no more voxels
            in_slabs(_relax, times.size, times, state, plane, row, spare)
            times, spare = spare, times
    else:
        costs = np.empty(0, np.float32) if cost is None else np.pad(np.asarray(cost, np.float32), 1).ravel()
        _march(times, state, seeds, padded.ravel(), costs, plane, row, (float(inside), float(outside)))
    times = times.reshape(padded.shape)[1:-1, 1:-1, 1:-1]
    limits = -np.float32(inside), np.float32(outside)
    return voxelwise(lambda side, time: np.clip(np.where(side < 0, -time, time), *limits), phi, times)
