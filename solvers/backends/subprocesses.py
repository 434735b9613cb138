"""Run a subprocess in a temporary folder and a process group of its own, and leave none of them behind."""

import os
import shutil
import subprocess
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from subprocess import DEVNULL, PIPE

# The watcher's input ends when this process does, even by SIGKILL. It then ends its own process group, which
# holds only itself and the program, and removes the folder: again if the program was just writing there.
_WATCH = 'trap "" TERM; read -r _; kill -s TERM -- -$$; rm -rf -- "$0" || { sleep 1; rm -rf -- "$0"; }'


@dataclass(frozen=True)
class ProcessScope:
    folder: Path
    process_group: int | None

    def run(self, command: list[str], seconds: float) -> bytes:
        """As `subprocess.check_output`. The program is killed after `seconds`, or on any exception."""
        program = subprocess.Popen(
            command, cwd=self.folder, stdin=DEVNULL, stdout=PIPE, stderr=DEVNULL,
            process_group=self.process_group,
        )  # fmt: skip
        try:
            # The end of the output is felt at once, where `wait` with a time-out would poll.
            output, _ = program.communicate(timeout=seconds if seconds < 1e6 else None)
        finally:
            _end(program)
        if program.returncode:
            raise subprocess.CalledProcessError(program.returncode, command)
        return output


@contextmanager
def process_scope() -> Iterator[ProcessScope]:
    """A signal that ends Python runs no `finally`, and a library may not take signals over. So a shell waits
    to clear up after it, where there is one.
    """
    folder, group = Path(tempfile.gettempdir(), f"allocate-{uuid.uuid4().hex}").absolute(), None
    with ExitStack() as stack:
        if os.path.exists("/bin/sh"):
            watcher = subprocess.Popen(
                ["/bin/sh", "-c", _WATCH, folder], stdin=PIPE, stdout=DEVNULL, stderr=DEVNULL,
                env={"PATH": os.environ.get("PATH", "") + os.pathsep + os.defpath}, process_group=0,
            )  # fmt: skip
            stack.callback(_end, watcher)
            group = watcher.pid
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        folder.mkdir(0o700)
        yield ProcessScope(folder, group)


def _end(process: subprocess.Popen[bytes]) -> None:
    with process:  # which closes its pipes
        process.kill()
        process.wait()
