"""Labelled fronts that compete for the voxels between them, by fast sweeping (Zhao 2005)."""

import numpy as np

from cortiflow.algorithms.numerics.eikonal import (
    eikonal_update,
    in_whole_runs,
    noted,
    padded,
    row_of_sweep,
    runs_a_bit,
    take_stale,
    wake,
)
from cortiflow.algorithms.numerics.kernels import kernel, subroutine
from cortiflow.algorithms.numerics.lanes import WIDTH, Lanes, bits, load, store, where
from cortiflow.algorithms.types import BoolArray, FloatArray, IntArray

_FAR = 1e9
_EARLIER = 0.999  # a front must gain at least so much to take a voxel


@subroutine
def _earlier(times: FloatArray, labels: IntArray, at: int, step: int, label: int) -> Lanes:
    before = where(load(labels, at - step) == label, load(times, at - step), _FAR)
    return min(before, where(load(labels, at + step) == label, load(times, at + step), _FAR))


@subroutine
def _bit(label: int) -> int:
    return 1 << (label & 63)


@kernel
def _fronts_in_runs(labels: IntArray) -> tuple[IntArray, BoolArray]:
    """A bit for each front that a run has held. Few meet in one place, so the others need not be tried there.

    Also returns which labels there are at all.
    """
    present, seen, flat = np.zeros(labels.size // WIDTH, np.int64), np.zeros(256, np.bool_), labels.ravel()
    for at in range(np.uint64(flat.size)):
        present[at // np.uint64(WIDTH)] |= _bit(flat[at])
        seen[flat[at]] = True
    return present, seen


@kernel
def _compete(times: FloatArray, labels: IntArray, costs: FloatArray, fronts: IntArray, present: IntArray) -> None:
    nx, ny, nz = times.shape
    plane, power, stale = ny * nz, runs_a_bit(nz), np.zeros(nx * ny, np.int64)
    places, found = np.empty(nz // WIDTH, np.int64), np.empty(2 * nz, np.float32)
    for row in range(nx * ny):
        for place in range(len(places)):
            stale[row] |= int(bits(load(costs, row * nz + place * WIDTH) < np.inf) != 0) << (place >> power)
    sweep, moving = 0, True
    while moving:
        sweep, moving = sweep + 1, False
        for i in range(1, nx - 1):
            for j in range(1, ny - 1):
                row = row_of_sweep(i, j, sweep, nx, ny)
                count, changes = take_stale(stale, row, power, places), (0, 0)
                for n in range(count):
                    run = row * len(places) + places[n]
                    at = run * WIDTH
                    best, winner = load(times, at), load(labels, at)
                    near = present[run]
                    for step in (1, nz // WIDTH, plane // WIDTH):
                        near |= present[run - step] | present[run + step]
                    for label in fronts:
                        if not near & _bit(label):
                            continue
                        a, b = _earlier(times, labels, at, plane, label), _earlier(times, labels, at, nz, label)
                        c = _earlier(times, labels, at, 1, label)
                        if bits(min(min(a, b), c) < best):
                            time = eikonal_update(a, b, c, load(costs, (min(label, len(costs)) - 1) * times.size + at))
                            wins = time < _EARLIER * best
                            best, winner = where(wins, time, best), where(wins, label, winner)
                            present[run] |= _bit(label) if bits(wins) else 0
                    store(found, n * WIDTH, best)
                    store(found, nz + n * WIDTH, winner)
                for n in range(count):
                    at = row * nz + places[n] * WIDTH
                    changed = bits(load(found, n * WIDTH) < load(times, at))
                    store(times, at, load(found, n * WIDTH))
                    store(labels, at, load(found, nz + n * WIDTH))
                    changes = noted(changes, places[n], changed, power)
                if changes[0]:
                    wake(stale, row, ny, changes)
                    moving = True


def competing_fronts(seeds: IntArray, active: BoolArray, costs: FloatArray) -> IntArray:
    """Give each `active` voxel the label of the front that reaches it first, or 0 if none does.

    Fronts start from the labels (1, 2, ...) of `seeds` outside the active region. `costs` is the
    time a voxel takes to cross: (labels, x, y, z), or (1, x, y, z) if it is the same for all.
    """
    labels = padded(seeds * ~active, seeds.shape, 0, np.uint8)
    times, slowed = (labels == 0) * np.float32(_FAR), padded(np.where(active, costs, np.inf), seeds.shape, np.inf)
    present, seen = _fronts_in_runs(labels)
    fronts = np.flatnonzero(seen[1:]) + 1
    _compete(times, labels, slowed, fronts, present)
    return labels[in_whole_runs(seeds.shape)[1]]
