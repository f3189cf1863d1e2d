import io

import pandas as pd

from cortiflow.reports import tables


def test_a_table_reads_back_with_its_gaps_quotes_and_digits(tmp_path):
    rows = [
        {"scan": 'a "b"', "index": 17, "volume_ml": 1 / 3, "reason": "=one\ttwo"},
        {"scan": "c", "index": 53, "volume_ml": None, "reason": ""},
    ]
    text = tables.write_table("structures", tables.table("structures", rows), tmp_path / "a.tsv").read_text()
    read = pd.read_csv(io.StringIO(text), sep="\t", dtype=str, keep_default_na=False)
    assert read[[*rows[0], "contrast"]].to_numpy().tolist() == [
        ['a "b"', "17", "0.3333", "'=one two", "n/a"],
        ["c", "53", "n/a", "n/a", "n/a"],
    ]
