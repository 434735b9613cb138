"""The start of the command, and `python -m allocate`."""

import signal
import sys
from types import FrameType


def run() -> None:
    """Ctrl-C may come while libraries load, and some of those turn it into an error of their own."""
    interrupted: list[int] = []

    def interrupt(number: int, _: FrameType | None) -> None:
        interrupted.append(number)
        raise KeyboardInterrupt

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)
    try:
        from allocate.cli import main

        main(prog_name="allocate")
    except (KeyboardInterrupt, Exception):
        if not interrupted:
            raise
        print("Interrupted.", file=sys.stderr)
        sys.exit(130)


if __name__ == "__main__":
    run()
