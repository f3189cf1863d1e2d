"""Draw docs/graph.png from the graph of a default run. It needs Graphviz."""

import subprocess
from collections import defaultdict
from pathlib import Path

import networkx
from nipype.pipeline.engine.utils import generate_expanded_graph

from cortiflow.bids_specs.scans import Scan
from cortiflow.settings import Settings
from cortiflow.workflows import init_scan_wf

PICTURE = Path(__file__).parents[1] / "docs/graph.png"


def main():
    """Without the reviews, and without the connections that others imply."""
    scan, folder = Scan(Path(__file__), "T1w", "sub-01", Path("sub-01/anat")), Path("unused")
    graph = generate_expanded_graph(
        init_scan_wf(scan, Settings(folder, folder, folder), review=False)._create_flat_graph()
    )
    stages = defaultdict(list)
    for node in graph:
        stages[node.fullname.split(".")[1:-1][0] if node.fullname.count(".") > 1 else ""].append(node.name)
    lines = ["graph [fontname=Helvetica, ranksep=0.22, dpi=80]", "node [shape=box, fontname=Helvetica, height=0.3]"]
    for stage, names in stages.items():
        if stage:
            lines.append(
                f'subgraph cluster_{stage} {{label="{stage}"; labeljust=l; bgcolor=aliceblue; {"; ".join(names)}}}'
            )
    lines += sorted(f"{start.name} -> {end.name}" for start, end in networkx.transitive_reduction(graph).edges)
    subprocess.run(["dot", "-Tpng", "-o", PICTURE], input=f"digraph {{{'; '.join(lines)}}}", text=True, check=True)


if __name__ == "__main__":
    main()
