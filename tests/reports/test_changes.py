import pytest

from cortiflow.bids_specs.records import Record
from cortiflow.reports.changes import changes, in_time_order, joint_sessions, session_of


def session(label, template="ab", **more):
    inputs = {f"scan sub-1_ses-{each} file": {"sha256": each} for each in template}
    steps = {"align": {"method": "CarryAlignment"}}
    return Record(f"sub-1_ses-{label}", "T1w", f"sub-1/ses-{label}/anat", "done", inputs=inputs, steps=steps, **more)


def test_only_sessions_of_one_template_and_method_are_compared():
    records = [session(1), session(2), session(3, "cd"), session(4, "cd"), session(5, settings={"voxel-mm": 2})]
    assert [[each.name[-1] for each in own] for own in joint_sessions(records)] == [["1", "2"], ["3", "4"]]


@pytest.mark.parametrize(
    ("labels", "years", "order"),
    [
        (["10", "2"], {}, ["2", "10"]),
        (["V2", "V1"], {"ses-V1": 3}, ["V1", "V2"]),
        (["post", "pre"], {}, None),
        (["post", "pre"], {"ses-pre": 70, "ses-post": 70}, None),
        (["1y", "6m"], {}, None),
        (["post", "pre"], {"ses-pre": 70, "ses-post": 71}, ["pre", "post"]),
    ],
)
def test_the_order_comes_from_times_or_numbers(labels, years, order):
    found = in_time_order(list(map(session, labels)), years)
    assert (found and [session_of(each)[4:] for each in found]) == order


def test_a_region_changes_in_thickness_area_and_volume():
    def region(size):
        return {
            "atlas": "a",
            "hemi": "L",
            "region": "r",
            "thickness_mm": size,
            "area_mm2": 2 * size,
            "volume_mm3": 3 * size,
        }

    rows = changes([session(1, regions=[region(1)]), session(2, regions=[region(2)])], {})
    found = {row["measure"]: row["change"] for row in rows}
    assert found == {"a_L_r_thickness_mm": 1, "a_L_r_area_mm2": 2, "a_L_r_volume_mm3": 3}
