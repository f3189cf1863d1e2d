"""Gates between the stages."""

from pathlib import Path
from typing import Any

from nipype.interfaces.base import traits

from cortiflow.errors import ScanError
from cortiflow.formats.scan_files import open_scan
from cortiflow.interfaces.base import Step, StepInputSpec, StepOutputSpec
from cortiflow.interfaces.specs import (
    ContrastInputSpec,
    ScanInputSpec,
)
from cortiflow.settings import THICKEST_SLICE_MM

_LEAST_COVERAGE = 0.97  # of the cerebrum


class RequireBrainInputSpec(StepInputSpec):
    objection = traits.Str(mandatory=True, hash_files=False, desc="from AlignTemplate")


class RequireBrainOutputSpec(StepOutputSpec):
    passed = traits.Bool(desc="connect it to make a node wait for this one")


class RequireBrain(Step):
    """Fail a scan in which the template found no brain of the named contrast."""

    input_spec = RequireBrainInputSpec
    output_spec = RequireBrainOutputSpec

    def compute(self, folder: Path) -> dict[str, Any]:
        if self.inputs.objection:
            raise ScanError(self.inputs.objection)
        return {"passed": True}


class CheckCortexInputSpec(ScanInputSpec, ContrastInputSpec):
    coverage = traits.Float(mandatory=True, desc="from AlignTemplate")


class CheckCortexOutputSpec(StepOutputSpec):
    passed = traits.Bool(desc="if false, the nodes that it is connected to are skipped, or under Nipype's plugins fail")
    refusal = traits.Str(desc="why it did not pass")


class CheckCortex(Step):
    """Decide whether the scan can give a cortex that is worth trusting."""

    input_spec = CheckCortexInputSpec
    output_spec = CheckCortexOutputSpec

    def compute(self, folder: Path) -> dict[str, Any]:
        thickest = max(open_scan(self.inputs.scan_file).grid.spacing)
        if self.inputs.contrast != "T1w":
            reason = f"they need a T1w scan, and this is {self.inputs.contrast}"
        elif thickest > THICKEST_SLICE_MM:
            reason = f"slices of {thickest:.2g} mm are too thick; at most {THICKEST_SLICE_MM:.0f} mm will do"
        elif self.inputs.coverage < _LEAST_COVERAGE:
            reason = f"the scan holds only {self.inputs.coverage:.0%} of the cerebrum"
        else:
            return {"passed": True}
        refusal = f"the cortical surfaces are skipped: {reason}"
        return {"passed": False, "refusal": refusal, "flags": {"no_surfaces": refusal}}
