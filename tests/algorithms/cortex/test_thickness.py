from functools import partial

import pytest

from cortiflow.algorithms.cortex.coupled import coupled_surfaces
from cortiflow.algorithms.cortex.level_set import level_set_surfaces
from tests.surfaces import assert_sphere
from validation.shells import folded_shell, measure, measured_thinning

THICKNESSES = pytest.mark.parametrize("true_mm", [1.5, 2.5, 3.5, 4.5])


@THICKNESSES
@pytest.mark.parametrize("method", [coupled_surfaces, level_set_surfaces])
def test_a_folded_shell_with_touching_banks(true_mm, method):
    sheet, thickness = measure(folded_shell(true_mm), method)
    assert_sphere(sheet.pial, sheet.faces)
    assert thickness.mean() == pytest.approx(true_mm, abs=0.15)


@pytest.mark.parametrize("method", [coupled_surfaces, level_set_surfaces])
def test_the_level_sets_alone_find_the_shell_and_without_iterations_miss_it(method):
    assert abs(measure(folded_shell(2.5), method, fitted=False)[1].mean() - 2.5) < 0.15
    assert abs(measure(folded_shell(2.5), partial(method, max_iterations=0), fitted=False)[1].mean() - 2.5) > 0.5


@THICKNESSES
def test_thinning_shows(true_mm):
    assert 0.15 <= measured_thinning(true_mm, 0.2, coupled_surfaces) <= 0.25
