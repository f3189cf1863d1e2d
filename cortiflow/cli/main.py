"""The entry point. Commands are imported when chosen, so that --help is quick."""

import argparse
import errno
import signal
import sys
import traceback
from collections.abc import Sequence

from cortiflow.cli.parser import COMMANDS, study_parser
from cortiflow.errors import UsageError, refuse_windows


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit status."""
    arguments = parse(list(sys.argv[1:] if argv is None else argv))
    try:
        refuse_windows()
        return _run(arguments)
    except KeyboardInterrupt:
        advice = "Submitted jobs go on." if getattr(arguments, "wait", None) else "The same command goes on from here."
        print(f"cortiflow: interrupted. {advice}", file=sys.stderr)
        return 128 + signal.SIGINT
    except Exception as error:
        if arguments.verbose:
            traceback.print_exc()
        known = isinstance(error, UsageError | OSError)
        message = str(error) if known else f"unexpected {type(error).__name__}: {error}. Run again with -v."
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
            message += ". Free some space, and run the same command again."
        print(f"cortiflow: error: {message}", file=sys.stderr)
        return 2 if isinstance(error, UsageError) else 1


def parse(words: list[str]) -> argparse.Namespace:
    """A data set may be named like a command; its third word tells."""
    if words and words[0] in COMMANDS and words[2:3] not in (["participant"], ["group"]):
        return COMMANDS[words[0]]().parse_args(words[1:], argparse.Namespace(level=words[0]))
    return study_parser().parse_args(words)


def _run(arguments: argparse.Namespace) -> int:
    from cortiflow.cli.arguments import to_settings

    if arguments.level == "status":
        from cortiflow.cli.status import run_status

        return run_status(arguments.output_dir)
    if arguments.level == "compare":
        from cortiflow.cli.compare import run_compare

        return run_compare(arguments.folders, arguments.truth, arguments.output or [])
    if arguments.level == "scan":
        from cortiflow.cli.scan import run_scan

        arguments.bids_dir = arguments.file
        return run_scan(to_settings(arguments), arguments.suffix, arguments.participant_label, arguments.series)
    if arguments.level == "demo":
        from cortiflow.cli.demo import run_demo

        arguments.bids_dir = arguments.output_dir / "sourcedata" / "simulated"
        return run_demo(to_settings(arguments), sweep=arguments.sweep)
    settings = to_settings(arguments)
    if arguments.level == "sweep":
        from cortiflow.cli.sweep import run_sweep

        return run_sweep(settings, summarise=not arguments.skip_summary)
    if arguments.level == "participant":
        from cortiflow.cli.participant import run_participants

        return run_participants(settings)
    if settings.slurm:
        from cortiflow.cli.slurm import submit_group

        return submit_group(settings)
    from cortiflow.cli.group import run_group

    return run_group(settings)
