import numpy as np
import pytest

from cortiflow.algorithms.extraction.lcv_em import lcv_em, two_class_means
from cortiflow.algorithms.extraction.watershed import basins, main_basins, watershed
from cortiflow.algorithms.numerics.morphology import erode
from validation.support import MM, dice

SPACING = (2.0, 2.0, 2.0)


@pytest.mark.parametrize(("height", "count"), [(2, 3), (3, 2), (8, 1)])
def test_preflooding_merges_basins_no_deeper_than_its_height(height, count):
    altitude = np.array([0, 4, 6, 3, 7, 9, 1]).reshape(1, 1, -1)  # side basins 3 and 8 deep
    assert len(np.unique(basins(altitude, np.ones(altitude.shape, bool), height))) == count


@pytest.mark.parametrize(("expected_ml", "names"), [(0.6, [1]), (1.0, [1, 2])])
def test_basins_are_merged_while_the_brain_is_too_small(expected_ml, names):
    labels = np.repeat([1, 2, 3], [500, 400, 100]).reshape(10, 10, 10)
    assert np.unique(labels[main_basins(labels, labels > 0, expected_ml, MM)]).tolist() == names


def test_the_watershed_finds_the_simulated_brain(head):
    assert dice(watershed(head.image, SPACING)[0], head.labels > 0) > 0.95


def test_em_finds_two_unequal_classes():
    rng = np.random.default_rng(0)
    values = np.concatenate([rng.normal(0.1, 0.03, 10_000), rng.normal(0.5, 0.1, 50_000)])
    assert two_class_means(values) == pytest.approx([0.1, 0.5], abs=0.01)


def test_lcv_em_moves_from_a_small_start_to_the_brains_edge(head):
    start = erode(head.labels > 0, 6, SPACING)
    assert dice(start, head.labels > 0) < 0.87
    assert dice(lcv_em(head.image, start, SPACING), head.labels > 0) > 0.96
