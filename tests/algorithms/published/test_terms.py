from functools import cache

import pytest

from tests.support import short_of
from validation.ablations import ABLATIONS

WEAK_TERMS = {"dual-front": 0.93}  # with a floor 0.01 below today's Dice


@cache
def with_and_without(method):
    return ABLATIONS[method][0]()


@pytest.mark.parametrize("method", ABLATIONS)
def test_each_method_solves_its_case(method):
    assert with_and_without(method)[0] > WEAK_TERMS.get(method, 0.85)


@pytest.mark.parametrize(
    "method",
    [pytest.param(name, marks=[short_of("a fifth more error")] * (name in WEAK_TERMS)) for name in ABLATIONS],
)
def test_without_its_defining_term_a_method_is_clearly_worse(method):
    with_it, without = with_and_without(method)
    assert 1 - without > 1.2 * (1 - with_it)


def test_from_three_small_seeds_only_the_coupling_brings_the_outer_surface_to_the_cortex():
    with_it, without = with_and_without("coupled")
    assert with_it > 0.96  # 0.98 today
    assert without < 0.1
