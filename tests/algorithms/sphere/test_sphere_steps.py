"""Each step on fsaverage5's own surfaces, where the answer is known."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cortiflow.algorithms.sphere import unfolding
from cortiflow.algorithms.sphere.inflation import Folds, inflate
from cortiflow.algorithms.sphere.location import on_sphere
from cortiflow.algorithms.sphere.mapping import spherical_map
from cortiflow.algorithms.sphere.parcels import carry_parcels
from cortiflow.algorithms.sphere.registration import register_sphere
from cortiflow.algorithms.sphere.resampling import Mesh, resample_maps, unmeasured_shares
from cortiflow.algorithms.sphere.unfolding import flipped_share, unfolded
from cortiflow.algorithms.surface.diffusion import Rings
from cortiflow.algorithms.surface.mesh import neighbour_mean, vertex_areas
from cortiflow.template.fsaverage import load_fsaverage5, standard_cortex

STANDARD = load_fsaverage5("L")
UNIT, FACES = STANDARD.globe.vertices, STANDARD.globe.faces
WHITE, FOLDS = np.array(STANDARD.white, float), Folds(STANDARD.white, STANDARD.sulc, STANDARD.curv)


def degrees_off(sphere):
    return np.median(np.degrees(np.arccos(np.clip(np.sum(sphere * UNIT, axis=1), -1, 1))))


def test_a_located_point_is_the_blend_of_its_corners():
    points = on_sphere(np.random.default_rng(0).normal(size=(2000, 3)))
    assert np.abs(on_sphere(STANDARD.globe.locate(points).blend(UNIT)) - points).max() < 1e-9


def test_a_ball_has_its_curvature_and_a_dent_is_deep():
    folds = inflate(UNIT * (50 - 6 * np.exp((UNIT[:, 2:] - 1) * 40)), FACES)
    assert folds.curv[UNIT[:, 2] < 0].mean() == pytest.approx(-1 / 50, rel=0.02)
    assert UNIT[folds.sulc.argmax(), 2] > 0.99
    assert folds.curv[UNIT[:, 2].argmax()] > 0


def test_folded_faces_are_opened_and_the_rest_stays():
    crumpled, patch = UNIT.copy(), UNIT[:, 0] > 0.99
    crumpled[patch] = on_sphere(UNIT[patch] + np.random.default_rng(0).normal(0, 0.04, (patch.sum(), 3)))
    opened = unfolded(crumpled, FACES, Rings(FACES))
    assert flipped_share(crumpled, FACES) > 0 == flipped_share(opened, FACES)
    assert np.array_equal(opened[UNIT[:, 0] < 0.8], UNIT[UNIT[:, 0] < 0.8])


def test_unfolding_gives_up_on_a_few_faces_that_never_open(monkeypatch):
    attempts, stuck = [], np.arange(len(FACES)) < 4
    monkeypatch.setattr(unfolding, "folded_faces", lambda *_: attempts.append(1) or stuck)
    unfolded(UNIT, FACES, Rings(FACES))
    assert len(attempts) == 5
    stuck[:100] = True  # so many are worth every attempt
    unfolded(UNIT, FACES, Rings(FACES))
    assert len(attempts) == 5 + 50


def test_the_map_lies_near_freesurfers_and_has_no_fold():
    sphere = spherical_map(WHITE, FACES, WHITE, STANDARD)
    assert (flipped_share(sphere, FACES), degrees_off(sphere) < 6) == (0, True)


def test_registration_undoes_a_turn_and_the_parcels_come_back():
    start = Rotation.from_rotvec([4, -5, 5], degrees=True).apply(UNIT.copy())
    sphere, fit = register_sphere(start, WHITE, FACES, FOLDS, STANDARD.parcels == 0, STANDARD)
    assert degrees_off(start) > 6
    assert (degrees_off(sphere) < 1, fit > 0.95) == (True, True)
    parcels = carry_parcels(STANDARD.parcels, STANDARD, sphere, WHITE, FACES, STANDARD.curv, STANDARD.parcels > 0)
    assert np.mean(parcels == STANDARD.parcels) > 0.9


def test_a_wall_that_is_a_little_too_wide_costs_no_region_and_a_missing_region_still_shows():
    def unmeasured(wall):
        sphere = register_sphere(UNIT.copy(), WHITE, FACES, FOLDS, wall, STANDARD)[0]
        return unmeasured_shares(STANDARD.parcels, STANDARD.globe, sphere, FACES, 2.5 * ~wall)

    wall, entorhinal = STANDARD.parcels == 0, 5
    rim = (neighbour_mean(FACES) @ wall > 0) & (WHITE[:, 1] > 20)
    assert unmeasured_shares(STANDARD.parcels, STANDARD.globe, UNIT, FACES, 2.5 * ~(wall | rim))[1:].max() > 0.15
    assert unmeasured(wall | rim)[1:].max() < 0.05
    assert unmeasured(wall | (STANDARD.parcels == entorhinal))[entorhinal] > 0.1


def test_resampling_keeps_the_area_and_a_hole_is_filled_and_counted():
    thickness, cortex = 2.5 * ~np.isin(STANDARD.parcels, [0, 5]), standard_cortex("fsaverage6", "L")
    maps = resample_maps(WHITE, FACES, thickness, FOLDS, UNIT, Mesh(UNIT, FACES).subdivided(), cortex)
    assert np.array_equal(maps["thickness"] > 0, cortex)
    assert np.flatnonzero(unmeasured_shares(STANDARD.parcels, STANDARD.globe, UNIT, FACES, thickness)).tolist() == [
        0,
        5,
    ]
    assert maps["area"].sum() == pytest.approx(vertex_areas(WHITE, FACES).sum())
    assert set(maps["thickness"].round(4)) == {0, 2.5}
