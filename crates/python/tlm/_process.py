"""Finds the program, and runs commands so that their progress shows and they end with Python."""

import errno
import fcntl
import hashlib
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from importlib import metadata
from pathlib import Path

# Through these a Make that runs Python would steer ours.
OUTER_MAKE = {"MAKEFLAGS", "GNUMAKEFLAGS", "MFLAGS", "MAKELEVEL", "MAKEFILES", "MAKEOVERRIDES"}
SECONDS_TO_STOP = 5
MAKE_REPORTS_A_RECIPE = re.compile(r"g?make(\[\d+\])?: \*\*\* (\[|Waiting)")
MAKE_STOPS = re.compile(r".*?: \*\*\* (.*?)\.?  Stop\.$")


class Error(RuntimeError):
    """tlm refused or failed. The message names the cause and the remedy."""


class ResultWarning(UserWarning):
    """What tlm has to say against a result."""


def _checkout() -> Path | None:
    """The source tree, if the package is imported from there."""
    root = Path(__file__).resolve().parent.parent.parent.parent
    return root if (root / "crates/python/tlm").resolve() == Path(__file__).resolve().parent else None


def version() -> str:
    if root := _checkout():
        return str(
            re.findall(r'^version = "(.*)"', (root / "Cargo.toml").read_text("utf-8"), re.MULTILINE)[0]
        )
    try:
        return metadata.version("tlm")
    except metadata.PackageNotFoundError:
        return "unknown"


@cache
def program() -> str:
    """The one that TLM names, such as a build with MPI, or else that of this package or of its source tree."""
    if chosen := os.environ.get("TLM"):
        return os.path.abspath(shutil.which(chosen) or chosen)
    places: list[str | os.PathLike[str]] = []
    if root := _checkout():
        places.append(root / os.environ.get("CARGO_TARGET_DIR", "target") / "release/tlm")
    with suppress(metadata.PackageNotFoundError):
        places += [str(file.locate()) for file in metadata.files("tlm") or [] if file.name == "tlm"]
    # `pip install --target` moves the scripts after it has recorded them.
    places += [Path(__file__).parent.parent / "bin/tlm", shutil.which("tlm") or ""]
    for path in filter(os.path.isfile, places):
        return os.path.abspath(path)
    remedy = f"run `make build` in {root}" if root else "install the package again"
    raise Error(f"the program tlm is missing; {remedy}, or name it in the environment variable TLM")


@contextmanager
def turn_at(folder: Path) -> Iterator[None]:
    """Keeps other threads and Pythons of this machine from the folder until its results have been read.

    The lock of Make ends with Make, which is too early. This one lies outside, since tlm looks whether
    the folder is empty.
    """
    name = hashlib.sha256(os.fsencode(folder.resolve())).hexdigest()[:32]
    path = Path(tempfile.gettempdir(), f"tlm-{os.getuid()}-{name}.lock")
    while True:
        with path.open("a") as lock:
            with suppress(OSError):  # Some file systems have no locks.
                fcntl.flock(lock, fcntl.LOCK_EX)
            if os.fstat(lock.fileno()).st_nlink == 0:
                continue  # Its last holder has deleted it.
            try:
                yield
            finally:
                path.unlink(missing_ok=True)
                with suppress(OSError):  # A forked child would hold it open.
                    fcntl.flock(lock, fcntl.LOCK_UN)
            return


def call(command: Sequence[str], progress: bool = False) -> str:
    """Returns what the command printed. Its notes and warnings pass through."""
    environment = {name: value for name, value in os.environ.items() if name not in OUTER_MAKE}
    # Make's own messages are recognised by their English.
    environment |= {"TLM_PROGRESS": str(int(progress)), "LANGUAGE": "C"}
    # No pipelines of the current folder are read, so an old copy of the library there does no harm.
    environment["TLM_OWN"] = ""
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
            remedy = "give shorter settings" if error.errno == errno.E2BIG else "install it"
            raise Error(f"cannot run {command[0]} ({error.strerror}); {remedy} and try again") from None
        try:
            with _ending_with_python(process):
                errors = _relay(process)
        except BaseException:
            _stop(process)
            raise
        if process.returncode != 0:
            raise Error("\n".join(errors) or f"{command[0]} ended with the status {process.returncode}")
        printed.seek(0)
        return printed.read()


# A pipe that only this process holds open. A forked child gets one of its own.
_lifeline = list(os.pipe())


def _renew_lifeline() -> None:
    for end in _lifeline:
        os.close(end)
    _lifeline[:] = os.pipe()


os.register_at_fork(after_in_child=_renew_lifeline)


@contextmanager
def _ending_with_python(process: "subprocess.Popen[str]") -> Iterator[None]:
    """A killed Python can clean up nothing. But its pipes close, and a shell that reads one then ends Make."""
    watch = ["/bin/sh", "-c", 'read -r nothing; kill -s TERM -- "-$0"', str(process.pid)]
    out = subprocess.DEVNULL
    with subprocess.Popen(
        watch, stdin=_lifeline[0], stdout=out, stderr=out, start_new_session=True
    ) as watcher:
        try:
            yield
        finally:
            watcher.kill()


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
