"""How far a long fit is: a bar on a terminal, and a few plain lines anywhere else."""

import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

import effects
from effects.progress import progress_lines


def shown_progress(task: str) -> AbstractContextManager[None]:
    return _bar(task) if sys.stderr.isatty() else progress_lines(task)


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
