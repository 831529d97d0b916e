"""Finds the program, and runs commands so that their progress shows and Ctrl-C ends them."""

import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from importlib.metadata import files

# Through these a Make that runs Python would steer ours.
OUTER_MAKE = {"MAKEFLAGS", "GNUMAKEFLAGS", "MFLAGS", "MAKELEVEL", "MAKEFILES", "MAKEOVERRIDES"}
SECONDS_TO_STOP = 5
MAKE_REPORTS_A_RECIPE = re.compile(r"g?make(\[\d+\])?: \*\*\* (\[|Waiting)")
MAKE_STOPS = re.compile(r".*?: \*\*\* (.*?)\.?  Stop\.$")


class Error(RuntimeError):
    """tlm refused or failed. The message names the cause and the remedy."""


class ResultWarning(UserWarning):
    """What tlm has to say against a result."""


@cache
def program() -> str:
    """The one that TLM names, such as a build with MPI, or else that of this package."""
    if chosen := os.environ.get("TLM"):
        return os.path.abspath(shutil.which(chosen) or chosen)
    installed = (str(file.locate()) for file in files("tlm") or [] if file.name == "tlm")
    # `pip install --target` moves the scripts after it has recorded them.
    beside = os.path.join(os.path.dirname(__file__), os.pardir, "bin", "tlm")
    for path in map(os.path.normpath, [*installed, beside]):
        if os.path.isfile(path):
            return path
    raise Error("the program tlm is missing from this package; install the package again")


def call(command: Sequence[str], progress: bool = False) -> str:
    """Returns what the command printed. Its notes and warnings pass through."""
    environment = {name: value for name, value in os.environ.items() if name not in OUTER_MAKE}
    # Make's own messages are recognised by their English.
    environment |= {"TLM_PROGRESS": str(int(progress)), "LANGUAGE": "C"}
    with tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace") as printed:
        try:
            process = subprocess.Popen(
                command,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=printed,
                stderr=subprocess.PIPE,
                encoding="utf-8",
                errors="replace",
                start_new_session=True,
            )
        except OSError as error:
            raise Error(f"cannot run {command[0]} ({error.strerror}); install it and try again") from None
        try:
            errors = _relay(process)
        except BaseException:
            _stop(process)
            raise
        if process.returncode != 0:
            raise Error("\n".join(errors) or f"{command[0]} ended with the status {process.returncode}")
        printed.seek(0)
        return printed.read()


def _relay(process: "subprocess.Popen[str]") -> list[str]:
    """Shows the messages until the process has ended, and returns those that tell of a failure."""
    errors: list[str] = []
    status = _StatusLine()
    assert process.stderr
    with process.stderr as messages:
        try:
            for line in (line.rstrip() for line in messages):
                if line.startswith("progress: "):
                    status.show(line.removeprefix("progress: "))
                elif stopped := MAKE_STOPS.match(line):
                    errors.append(stopped[1])
                elif MAKE_REPORTS_A_RECIPE.match(line):
                    continue
                elif line.startswith("error: ") or errors:
                    errors.append(line.removeprefix("error: "))
                else:
                    status.clear()
                    print(line, file=sys.stderr, flush=True)
        finally:
            status.clear()
    process.wait()
    return list(dict.fromkeys(errors))


def _stop(process: "subprocess.Popen[str]") -> None:
    """Ends Make and all below it. A stage may be killed at any moment, but a launcher must end its ranks."""
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGTERM)
        deadline = time.monotonic() + SECONDS_TO_STOP
        while time.monotonic() < deadline:
            process.poll()
            os.killpg(process.pid, 0)
            time.sleep(0.02)
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


class _StatusLine:
    """One line that is rewritten on a terminal and in a notebook, and a line each in a log."""

    def __init__(self) -> None:
        self.rewrites = sys.stderr.isatty() or "ipykernel" in sys.modules
        self.width = 0

    def show(self, text: str) -> None:
        if self.rewrites:
            text = text[-(shutil.get_terminal_size((120, 0)).columns - 1) :]
            print("\r" + text.ljust(self.width), end="", file=sys.stderr, flush=True)
            self.width = len(text)
        else:
            print(text, file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self.width:
            print("\r" + " " * self.width, end="\r", file=sys.stderr, flush=True)
            self.width = 0
