"""Our command and the peers as whole processes, taking turns on the same heads."""

import argparse
import shutil
from collections import defaultdict
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from measure import Cost, first_record, measure, median_cost, print_table, run_ours, study_of

PEERS = {"deepbet": "deepbet", "N4 + Atropos": "atropos"}
SLOW_PEERS = {"ROBEX": "robex", "N4 + Atropos + KellyKapowski": "kelly_kapowski"}
OURS = {"whole job": (1, "cortex"), "--until mask": (1, "mask"), "whole job, two cores": (2, "cortex")}
_SHORT_REPEATS = 2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scans", nargs="+", type=Path, help="T1w heads at 1 mm")
    parser.add_argument("--peers-python", required=True, help="the interpreter of an environment with peers.txt")
    parser.add_argument("--slow-peers", action="store_true", help="also ROBEX, and ANTs' thickness, which takes hours")
    arguments = parser.parse_args()
    peers = PEERS | (SLOW_PEERS if arguments.slow_peers else {})
    costs, stages = defaultdict(list), defaultdict(list)

    for scan in arguments.scans:
        with TemporaryDirectory() as scratch:
            bids, out, mask = study_of(Path(scratch, "bids"), [scan]), Path(scratch, "out"), Path(scratch, "m.nii.gz")
            run_ours(bids, out, 2, "cortex")  # compiles the kernels, and gives ANTs the mask that it needs
            shutil.copy(out / "sub-1/anat/sub-1_desc-brain_mask.nii.gz", mask)
            for turn, (name, peer) in enumerate(peers.items()):
                for job, options in OURS.items():
                    costs[job].append(run_ours(bids, out, *options))
                    for node, seconds in first_record(out)["seconds"].items() if job == "whole job" else ():
                        stages[node].append(seconds)
                words = (Path(__file__).with_name("peers.py"), peer, scan, mask, Path(scratch, f"{turn}.nii.gz"))
                if name == "deepbet":  # a first start reads its large libraries from the disk
                    measure([arguments.peers_python, *words])
                for _ in range(_SHORT_REPEATS if name == "deepbet" else 1):
                    costs[name].append(measure([arguments.peers_python, *words]))
                print(f"{scan.name}: {name} {costs[name][-1].wall_s:.1f} s", flush=True)

    typical = {name: median_cost(each) for name, each in costs.items()}
    print_table(
        ("median of", "runs", *Cost.COLUMNS), [(name, len(costs[name]), *c.cells()) for name, c in typical.items()]
    )
    print_table(("node", "s"), [(node, f"{median(each):.2f}") for node, each in stages.items()])
    wall = {name: cost.wall_s for name, cost in typical.items()}
    wall["model and classify"] = median(stages["model"]) + median(stages["classify"])
    pairs = [
        ("whole job", "N4 + Atropos"),
        ("--until mask", "deepbet"),
        *([("--until mask", "ROBEX")] if arguments.slow_peers else []),
        ("model and classify", "N4 + Atropos"),
        ("whole job, two cores", "whole job"),
    ]
    print_table(("this", "against", "times faster"), [(a, b, f"{wall[b] / wall[a]:.2f}") for a, b in pairs])
    turns = zip(costs["whole job"], costs["whole job, two cores"], strict=True)
    gains = [one.wall_s / two.wall_s for one, two in turns]
    print(f"By turn, two cores are {min(gains):.2f} to {max(gains):.2f} times faster.")


if __name__ == "__main__":
    main()
