import pytest

from cortiflow.cli.arguments import to_settings
from cortiflow.cli.main import parse
from cortiflow.errors import UsageError


def settings_of(*words):
    return to_settings(parse(["in", "out", "participant", *words]))


def test_names_choose_their_methods_and_no_name_means_all_chosen_ones():
    named = settings_of("--as-published", "watershed")
    assert (named.extraction, named.parameters) == ("watershed", {"watershed": {"as_published": True}})
    assert set(settings_of("--tissue", "dual-front", "--as-published").parameters) == {"dual-front", "coupled"}
    with pytest.raises(UsageError, match="Choose one"):
        settings_of("--extraction", "lcv-em", "--as-published", "watershed")
