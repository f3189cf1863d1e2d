"""Two chains of the papers' methods as published, on a BIDS data set: python examples/papers.py BIDS_DIR OUTPUT_DIR"""

import subprocess
import sys
from pathlib import Path

CHAINS = {
    "chen": ("watershed", "afcm", "level-set"),
    "cho-chen-goldenberg": ("dual-curve", "afcm", "coupled"),
}

bids_dir, output_dir, *options = sys.argv[1:]
for name, methods in CHAINS.items():
    words = [bids_dir, Path(output_dir, name), "participant", *options, "--as-published", *methods]
    subprocess.run([sys.executable, "-m", "cortiflow", *words], check=True)
