"""How far a long fit is: a bar on a terminal, and a few plain lines anywhere else."""

import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

import click

import effects

QUIET_SECONDS = 10.0


def shown_progress(task: str) -> AbstractContextManager[None]:
    return _bar(task) if sys.stderr.isatty() else _lines(task)


@contextmanager
def _bar(task: str) -> Iterator[None]:
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    columns = (*Progress.get_default_columns()[:3], TimeElapsedColumn())
    with Progress(
        *columns, console=Console(stderr=True, soft_wrap=True), transient=True, redirect_stdout=False
    ) as bar:
        row = bar.add_task(task, total=1)
        with effects.report_progress(lambda share: bar.update(row, completed=share)):
            yield


@contextmanager
def _lines(task: str) -> Iterator[None]:
    start = last = time.monotonic()
    shown = 0.0

    def listen(share: float) -> None:
        nonlocal last, shown
        if time.monotonic() - last >= QUIET_SECONDS and shown + 0.05 <= share < 1:
            last, shown = time.monotonic(), share
            click.echo(f"{task}: {share:.0%} after {last - start:,.0f} s", err=True)

    with effects.report_progress(listen):
        yield
