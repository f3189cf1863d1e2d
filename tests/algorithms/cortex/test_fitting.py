"""The fit on a ball within a shell, whose image is made without our own shares."""

from functools import cache

import numpy as np
import pytest
from scipy import ndimage

from cortiflow.algorithms.cortex.evidence import gather_evidence
from cortiflow.algorithms.cortex.fitting import fit_surfaces
from cortiflow.algorithms.cortex.meshing import Sheet
from cortiflow.algorithms.cortex.prediction import Prediction
from cortiflow.algorithms.cortex.repair import repaired
from cortiflow.algorithms.surface.crossings import crossing_faces
from cortiflow.algorithms.surface.marching_cubes import marching_cubes
from cortiflow.algorithms.surface.voxelise import encloses, shares_within
from cortiflow.algorithms.tissue.partial_volume import make_pure, mixture_fractions
from cortiflow.algorithms.types import CSF, WM
from validation.support import radii

SIZE, CENTRE, WHITE = 48, 23.7, 14.0
RADII, LEVELS = radii(SIZE), (0.65, 1.0, 0.2)
EVERYWHERE = np.ones(RADII.shape, bool)


@cache
def share_of_ball(radius):
    return (radii(4 * SIZE, (4 * CENTRE + 1.5,) * 3) < 4 * radius).reshape((SIZE, 4) * 3).mean(axis=(1, 3, 5))


def scan(thickness, blur=0.5, grey=LEVELS[0]):
    sharp = 0.2 + (grey - 0.2) * share_of_ball(WHITE + thickness) + (1 - grey) * share_of_ball(WHITE)
    return (ndimage.gaussian_filter(sharp, blur) + np.random.default_rng(0).normal(0, 0.02, sharp.shape)).astype("f4")


def evidence_of(image):
    return gather_evidence(image, mixture_fractions(image, EVERYWHERE, LEVELS), ~EVERYWHERE)


def shell(white, pial):
    points, faces = marching_cubes(RADII - WHITE)
    outwards = (points - CENTRE) / np.linalg.norm(points - CENTRE, axis=1, keepdims=True)
    return Sheet(CENTRE + white * outwards, CENTRE + pial * outwards, faces)


def radii_of(sheet):
    return [np.linalg.norm(points - CENTRE, axis=1) for points in (sheet.white, sheet.pial)]


def test_shares_are_those_of_the_ball_and_overlap_counts_twice():
    ball = shell(WHITE, WHITE)
    shares = shares_within(ball.white, ball.faces, RADII.shape)
    assert np.abs(shares - share_of_ball(WHITE))[np.abs(RADII - WHITE) < 1].mean() < 0.03
    assert np.abs(shares - share_of_ball(WHITE))[np.abs(RADII - WHITE) > 1].max() < 1e-4
    assert shares.sum() == pytest.approx(4 / 3 * np.pi * WHITE**3, rel=0.005)
    assert shares_within(ball.white, np.vstack([ball.faces] * 2), RADII.shape) == pytest.approx(2 * shares, abs=1e-4)


def test_points_are_found_within_a_blade_that_is_thinner_than_a_voxel():
    ball, scales = shell(WHITE, WHITE), np.array([1, 0.02, 1])
    points = np.random.default_rng(0).uniform(0, SIZE, (5000, 3))
    distances = np.linalg.norm(points - CENTRE, axis=1)
    inside, clear = encloses(ball.white * scales, ball.faces, points * scales), np.abs(distances - WHITE) > 0.05
    assert np.array_equal(inside[clear], distances[clear] < WHITE)


@pytest.mark.parametrize("blur", [0.0, 0.5, 0.8])
@pytest.mark.parametrize(("thickness", "white_off", "pial_off"), [(2.0, -0.3, 0.3), (3.0, 0.5, -0.5), (3.0, -0.5, 0.5)])
def test_both_surfaces_are_found_whatever_the_blur(blur, thickness, white_off, pial_off):
    start = shell(WHITE + white_off, WHITE + thickness + pial_off)
    white, pial = radii_of(*fit_surfaces([start], evidence_of(scan(thickness, blur)), 1.0))
    assert white.mean() == pytest.approx(WHITE, abs=0.15)
    assert pial.mean() == pytest.approx(WHITE + thickness, abs=0.15)


def test_brighter_cortex_is_no_thinner():
    """It lies in one half only, as the motor strip's does, so the whole brain's level does not hold there."""
    bright = np.arange(SIZE)[:, None, None] > CENTRE
    image, start = np.where(bright, scan(3.0, grey=0.78), scan(3.0)), shell(WHITE, WHITE + 3)
    white, pial = radii_of(*fit_surfaces([start], evidence_of(image), 1.0))
    for half in (start.white[:, 0] > CENTRE + 6, start.white[:, 0] < CENTRE - 6):
        assert (pial - white)[half].mean() == pytest.approx(3.0, abs=0.1)


def test_the_blur_of_each_axis_is_measured():
    true, sigmas = shell(WHITE, WHITE + 3), np.array([0.0, 0.6, 0.9])
    shares = [shares_within(points, true.faces, RADII.shape) for points in (true.white, true.pial)]
    prediction = Prediction(evidence_of(scan(3.0, sigmas)), *shares, 1.0)
    for _ in range(5):
        blurred = [prediction.blurred(each) for each in shares]
        prediction.fit_levels(*blurred)
        prediction.fit_blur(*blurred, prediction.residual(*blurred))
    assert prediction.variances == pytest.approx(sigmas**2, abs=0.08)


@pytest.mark.parametrize("edited", [False, True])
def test_an_edit_wins_over_the_image(edited):
    """The image has cortex from 14 to 19 mm. The edits keep only that from 15 to 18 mm, where the surfaces start."""
    image = scan(5.0)
    fractions = mixture_fractions(image, EVERYWHERE, LEVELS)
    make_pure(fractions, edited & (RADII < 15), WM)
    make_pure(fractions, edited & (RADII > 18), CSF)
    found = radii_of(*fit_surfaces([shell(15, 18)], gather_evidence(image, fractions, ~EVERYWHERE), 1.0))
    assert [each.mean() for each in found] == pytest.approx([15, 18] if edited else [14, 19], abs=0.2)


def test_the_medial_wall_stays_and_the_result_is_sound():
    start = shell(WHITE + 0.4, WHITE + 2.5)
    wall = start.white[:, 0] < CENTRE - 10
    start.pial[wall] = start.white[wall]
    fitted = repaired(*fit_surfaces([start], evidence_of(scan(3.0)), 1.0))
    assert np.array_equal(fitted.white[wall], fitted.pial[wall])
    assert fitted.white[wall] == pytest.approx(start.white[wall], abs=1e-4)
    assert not any(crossing_faces(points, fitted.faces).any() for points in (fitted.white, fitted.pial))


def test_a_pial_surface_that_has_sunk_into_the_white_matter_is_repaired():
    sheet = shell(WHITE, WHITE + 2)
    sunk = sheet.white[:, 2] > CENTRE + 13
    sheet.pial[sunk] = shell(WHITE, WHITE - 1).pial[sunk]
    white, pial = radii_of(repaired(sheet))
    assert (pial >= white).all()
    assert (pial - white)[sheet.white[:, 2] < CENTRE + 10] == pytest.approx(2)
