"""Give a volume the topology of a ball, and keep it while a level set moves (Han et al. 2003)."""

import cc3d
import numpy as np

from cortiflow.algorithms.cortex.simple_points import is_simple
from cortiflow.algorithms.numerics.kernels import kernel
from cortiflow.algorithms.numerics.lanes import prefetch
from cortiflow.algorithms.numerics.morphology import dilate, erode
from cortiflow.algorithms.numerics.threads import Task
from cortiflow.algorithms.types import BoolArray, FloatArray, IntArray

_HULL_VOXELS = 2.0
_HELD = 0.05  # how near the surface comes, in voxels, to a voxel that may not change sides
_WANTED, _QUEUED = 1, 2
_LEVELS = 2**15  # of priority: a float32 without its sign and its last 16 bits
_Queue = tuple[IntArray, IntArray, IntArray]  # each level's first and last voxel, and the one that follows each voxel


@kernel
def _flip_in_order(
    inside: BoolArray,
    state: IntArray,
    priority: IntArray,
    starts: IntArray,
    steps: IntArray,
    queue: _Queue,
    flipped: IntArray,
) -> int:
    """Flip the wanted voxels that are simple, highest priority first, spreading from `starts`.

    Flipped voxels are wanted no more, and are listed in `flipped`; their number is returned.
    """
    (firsts, lasts, following), plane, row = queue, steps[22], steps[16]
    arrivals, size, count, top = np.empty(starts.size + steps.size, np.uint32), 0, 0, 0
    arrived = starts.size
    for n in range(arrived):  # to assign a slice would take seconds to compile
        arrivals[n] = starts[n]
    while True:
        for n in range(arrived):
            voxel = arrivals[n]
            if state[voxel] == _WANTED:
                level = priority[voxel] >> 16 & _LEVELS - 1
                if firsts[level]:
                    following[lasts[level]] = voxel
                else:
                    firsts[level] = voxel
                state[voxel], lasts[level], size, top = _QUEUED, voxel, size + 1, max(top, level)
        if not size:
            return count
        while not firsts[top]:
            top -= 1
        voxel = firsts[top]
        firsts[top], state[voxel], size, arrived = (voxel != lasts[top]) * following[voxel], _WANTED, size - 1, 0
        for line in range(9):  # the voxels come from all over the volume
            prefetch(inside, following[voxel] + steps[3 * line + 1])
            prefetch(state, following[voxel] + steps[3 * line + 1])
            prefetch(priority, voxel + steps[3 * line + 1])
        if is_simple(inside, np.int64(voxel), plane, row):
            inside[voxel], state[voxel], flipped[count], count = not inside[voxel], 0, voxel, count + 1
            for n in range(steps.size):
                near = np.uint32(voxel + steps[n])
                arrivals[np.uint64(arrived)] = near
                arrived += state[near] == _WANTED


class _Flipper:
    """The scratch arrays for flipping voxels of one volume, whose edge must stay untouched. Signs do not count."""

    def __init__(self, priority: FloatArray) -> None:
        self.steps = (np.argwhere(np.ones((3, 3, 3))) - 1) @ [priority[0].size, priority.shape[2], 1]
        self._priority = np.asarray(priority, np.float32).ravel().view(np.uint32)
        self._queue = (np.zeros(_LEVELS, np.uint32), np.zeros(_LEVELS, np.uint32), np.empty(priority.size, np.uint32))
        self._flipped = np.empty(priority.size, np.int32)

    def flip(self, inside: BoolArray, wanted: BoolArray, starts: IntArray) -> IntArray:
        state = wanted.ravel().view(np.uint8)
        count = _flip_in_order(inside.ravel(), state, self._priority, starts, self.steps, self._queue, self._flipped)
        return self._flipped[:count].copy()


def _interior(mask: BoolArray) -> BoolArray:
    return np.ascontiguousarray(np.pad(mask[1:-1, 1:-1, 1:-1], 1))


def _shrunk_onto(target: BoolArray, priority: FloatArray) -> BoolArray:
    """A ball around the target, shrunk as far as its topology allows."""
    hull = _interior(_columns_around(dilate(target, _HULL_VOXELS, (1.0, 1.0, 1.0))))
    _Flipper(priority).flip(hull, hull & ~target, np.flatnonzero(hull & ~erode(hull, 1.8, (1.0, 1.0, 1.0))))
    return hull


def _columns_around(mask: BoolArray) -> BoolArray:
    """A ball by construction: the middle plane, and from it each column up and down to the last of the mask."""
    hull, middle = mask.copy(), len(mask) // 2
    hull[middle] = True
    hull[: middle + 1] = np.logical_or.accumulate(hull[: middle + 1])
    hull[middle:] = np.logical_or.accumulate(hull[middle:][::-1])[::-1]
    return hull


def correct_topology(confidence: FloatArray) -> BoolArray:
    """The volume `confidence > 0` without handles or cavities, changed where confidence is nearest 0.

    Growing from within cuts every handle; shrinking from without plugs every tunnel. Starting from the
    first, each plug is adopted if it costs less than the cuts that it makes needless.
    """
    target = _interior(confidence > 0)
    ball = np.zeros(target.shape, bool)
    if not target.any():
        return ball
    shrinking, flipper = Task(lambda: _shrunk_onto(target, confidence)), _Flipper(confidence)
    deepest = np.argmax(np.where(target, confidence, 0))
    ball.flat[deepest] = True
    flipper.flip(ball, target & ~ball, deepest + flipper.steps)

    plugs = cc3d.connected_components(shrinking.result() & ~target, connectivity=26).ravel()
    voxels = np.flatnonzero(plugs)
    voxels = voxels[np.argsort(plugs[voxels], kind="stable")]
    gain, cuts = confidence.ravel(), target & ~ball
    each = np.split(voxels, np.flatnonzero(np.diff(plugs[voxels])) + 1)
    for plug in sorted(each, key=lambda plug: -gain[plug].sum()):
        cuts.flat[plug] = True
        added = flipper.flip(ball, cuts, plug)
        if gain[added].sum() <= 0:
            ball.flat[added], cuts.flat[added] = False, True
        cuts.flat[plug] = False
    return ball


def keep_topology(before: FloatArray, after: FloatArray) -> FloatArray:
    """The level set `after`, with those changes of sign undone that would change the topology."""
    inside = np.ascontiguousarray(before < 0)
    changed = inside != (after < 0)
    wanted = _interior(changed)
    changed.put(_Flipper(after).flip(inside, wanted, np.flatnonzero(wanted)), False)
    kept, held = after.copy(), np.flatnonzero(changed)
    kept.flat[held] = np.where(inside.flat[held], -_HELD, _HELD)
    return kept


def count_handles(body: BoolArray) -> int:
    """The genus of one piece without cavities, from the Euler number of the space around it."""
    cells = [(np.pad(~body, 1, constant_values=True), 1)]
    for axis in range(3):  # voxels, then the edges, faces and cubes between them
        ahead, behind = ((slice(None),) * axis + (part,) for part in (slice(1, None), slice(-1)))
        cells += [(each[ahead] & each[behind], -sign) for each, sign in cells]
    euler = sum(sign * np.count_nonzero(each) for each, sign in cells)
    return max(0, 2 - int(euler))
