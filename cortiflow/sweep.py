"""The runs of a sweep: each method with the other stages at their defaults, and the papers' two whole chains."""

from dataclasses import dataclass, replace
from typing import Any

from cortiflow.settings import METHODS, PUBLISHED, Settings, method_label

# For each stage, the last one that a run needs to show its result, and the structures that it decides.
_UNTIL = {"extraction": "mask", "tissue": "tissue", "cortex": "cortex"}
_DECIDES = {"extraction": ("mask",), "tissue": ("GM", "WM", "CSF"), "cortex": ("ribbon",)}
_CHAINS = {"chen": ("watershed", "afcm", "level-set"), "cho-chen-goldenberg": ("dual-curve", "afcm", "coupled")}


@dataclass(frozen=True)
class Contender:
    """One method, or a chain of them."""

    name: str
    methods: dict[str, str]  # by stage, in their order
    published: bool

    @property
    def label(self) -> str:
        """It names the rows of the table, and the folder of the results."""
        return method_label(self.name, published=self.published)

    @property
    def structures(self) -> list[str]:
        return [structure for stage in self.methods for structure in _DECIDES[stage]]

    def settings(self, sweep: Settings) -> Settings:
        """Those of its own run. All runs share the sweep's work folder."""
        parameters = {name: dict(table) for name, table in sweep.parameters.items()}
        for name in PUBLISHED:
            parameters.setdefault(name, {})["as_published"] = self.published and name in self.methods.values()
        chosen: dict[str, Any] = {"until": _UNTIL[list(self.methods)[-1]], **self.methods}
        return replace(sweep, output_dir=sweep.output_dir / self.label, parameters=parameters, truth_dir=None, **chosen)


CONTENDERS = [
    Contender(name, {stage: name}, published)
    for stage, table in METHODS.items()
    for name in table
    for published in ((False, True) if name in PUBLISHED else (False,))
    if name != "none"  # it extracts nothing
] + [Contender(name, dict(zip(METHODS, chain, strict=True)), True) for name, chain in _CHAINS.items()]
