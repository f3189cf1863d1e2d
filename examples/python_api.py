"""Volumes and thickness of one head: python examples/python_api.py T1W_FILE [VOXEL_MM]"""

import sys

import nibabel as nb

import cortiflow

head = nb.load(sys.argv[1])
voxel_mm = float(sys.argv[2]) if len(sys.argv) > 2 else 1.0

mask = cortiflow.extract_brain(head, method="dual-curve", erosion_mm=5, voxel_mm=voxel_mm)
cortex = cortiflow.reconstruct_cortex(head, mask, voxel_mm=voxel_mm)

print(f"grey matter: {cortex.tissue.volumes_ml['GM']:.0f} mL")
print(f"mean thickness: {cortex.thickness_mm:.2f} mm")
print(f"left pial vertices: {len(cortex.hemispheres['L'].pial)}")
print(f"ribbon in the mask: {cortiflow.overlap(mask, cortex.ribbon)['tp']:.0f} %")
print(f"regions: {len(cortex.regions)}")
print("flags:", *cortex.flags)
