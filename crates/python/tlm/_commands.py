"""The targets of Make as functions."""

import os
import re
import shutil
import sys
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from ._inputs import Model, changes, model_file, plain, variable
from ._process import Error, ResultWarning, call, program, turn_at
from ._results import Results

Folder = str | os.PathLike[str]


class Run(Results):
    """A solved model. It remembers its settings, so `make` goes on from it."""

    def __init__(self, out: Folder, model: Model, settings: Mapping[str, Any]) -> None:
        super().__init__(out)
        self._model = plain(model) if isinstance(model, Mapping) else Path(model).absolute()
        self._settings = plain(settings)

    def make(self, goals: str = "run", **settings: Any) -> "Run":
        """More of this run: `run.make("measure")`, `run.make("spectrum", qx=3)`, `run.make(keep=1e6)`.

        The keys of `set` add to the earlier ones, and `set=None` drops those.
        """
        if settings.get("set") is not None:
            pairs = changes(self._settings.get("set")) + changes(plain(settings["set"]))
            settings["set"] = list({pair.split("=")[0]: pair for pair in pairs}.values())
        return _solve(goals, self._model, self.out, self._settings | settings)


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
    model, folder, settings = plain(model), Path(out).expanduser(), plain(settings)
    with turn_at(folder):
        _make(goals.split(), model, folder, settings, is_study=False)
        solved = Run(folder, model, settings)
    _warn(solved, stacklevel=4)
    return solved


def _study(name: str, model: Model | None, out: Folder, settings: Mapping[str, Any]) -> Results:
    folder = Path(out).expanduser()
    with turn_at(folder):
        _make([name], plain(model), folder, plain(settings), is_study=True)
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
    with _scratch() as scratch:
        library = Path(call([program(), "library", str(scratch)]).strip())
        command = [shutil.which("gmake") or "make", "-f", f"{library}/tlm.mk"]
        command.append("TLM=" + program().replace("$", "$$"))
        names, run_goals = (line.split() for line in call([*command, "names"]).splitlines()[-2:])
        studies = sorted(path.stem for path in library.glob("studies/*.mk"))
        for goal in goals:
            _require(goal, studies if is_study else run_goals, "study" if is_study else "goal", ValueError)
        for name in given:
            stem = re.sub(r"^(TRUNCATE|STRATEGY)_\d+$", r"\1", name)
            _require(stem.lower(), [name.lower() for name in names], "setting", TypeError)
        model = library.parent / "data/models/tj-2x13.toml" if model is None else model
        given |= {"MODEL": _model_path(model, scratch), "OUT": str(out)}
        command += [f"{name}={variable(name, value)}" for name, value in given.items()]
        printed = call([*command, f"-j{jobs}", *goals], progress)
    if given.get("VERBOSE") in (True, "yes"):
        print(printed, end="")
    else:
        sys.stderr.writelines(line for line in printed.splitlines(True) if line.startswith("note: "))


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
    """A folder whose path Make can include files from, and which no message names."""
    is_plain = re.fullmatch(r"[\w/.+-]+", tempfile.gettempdir())
    with tempfile.TemporaryDirectory(prefix="tlm-", dir=None if is_plain else "/tmp") as folder:
        try:
            yield Path(folder)
        except Error as error:
            raise Error(str(error).replace(f"{folder}/", "")) from None
