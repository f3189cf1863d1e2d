import numpy as np
import pytest
from scipy import optimize, spatial

from cortiflow.algorithms.numerics.descent import descend
from cortiflow.algorithms.numerics.nearest_points import nearest_places


@pytest.mark.parametrize(("axes", "count"), [(3, 1), (3, 8), (3, 1001), (6, 500)])
def test_the_nearest_places_are_those_of_a_tree(axes, count):
    random = np.random.default_rng(0)
    places, points = random.normal(size=(count, axes)) * np.arange(1, axes + 1), random.normal(0, 6, (400, axes))
    assert np.array_equal(nearest_places(points, places), spatial.cKDTree(places).query(points)[1])


def test_a_descent_follows_a_bent_valley_in_short_steps():
    places = []

    def cost(place):
        places.append(place)
        return optimize.rosen(place), optimize.rosen_der(place)

    least, place = descend(cost, np.array([-0.5, 1.0]), 200 * np.eye(2), 0.3, 1e-12)
    assert least < 1e-8
    assert place == pytest.approx([1, 1], abs=1e-3)
    assert np.linalg.norm(np.diff(places, axis=0), axis=1).max() <= 0.3 + 1e-9
