"""Build fMRIPrep's own workflow from its command line, and print what each of its subjects would do and read."""

import json
import os
import sys
from pathlib import Path

import templateflow.api  # noqa: F401  it lays out its folder
from fmriprep import config
from fmriprep.cli.parser import parse_args
from fmriprep.workflows.base import init_fmriprep_wf
from nipype import Workflow
from smriprep.interfaces.freesurfer import ValidateSubjectDir

for path in Path(os.environ["TEMPLATEFLOW_HOME"]).rglob("*.*"):  # an empty file would be fetched
    if not path.stat().st_size:
        path.write_text("stand-in")
parse_args(sys.argv[1:])
config.to_filename("config.toml")  # as its own command passes the settings on
config.load("config.toml")
found = []
for subject in (each for each in init_fmriprep_wf()._graph if isinstance(each, Workflow)):
    naming = Workflow(
        "naming", base_dir=str(config.execution.work_dir / subject.name)
    )  # the nodes that name its folder
    chain = [subject.get_node(name) for name in ("bidssrc", "source_anatomical", "bids_info", "create_fs_id")]
    naming.connect(
        [(one, other, data["connect"]) for one, other, data in subject._graph.subgraph(chain).edges(data=True)]
    )
    (name,) = (node.result.outputs.subject_id for node in naming.run() if node.name == "create_fs_id")
    ValidateSubjectDir(subjects_dir=str(config.execution.fs_subjects_dir), subject_id=name).run()
    found.append(
        {
            "interfaces": sorted({type(node.interface).__name__ for node in subject._get_all_nodes()}),
            "freesurfer": (config.execution.fs_subjects_dir / name).resolve().name,
            "t1w": chain[1].inputs.precomputed.get("t1w_preproc"),
        }
    )
print(json.dumps(found))
