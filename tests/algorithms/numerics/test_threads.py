import threading

import numpy as np
import pytest

from cortiflow.algorithms.numerics.threads import Crew, in_parallel, in_slabs, using_threads
from cortiflow.algorithms.numerics.voxelwise import voxelwise


def test_nested_work_keeps_its_order_and_shares_one_set_of_threads():
    used = set()

    def row(first):
        return in_parallel(lambda second: used.add(threading.get_ident()) or 10 * first + second, range(10))

    with using_threads(2):
        rows = in_parallel(row, range(10))
    assert [value for row in rows for value in row] == list(range(100))
    assert len(used) <= 2


def test_work_really_runs_side_by_side():
    meeting = threading.Barrier(3, timeout=60)
    with using_threads(3):
        assert sorted(in_parallel(lambda _: meeting.wait(), range(3))) == [0, 1, 2]


def test_an_error_reaches_the_caller_and_leaves_no_thread():
    before = threading.active_count()
    with pytest.raises(ZeroDivisionError), using_threads(3):
        in_parallel(lambda value: 1 / value, range(-4, 4))
    assert threading.active_count() == before


def test_a_crew_that_grows_takes_up_the_work_that_is_waiting():
    crew, meeting = Crew(1), threading.Barrier(2, timeout=60)
    with crew:
        assert sorted(in_parallel(lambda _: crew.grow(2) or meeting.wait(), range(2))) == [0, 1]


def slabs():
    parts = []
    in_slabs(lambda start, stop: parts.append((start, stop)), 10)
    return sorted(parts)


def test_work_is_split_only_among_threads_that_are_free():
    meeting = threading.Barrier(2, timeout=60)

    def beside_a_busy_thread(_):
        meeting.wait()
        parts = slabs()
        meeting.wait()
        return parts

    with using_threads(2):
        assert in_parallel(beside_a_busy_thread, range(2)) == [[(0, 10)], [(0, 10)]]
        assert slabs() == [(0, 5), (5, 10)]


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("shape", [(1, 2, 3), (23, 200, 190)])
def test_voxelwise_arithmetic_equals_that_on_whole_volumes(threads, shape):
    stack = np.random.default_rng(0).random((3, *shape), np.float32)

    def function(values, mask):
        return (255 * values[::-1] * mask).astype(np.uint8)

    with using_threads(threads):
        result = voxelwise(function, stack, stack[0] > 0.5)
    np.testing.assert_array_equal(result, function(stack, stack[0] > 0.5), strict=True)
