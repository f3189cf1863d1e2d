"""The commands and their arguments."""

import argparse

from cortiflow.cli import options
from cortiflow.settings import SUFFIXES
from cortiflow.version import __version__

_EXIT_STATUS = "Exit status: 0 all done; 1 some scans failed and the others are done; 2 bad usage, nothing started."
_USAGE = """cortiflow BIDS_DIR OUTPUT_DIR {participant,group} [options]
       cortiflow scan FILE OUTPUT_DIR [--suffix T1w] [options]
       cortiflow sweep BIDS_DIR OUTPUT_DIR --truth DIR [options]
       cortiflow compare OUT_A OUT_B ... --truth DIR
       cortiflow status OUTPUT_DIR
       cortiflow demo OUTPUT_DIR [--sweep] [options]"""


def _parser(command: str, description: str, usage: str | None = None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        f"cortiflow {command}".strip(), usage, description, epilog=_EXIT_STATUS, allow_abbrev=False
    )
    parser.add_argument("-v", "--verbose", action="store_true", default=None, help="show tracebacks")
    parser.add_argument("--version", action="version", version=f"cortiflow {__version__}")
    return parser


def study_parser() -> argparse.ArgumentParser:
    parser = _parser("", "From raw head MRI to a brain mask, tissue maps and the cerebral cortex.", _USAGE)
    parser.add_argument("bids_dir", type=options.path, metavar="BIDS_DIR", help="the root of a BIDS data set")
    parser.add_argument("output_dir", type=options.path, metavar="OUTPUT_DIR", help="where the derivatives go")
    parser.add_argument("level", choices=("participant", "group"), help="process scans, or tabulate them")
    options.add_choice_of_scans(parser)
    options.add_joint_scans(parser)
    options.add_truth_and_edits(parser)
    options.add_processing(parser)
    options.add_slurm(parser)
    return parser


def demo_parser() -> argparse.ArgumentParser:
    parser = _parser("demo", "Simulate a head with known truth, run the pipeline on it, and print the scores.")
    parser.add_argument("output_dir", type=options.path, metavar="OUTPUT_DIR", help="where the head and its results go")
    parser.add_argument("--sweep", action="store_true", help="run every method on it, as cortiflow sweep does")
    options.add_processing(parser)
    return parser


def status_parser() -> argparse.ArgumentParser:
    parser = _parser("status", "Show which scans are done, running, queued and failed, with the causes.")
    parser.add_argument("output_dir", type=options.path, metavar="OUTPUT_DIR", help="a run's output folder")
    return parser


def scan_parser() -> argparse.ArgumentParser:
    parser = _parser("scan", "Process one file that is in no BIDS data set.")
    parser.add_argument(
        "file",
        type=options.path,
        metavar="FILE",
        help="NIfTI (also a .hdr and .img pair), MGZ or MINC, or a folder of DICOM files",
    )
    parser.add_argument("output_dir", type=options.path, metavar="OUTPUT_DIR", help="where the derivatives go")
    parser.add_argument("--suffix", choices=SUFFIXES, help="its contrast; default: as its name ends, or else T1w")
    parser.add_argument("--participant-label", metavar="LABEL", help="names the results; default: the file's name")
    parser.add_argument("--series", metavar="NUMBER", help="of a DICOM folder; default: its only 3D T1w")
    options.add_truth_and_edits(parser)
    options.add_processing(parser)
    return parser


def compare_parser() -> argparse.ArgumentParser:
    parser = _parser("compare", "Score several methods or tools against one truth, side by side.")
    parser.add_argument("folders", nargs="+", type=options.path, metavar="OUT", help="BIDS derivatives, ours or not")
    parser.add_argument("--truth", required=True, type=options.path, metavar="DIR", help="the derivatives to match")
    parser.add_argument(
        "--output", action="append", type=options.path, metavar="FILE",
        help="also write each scan's scores (FILE.tsv), or a page with plots and slices (FILE.html); may be repeated",
    )  # fmt: skip
    return parser


def sweep_parser() -> argparse.ArgumentParser:
    parser = _parser("sweep", "Run every method, ours and as published, and score each against one truth.")
    add = parser.add_argument
    add("bids_dir", type=options.path, metavar="BIDS_DIR", help="the root of a BIDS data set")
    add("output_dir", type=options.path, metavar="OUTPUT_DIR", help="gets sweep.tsv, sweep.html and a folder a method")
    add("--truth", dest="truth_dir", required=True, type=options.path, metavar="DIR", help="the derivatives to match")
    add("--reports-only", action="store_true", default=None, help="compute nothing; write the table and page again")
    add("--skip-summary", action="store_true", help="write no table and no page, as in one job of several")
    options.add_choice_of_scans(parser)
    options.add_tuning(parser.add_argument_group("methods").add_argument)
    options.add_resources(parser)
    options.add_slurm(parser)
    return parser


COMMANDS = {
    "scan": scan_parser,
    "sweep": sweep_parser,
    "compare": compare_parser,
    "status": status_parser,
    "demo": demo_parser,
}
