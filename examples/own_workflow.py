"""Our interfaces beside a node of your own: python examples/own_workflow.py T1W_FILE WORK_DIR"""

import sys
from pathlib import Path

from nipype import Function, Node, Workflow

from cortiflow.interfaces import AFCM, DualCurveExtraction


def white_ml(fractions_file):
    import nibabel as nb

    fractions = nb.load(fractions_file)  # GM, WM and CSF
    return fractions.get_fdata()[..., 1].sum() * nb.affines.voxel_sizes(fractions.affine).prod() / 1000


scan, work_dir = (Path(word).resolve() for word in sys.argv[1:])
extract = Node(DualCurveExtraction(in_file=scan), "extract")
classify = Node(AFCM(in_file=scan, num_threads=2), "classify")
measure = Node(Function(function=white_ml), "measure")

workflow = Workflow("mine", base_dir=str(work_dir))
workflow.connect(extract, "mask_file", classify, "mask_file")
workflow.connect(classify, "fractions_file", measure, "fractions_file")
results = {node.name: node.result.outputs for node in workflow.run()}
print(f"white matter: {results['measure'].out:.0f} mL")
