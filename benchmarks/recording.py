"""Keep what a benchmark prints as a file in results/, headed by its command."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TextIO

RESULTS = Path(__file__).with_name("results")


class _Copy(io.StringIO):
    """Holds what is printed, and still shows it at once."""

    def __init__(self, shown: TextIO) -> None:
        super().__init__()
        self._shown = shown

    def write(self, text: str) -> int:
        print(text, end="", file=self._shown, flush=True)
        return super().write(text)


@contextmanager
def recorded(name: str | None, command: str) -> Iterator[None]:
    """Replace results/NAME.md once the run has finished. A partial run has no name, and only prints."""
    with redirect_stdout(_Copy(sys.stdout)) as printed:
        yield
    if name:
        text = f"Written by `{command}`.\n\n{printed.getvalue().strip()}\n"
        (RESULTS / f"{name}.md").write_text(text, encoding="utf-8")
