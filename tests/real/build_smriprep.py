"""Print the nodes of sMRIPrep's anatomical workflow: python build_smriprep.py OUTPUT_DIR SUBJECT T1W [T2W]"""

import json
import os
import sys
from pathlib import Path

from niworkflows.utils.spaces import Reference, SpatialReferences
from smriprep.interfaces.freesurfer import ValidateSubjectDir
from smriprep.utils.bids import collect_derivatives
from smriprep.workflows.anatomical import init_anat_fit_wf

out, subject, t1w, *t2w = sys.argv[1:]
for path in Path(os.environ["TEMPLATEFLOW_HOME"]).rglob("*.*"):  # an empty file would be fetched
    if not path.stat().st_size:
        path.write_text("stand-in")
spaces = SpatialReferences(["MNI152NLin2009cAsym", "fsnative"], checkpoint=True)
found = collect_derivatives(Path(out, "sourcedata/smriprep"), subject, ["MNI152NLin2009cAsym", "fsnative"])
ValidateSubjectDir(subjects_dir=f"{out}/sourcedata/freesurfer", subject_id=f"sub-{subject}").run()
workflow = init_anat_fit_wf(
    bids_root=out,
    output_dir=out,
    freesurfer=True,
    hires=False,
    longitudinal=False,
    msm_sulc=False,
    t1w=[t1w],
    t2w=t2w,
    skull_strip_mode="force",
    skull_strip_template=Reference("OASIS30ANTs"),
    spaces=spaces,
    precomputed=found,
    omp_nthreads=1,
    fs_no_resume=True,
)
print(json.dumps({node.name: type(node.interface).__name__ for node in workflow._get_all_nodes()}))
