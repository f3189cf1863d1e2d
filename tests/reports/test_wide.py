import pandas as pd
import pytest

from cortiflow import files
from cortiflow.bids_specs.participants import read_participants
from cortiflow.bids_specs.records import find_records
from cortiflow.exports.wide import write_wide_tables


def test_the_users_cells_arrive_as_typed_and_our_columns_keep_their_names(finished_study, tmp_path):
    typed = {
        "income": "45,000",
        "dose in m²": "10²",
        "p": "-1.2e-05",
        "sum": "=1+1",
        "Left-Hippocampus": "7",
        "eTIV": "8",
    }
    (tmp_path / "participants.tsv").write_text(
        "participant_id\t" + "\t".join(typed) + "\nsub-demo\t" + "\t".join(typed.values()) + "\n"
    )
    (found,), warnings = find_records(finished_study / "out"), []
    people = read_participants(tmp_path, ["sub-demo"], warnings.append)
    write_wide_tables([found], people, {}, tmp_path, files.Ledger(tmp_path))
    row = pd.read_csv(tmp_path / "volumes.tsv", sep="\t", dtype=str).iloc[0]
    names = ["income", "dose in m²", "p", "sum", "participant_Left-Hippocampus", "participant_eTIV"]
    assert row[names].tolist() == ["45,000", "10²", "-1.2e-05", "'=1+1", "7", "8"]
    ours = next(each["volume_ml"] for each in found.structures if each["index"] == 17)
    assert float(row["Left-Hippocampus"]) == pytest.approx(1000 * ours)
    assert ["column income" in warning for warning in warnings] == [True]
