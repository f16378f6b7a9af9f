"""The command line: a thin layer over the public functions. Heavy imports wait until a command needs them."""

from __future__ import annotations

import errno
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn, TextIO

import click

from ..common.errors import CallError, FmtError, FmtWarning, ModelError, printable
from ..common.progress import tell
from ..version import __version__
from . import data, inspecting, planning, presenting

# The shells' convention: 128 plus the number of SIGINT.
_INTERRUPTED = 130


_BY_JOB = {
    "Build a model": (data.init, data.import_site, data.fit, inspecting.check),
    "Analyse it": (
        inspecting.analyze,
        inspecting.compare,
        inspecting.importance,
        inspecting.cut_sets,
        planning.sensitivity,
        data.uncertainty,
        presenting.plot,
    ),
    "Plan": (
        planning.programme,
        planning.synthesize,
        planning.policy,
        planning.sweep,
        planning.pareto,
        presenting.report,
    ),
    "Work with Storm": (inspecting.export, planning.function, planning.region),
}


class _GroupedByJob(click.Group):
    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, self.commands))
        for job, commands in _BY_JOB.items():
            with formatter.section(job):
                formatter.write_dl([(f"{each.name:{width}}", each.get_short_help_str(200)) for each in commands])


@click.group(
    cls=_GroupedByJob,
    commands=[command for commands in _BY_JOB.values() for command in commands],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="MODEL is a Galileo or Open-PSA file, or - for standard input. "
    "Exit status: 0 done, 1 no answer, 2 a bad model or call.",
)
@click.version_option(__version__, prog_name="fmt-storm", message="%(prog)s %(version)s")
def group() -> None:
    """How often should we inspect, clean and replace? Fault maintenance trees for the Storm model checker.

    \b
    Start with:  fmt-storm analyze MODEL
    """


def run(arguments: Sequence[str]) -> int:
    """Run one command and give its exit status."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("default", FmtWarning)
        warnings.showwarning = lambda message, *_, **__: tell(message)
        try:
            with group.make_context("fmt-storm", list(arguments)) as context:
                group.invoke(context)
            sys.stdout.flush()
        except click.exceptions.Exit as stop:
            return stop.exit_code
        except click.ClickException as error:
            error.show()
            return 2
        except FmtError as error:
            tell(error if isinstance(error, ModelError) else f"error: {error}")
            return 2 if isinstance(error, ModelError | CallError) else 1
        except MemoryError:
            tell("error: out of memory")
            return 1
        except KeyboardInterrupt:
            tell("interrupted")
            return _INTERRUPTED
        except OSError as error:
            _discard(sys.stdout)
            if not isinstance(error, BrokenPipeError):
                tell(f"error: {'standard output is closed' if error.errno == errno.EBADF else printable(str(error))}")
                return 1
    return 0


def _discard(stream: TextIO) -> None:
    """Python would flush a broken stream again on its way out, and complain."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _fill_closed_streams() -> None:
    """Python has None for a stream that was closed at its start. Writing results must then fail, and notes not."""
    if sys.stdout is None:
        sys.stdout = os.fdopen(os.open(os.devnull, os.O_RDONLY), "w")
    if sys.stderr is None:
        sys.stderr = os.fdopen(os.open(os.devnull, os.O_WRONLY), "w")


def main() -> NoReturn:
    _fill_closed_streams()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # an engine that gains from more asks for them
    gc.set_threshold(200_000, 20, 50)  # imports and parsing make many objects and little garbage
    status = run(sys.argv[1:])
    try:
        sys.stderr.flush()
    except OSError:
        _discard(sys.stderr)
    gc.freeze()  # spares the collection at exit
    sys.exit(status)
