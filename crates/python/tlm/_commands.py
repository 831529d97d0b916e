"""The targets of Make as functions."""

import atexit
import os
import re
import shutil
import sys
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from typing import Any

from ._inputs import Model, changes, model_file, plain, plain_settings, variable
from ._process import Error, ResultWarning, call, program, turn_at
from ._results import Results
from ._strategy import FunctionStrategy

Folder = str | os.PathLike[str]
# With one of these, `measure` and `spectrum` are studies. At a temperature they take few settings of a run.
WARM = {"temperatures", "fields"}
OF_AN_ENSEMBLE = {"set", "basis", "seed", "threads", "memory", "disk", "verbose"}
# Systems limit the length of a command, so a longer list goes into a file.
LONGEST_LIST = 10_000


class Run(Results):
    """A solved model. It remembers its settings, so `make` goes on from it."""

    def __init__(self, out: Folder, model: Model, settings: Mapping[str, Any], goals: str = "run") -> None:
        self._top = Path(out).absolute()
        self._model = plain(model) if isinstance(model, Mapping) else Path(model).absolute()
        self._settings = plain(settings)
        folders = [self._top / goal for goal in goals.split()] if _given(settings) & WARM else [self._top]
        super().__init__(folders.pop())
        for other in map(Results, folders):
            self._tables |= other._tables
            self.figures |= other.figures
            self.summary = other.summary + self.summary

    def make(self, goals: str = "run", **settings: Any) -> "Run":
        """More of this run: `run.make("measure")`, `run.make("spectrum", qx=3)`, `run.make(keep=1e6)`.

        The keys of `set` add to the earlier ones, and `set=None` drops those.
        """
        if settings.get("set") is not None:
            pairs = changes(self._settings.get("set")) + changes(plain(settings["set"]))
            settings["set"] = list({pair.split("=")[0]: pair for pair in pairs}.values())
        takes, given = _library().takes, _given(self._settings | settings)
        unused = {name for goal in takes if goal != "run" for name in takes[goal]}
        unused -= {name for goal in goals.split() for name in takes.get(goal, [])}
        if "temperatures" not in given or not set(goals.split()) <= {"measure", "spectrum"}:
            unused |= {"coldest", "vectors", "thermal_error"}
            unused |= set() if set(goals.split()) <= {"measure", "spectrum"} else WARM
        else:
            unused |= {*takes["run"], "strategy", "level", "spectrum_keep"} - OF_AN_ENSEMBLE
            unused |= set() if "measure" in goals else {"thermal_error"}
        kept = {name: value for name, value in self._settings.items() if name not in unused}
        solved = _solve(goals, self._model, self._top, kept | settings)
        solved._settings = self._settings | solved._settings
        return solved


def _given(settings: Mapping[str, Any]) -> set[str]:
    return {name for name, value in settings.items() if value is not None}


def run(model: Model, out: Folder = "out", **settings: Any) -> Run:
    """Solves the model. What `out` already holds is not computed again."""
    return _solve("run", model, out, settings)


def measure(model: Model, out: Folder = "out", **settings: Any) -> Run:
    """As `run`, with the tables `correlations`, `structure`, `density`, `profile` and `expectations`."""
    return _solve("measure", model, out, settings)


def spectrum(model: Model, out: Folder = "out", **settings: Any) -> Run:
    """As `run`, with the tables `spectrum` and `poles`: `operator="sz", qx="all", omega=(0, 3, 61)`."""
    return _solve("spectrum", model, out, settings)


def entanglement(model: Model, out: Folder = "out", **settings: Any) -> Run:
    """As `run`, with the table `entanglement`: the entropies of the first rungs."""
    return _solve("entanglement", model, out, settings)


def states(model: Model, out: Folder = "out", **settings: Any) -> Run:
    """As `run`, with the table `states`: the last basis and its weights."""
    return _solve("states", model, out, settings)


def wavefunction(model: Model, out: Folder = "out", **settings: Any) -> Run:
    """As `run`, with the table `wavefunction`: the lowest level in the site basis."""
    return _solve("wavefunction", model, out, settings)


def make(goals: str, model: Model, out: Folder = "out", **settings: Any) -> Run:
    """Any goals of a run, such as "measure states"."""
    return _solve(goals, model, out, settings)


def study(name: str, model: Model | None = None, out: Folder = "out", **settings: Any) -> Results:
    """A study, such as "spin-gap", into `out`/`name`. `jobs` of its runs go side by side."""
    return _study(name.replace("_", "-"), model, out, settings)


def thermal(model: Model, out: Folder = "out", **settings: Any) -> Results:
    """The study with the table `thermal`: `temperatures=np.linspace(0.1, 2, 20), fields=[0, 0.7]`."""
    return _study("thermal", model, out, settings)


def band(model: Model, out: Folder = "out", **settings: Any) -> Results:
    """The study with the tables `band` and `limits`: `particles=["hole", "pair"], momenta=(0, 1, 9)`."""
    return _study("band", model, out, settings)


def evolve(model: Model, out: Folder = "out", **settings: Any) -> Results:
    """The table `evolution`: `times=np.linspace(0, 10, 101), quench={"J_rung": 0.4}, observe=["n", "sz"]`."""
    return _study("evolve", model, out, settings)


