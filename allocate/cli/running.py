"""What surrounds every subcommand: the default command, notices, and errors as exit statuses."""

import atexit
import gc
import logging
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from allocate.errors import AllocateError, InfeasibleError, InputError, TimeLimitError, printable
from allocate.signals import unwinding
from effects import EffectsWarning
from effects.flags import naming_flags

_MOST_THREADS = 4
_DEFAULT = "solve"
_STATUSES = {InputError: 2, InfeasibleError: 3, TimeLimitError: 4}


class Commands(click.Group):
    """A group that runs `solve` when no subcommand is named."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        own = (*self.commands, *ctx.help_option_names, "--version")
        if "--version" in args:
            args = ["--version"]
        return super().parse_args(ctx, [_DEFAULT, *args] if args and args[0] not in own else args)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        super().format_options(ctx, formatter)
        formatter.write_paragraph()
        formatter.write_text(f"The options of {_DEFAULT} follow.")
        self.commands[_DEFAULT].format_options(ctx, formatter)

    def invoke(self, ctx: click.Context) -> Any:
        # Otherwise Python spends a tenth of a small run on a last look at numba's objects for garbage.
        atexit.register(gc.freeze)
        try:
            with unwinding(), _notices(), naming_flags():
                return super().invoke(ctx)
        except AllocateError as error:
            with naming_flags():
                message = f"Error: {error}"
            status = next((status for kind, status in _STATUSES.items() if isinstance(error, kind)), 1)
        except MemoryError:
            message, status = "Error: The input does not fit in memory. Split it, or use a larger machine.", 2
        except KeyboardInterrupt:
            message, status = "Interrupted.", 130
        click.echo(message, err=True)
        ctx.exit(status)


def limit_threads() -> None:
    """Call before numpy loads. A fit's matrices are small, and more threads only wait for each other."""
    if "numpy" not in sys.modules:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        os.environ.setdefault("OMP_NUM_THREADS", str(min(cores, _MOST_THREADS)))
        # Threads that spin while they wait make a fit many times slower on a busy machine.
        os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")


def _say(text: str) -> None:
    # Through sys.stderr itself, which a progress bar replaces to keep lines above it.
    click.echo(text, file=sys.stderr)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    _say(f"Warning: {printable(message, 2000)}")


class _ToStandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _say(("Warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())


@contextmanager
def _notices() -> Iterator[None]:
    """Show the packages' warnings and progress."""
    handler = _ToStandardError()
    levels = {logger: logger.level for logger in map(logging.getLogger, ("allocate", "solvers"))}
    for logger in levels:
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", EffectsWarning)
            warnings.showwarning = _show_warning
            yield
    finally:
        for logger, level in levels.items():
            logger.removeHandler(handler)
            logger.setLevel(level)
