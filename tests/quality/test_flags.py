import re
from pathlib import Path

import pytest

import cortiflow
from cortiflow.bids_specs.records import Record
from cortiflow.quality.flags import FLAGS
from cortiflow.quality.verdict import cause_of_concern, verdict, with_quality_flags
from cortiflow.reports.columns import COLUMNS
from scripts.make_flag_table import PAGE, table


def test_the_docs_table_is_the_codes():
    assert PAGE.read_text().endswith(table()), "run: python scripts/make_flag_table.py"


def test_a_flag_without_a_limit_is_raised_by_some_stage():
    sources = (path.read_text() for path in Path(cortiflow.__file__).parent.rglob("*.py") if path.name != "flags.py")
    words = set(re.findall(r'"(\w+)"', " ".join(sources)))
    assert [code for code, flag in FLAGS.items() if not (flag.limits or code in words or "unscored" in code)] == []


@pytest.mark.parametrize(("code", "limit"), [(code, limit) for code, flag in FLAGS.items() for limit in flag.limits])
def test_each_limit_raises_its_flag_first_and_names_its_measure(code, limit):
    def record_at(share):
        measures = {limit.needs: 2.5} | {limit.measure: limit.usual + share * (limit.limit - limit.usual)}
        return Record("sub-1", limit.suffixes[0], "", "done", flags={"no_skull": ""}, measures=measures)

    assert limit.measure in COLUMNS["scans"]
    assert [verdict(record_at(share)) for share in (0.9, 1.1)] == ["pass", "check"]
    assert list(with_quality_flags(record_at(1.1))) == [code, "no_skull"]
    assert cause_of_concern(record_at(0.9)) == (code, limit)