def load(out: Folder) -> Results:
    """A finished run or study, such as one that a cluster made."""
    return Results(Path(out).expanduser())


def check(model: Model, **settings: Any) -> str:
    """The Hamiltonian as tlm reads it, the size of the sector and the memory for a `keep`."""
    settings = plain(settings)
    pairs = changes(settings.pop("set", None))
    flags = [f"--{name.replace('_', '-')}={variable(name, value)}" for name, value in settings.items()]
    with _scratch() as scratch:
        path = _model_path(plain(model), scratch)
        return call([program(), "check", *flags, *(f"--set={pair}" for pair in pairs), "--", path])


def _solve(goals: str, model: Model, out: Folder, settings: Mapping[str, Any]) -> Run:
    model, folder, settings = plain(model), Path(out).expanduser(), plain_settings(settings)
    with turn_at(folder):
        _make(goals.split(), model, folder, settings, is_study=False)
        solved = Run(folder, model, settings, goals)
    _warn(solved, stacklevel=4)
    return solved


def _study(name: str, model: Model | None, out: Folder, settings: Mapping[str, Any]) -> Results:
    folder = Path(out).expanduser()
    with turn_at(folder):
        _make([name], plain(model), folder, plain_settings(settings), is_study=True)
        results = Results(folder / name)
    return _warn(results, stacklevel=4)


def _warn(results: Results, stacklevel: int) -> Results:
    for text in re.findall(r"^\s*warning: (.*)", results.summary, re.MULTILINE):
        warnings.warn(text, ResultWarning, stacklevel)
    return results


def _make(
    goals: list[str], model: Model | None, out: Path, settings: Mapping[str, Any], is_study: bool
) -> None:
    given = {name.upper(): value for name, value in settings.items() if value is not None}
    progress, jobs = bool(given.pop("PROGRESS", True)), variable("JOBS", given.pop("JOBS", 1))
    if not jobs.isdecimal() or int(jobs) < 1:
        raise ValueError(f"jobs={jobs}: give the number of runs that go side by side, from 1 up")
    if any(name.startswith("STRATEG") for name in given):
        given.setdefault("PYTHON", sys.executable)
    library = _library()
    for goal in goals:
        known = library.studies if is_study else list(library.takes)
        _require(goal, known, "study" if is_study else "goal", ValueError)
    for name in given:
        _require(
            re.sub(r"^(TRUNCATE|STRATEGY)_\d+$", r"\1", name).lower(), library.names, "setting", TypeError
        )
    with _scratch() as scratch, ExitStack() as servers:
        model = library.path.parent / "data/models/tj-2x13.toml" if model is None else model
        command = [*library.make]
        for name, value in (given | {"MODEL": _model_path(model, scratch), "OUT": str(out)}).items():
            if isinstance(value, FunctionStrategy):
                value = servers.enter_context(value.script(scratch / f"{name}.py"))
            text = variable(name, value)
            if name.lower() in WARM and len(text) > LONGEST_LIST:
                (scratch / name).write_text(text, "utf-8")
                text = f"@{scratch / name}"
            command.append(f"{name}={text}")
        printed = call([*command, f"-j{jobs}", *goals], progress)
    if given.get("VERBOSE") in (True, "yes"):
        print(printed, end="")
    else:
        sys.stderr.writelines(line for line in printed.splitlines(True) if line.startswith("note: "))


class _Library:
    """The pipelines of the program, and what they know. They are unpacked once, so that a repeated call is cheap."""

    def __init__(self) -> None:
        folder, owner = tempfile.mkdtemp(prefix="tlm-", dir=_plain_folder()), os.getpid()
        atexit.register(lambda: shutil.rmtree(folder, ignore_errors=True) if os.getpid() == owner else None)
        self.path = Path(call([program(), "library", folder]).strip())
        self.make = [shutil.which("gmake") or "make", "-f", f"{self.path}/tlm.mk"]
        self.make.append("TLM=" + program().replace("$", "$$"))
        *lines, self.names, goals = (
            line.split() for line in call([*self.make, "names"]).lower().splitlines()
        )
        self.takes = {line[0]: line[1:] for line in lines if line[0] in goals}
        self.studies = sorted(path.stem for path in self.path.glob("studies/*.mk"))


_library = cache(_Library)


def _plain_folder() -> str:
    """One whose path Make can include files from."""
    return tempfile.gettempdir() if re.fullmatch(r"[\w/.+-]+", tempfile.gettempdir()) else "/tmp"


def _require(word: str, known: list[str], kind: str, fault: type[Exception]) -> None:
    if word not in known:
        near = get_close_matches(word, known, n=1)
        advice = f"did you mean `{near[0]}`?" if near else f"choose among {', '.join(known)}"
        raise fault(f"there is no {kind} `{word}`; {advice}")


def _model_path(model: Model, scratch: Path) -> str:
    if not isinstance(model, Mapping):
        return os.path.expanduser(model)
    (scratch / "model.toml").write_text(model_file(model), "utf-8")
    return str(scratch / "model.toml")


@contextmanager
def _scratch() -> Iterator[Path]:
    """A folder that no message names."""
    with tempfile.TemporaryDirectory(prefix="tlm-", dir=_plain_folder()) as folder:
        try:
            yield Path(folder)
        except Error as error:
            raise Error(str(error).replace(f"{folder}/", "")) from None
