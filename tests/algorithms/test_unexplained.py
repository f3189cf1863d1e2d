"""Damage that is planted in the atlas's own brain."""

from dataclasses import replace

import numpy as np
import pytest

from cortiflow.algorithms.numerics.sampling import grid_points, scaling
from cortiflow.algorithms.registration.warp import Warp
from cortiflow.algorithms.structures.labels import NOT_INTRACRANIAL, Label
from cortiflow.algorithms.unexplained import Brain, departures, patches_of
from cortiflow.template import load_atlas

AFFINE, SHAPE = scaling(2.0, np.array([-84.0, -116.0, -70.0])), (85, 100, 82)
POINTS = grid_points(AFFINE, SHAPE)
PLACE = np.array([50, -50, 35])


@pytest.fixture(scope="module")
def brain():
    labels = load_atlas().at(POINTS, np.ones(SHAPE, bool))[:, 0, 0].reshape(SHAPE)
    white, ribbon = np.isin(labels, (Label.WHITE, Label.CAPSULE)), labels == Label.CORTEX
    structures = ~white & ~ribbon & ~np.isin(labels, (Label.CSF, *NOT_INTRACRANIAL))
    image = (0.2 + 0.8 * white + 0.45 * (ribbon | structures)).astype(np.float32)
    return Brain(image, white, ribbon, structures, AFFINE)


def found_in(brain):
    return patches_of(
        departures(brain, Warp(np.eye(4), np.zeros((3, 4, 4, 4), np.float32), scaling(50.0)), load_atlas())
    )


def test_the_atlas_explains_itself(brain):
    assert found_in(brain) == []


@pytest.mark.parametrize(
    ("cause", "brightness", "white"), [("missing brain", 0.0, False), ("mass", 0.65, False), ("no contrast", 1.0, True)]
)
def test_damage_is_found_where_it_lies(brain, cause, brightness, white):
    ball = (np.linalg.norm(POINTS.T - PLACE, axis=-1).T < 20) & (brain.white | brain.ribbon)
    image = np.where(ball, np.float32(brightness), brain.image)
    (patch,) = found_in(
        replace(brain, image=image, white=np.where(ball, white, brain.white), ribbon=brain.ribbon & ~ball)
    )
    assert patch.cause == cause
    assert np.linalg.norm(POINTS[:, *patch.peak] - PLACE) < 12
