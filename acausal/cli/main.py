"""How the command starts and ends."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from acausal.cli.outputs import watching_reads
from acausal.cli.parser import parser
from acausal.errors import AcausalError, AcausalWarning


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, or with those of the process. Returns its exit code."""
    options = parser().parse_args(arguments)
    for stream in (sys.stdout, sys.stderr):  # a heading may have letters that the console lacks
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(), watching_reads():
            warnings.simplefilter("always", AcausalWarning)
            warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
            # Imported here, so that --help does not wait for the solvers.
            getattr(import_module(f"acausal.cli.{options.command}"), options.command)(options)
            sys.stdout.flush()
    except BrokenPipeError:  # as when the output goes to `head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        if options.traceback:
            raise
        from acausal.cli.targets import explained

        print(f"error: {error if isinstance(error, AcausalError) else explained(error)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    return 0
