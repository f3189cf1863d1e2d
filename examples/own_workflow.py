"""Our stages beside a node of your own: python examples/own_workflow.py T1W_FILE WORK_DIR [VOXEL_MM]"""

import sys
from pathlib import Path

from nipype import Function, Node, Workflow

from cortiflow.workflows import init_mask_wf, init_structures_wf, init_tissue_wf


def white_ml(tissue_files):
    import nibabel as nb

    (fractions,) = (nb.load(path) for path in tissue_files if "label-WM" in path)
    return fractions.get_fdata().sum() * nb.affines.voxel_sizes(fractions.affine).prod() / 1000


scan, work_dir = (str(Path(word).resolve()) for word in sys.argv[1:3])
mask = init_mask_wf(voxel_mm=float(sys.argv[3]) if sys.argv[3:] else 1.0)
tissue, structures = init_tissue_wf(export=False), init_structures_wf()
measure = Node(Function(function=white_ml), "measure")

workflow = Workflow("mine", base_dir=work_dir)
for stage in (mask, tissue, structures):
    stage.inputs.inputnode.scan_file = scan
for earlier, later in ((mask, tissue), (mask, structures), (tissue, structures)):  # names that match belong together
    for name in earlier.outputs.outputnode.get().keys() & later.inputs.inputnode.get().keys():
        workflow.connect(earlier, f"outputnode.{name}", later, f"inputnode.{name}")
workflow.connect(structures, "outputnode.tissue_files", measure, "tissue_files")
results = {node.name: node.result.outputs for node in workflow.run()}
print(f"white matter: {results['measure'].out:.2f} mL")
