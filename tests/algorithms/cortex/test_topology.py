import numpy as np

from cortiflow.algorithms.cortex.topology import correct_topology, keep_topology
from cortiflow.algorithms.numerics.morphology import signed_distance
from validation.support import MM

X, Y, Z = np.indices((44, 44, 20)) - np.reshape([22, 22, 10], (3, 1, 1, 1))


def test_a_thin_handle_is_cut():
    ring = np.hypot(np.hypot(X, Y) - 13, Z) < np.where(X > 5, 1.3, 5)
    ball = correct_topology(-signed_distance(ring, MM))
    assert not (ball & ~ring).any()
    assert 0 < (ring & ~ball).sum() < ring.sum() / 100
    assert (X[ring & ~ball] > 5).all()


def test_a_pinhole_is_plugged():
    plate = (np.hypot(X, Y) < 18) & (np.abs(Z) < 3) & (np.hypot(X, Y) > 0.5)
    ball = correct_topology(-signed_distance(plate, MM))
    assert ball[plate].all()
    assert ball[22, 22].any()


def test_two_ends_may_come_close_but_not_merge():
    ring = np.hypot(np.hypot(X, Y) - 13, Z) < 4
    horseshoe = ring & ~((X > 0) & (np.abs(Y) < 3))
    inside = keep_topology(signed_distance(horseshoe, MM), signed_distance(ring, MM)) < 0
    assert inside.sum() > horseshoe.sum()
    assert (ring & ~inside).sum() >= ring[23:, 22].sum()
