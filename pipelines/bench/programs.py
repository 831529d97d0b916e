"""Runs tlm through Make, and its peers, each in a process of its own."""

import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import polars as pl
from ladder import ROOT, Ladder

CORES = 2
# Each side of a comparison counts with its best time of this many, or of as many as start in these seconds.
REPEATS = 1 if "--quick" in sys.argv else 3
REPEAT_SECONDS = 6.0
OPEN_MPI = {
    # One machine has no network cards to look for, which takes a quarter of a second a stage.
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
}


@dataclass(frozen=True)
class Outcome:
    seconds: float
    energy: float
    # States, or a bond dimension.
    size: int


@dataclass(frozen=True)
class Run(Outcome):
    error: float
    variational: float
    # Of the hungriest rank in the hungriest stage.
    peak_bytes: int
    # By all ranks in all stages.
    sent_bytes: int
    # The least share of its matrix that a `lanczos` stored.
    stored: float
    # Within the stages, without Make's check of the finished iterations and the start of the programs.
    stage_seconds: float
    folder: Path
    disk_bytes: int


def output(*command: object, **environment: str) -> str:
    words = [str(word) for word in command]
    env = os.environ | environment
    return subprocess.run(words, cwd=ROOT, env=env, check=True, text=True, stdout=subprocess.PIPE).stdout


def repeated(measure: Callable[[], None]) -> None:
    start = time.perf_counter()
    for _ in range(REPEATS):
        measure()
        if time.perf_counter() - start > REPEAT_SECONDS:
            break


def answer_of(name: str, *arguments: object, threads: int = CORES) -> Any:
    """The last line that `peer_NAME.py` prints."""
    limits = {f"{library}_NUM_THREADS": str(threads) for library in ("OMP", "MKL", "OPENBLAS")}
    printed = output(sys.executable, Path(__file__).with_name(f"peer_{name}.py"), *arguments, **limits)
    return json.loads(printed.splitlines()[-1])


def peer(name: str, ladder: Ladder, *arguments: object) -> Outcome:
    found: list[Outcome] = []
    repeated(lambda: found.append(Outcome(**answer_of(name, json.dumps(asdict(ladder)), *arguments))))
    return min(found, key=lambda outcome: outcome.seconds)


@dataclass(frozen=True)
class Tlm:
    # Cargo's target folder, with the programs built.
    target: Path
    scratch: Path

    def run(self, name: str, ladder: Ladder, **variables: object) -> Run:
        """A whole `make run` into an empty folder."""
        folder, model = self.scratch / name, self.scratch / f"{name}.toml"
        model.write_text(ladder.toml())
        runs: list[Run] = []

        def measure() -> None:
            shutil.rmtree(folder, ignore_errors=True)
            runs.append(self.make(folder, variables))

        repeated(measure)
        return min(runs, key=lambda run: run.seconds)

    def timed(self, goal: str, ladder: Ladder, **variables: object) -> tuple[float, Path]:
        """The best time of `make GOAL` into an empty folder, and that folder."""
        folder = self.scratch / goal
        Path(f"{folder}.toml").write_text(ladder.toml())
        times: list[float] = []

        def measure() -> None:
            shutil.rmtree(folder, ignore_errors=True)
            times.append(self.seconds_of(goal, folder, variables))

        repeated(measure)
        return min(times), folder

    def redo_last_iteration(self, run: Run, **variables: object) -> Run:
        shutil.rmtree(last_iteration(run))
        (run.folder / "run.log").write_text("")
        return self.make(run.folder, variables)

    def seconds_of(self, goal: str, folder: Path, variables: dict[str, object]) -> float:
        programs = self.target / ("mpi/release" if "LAUNCH" in variables else "release")
        variables = {
            "MODEL": f"{folder}.toml",
            "OUT": folder,
            "THREADS": CORES,
            "TLM_BIN": programs,
        } | variables
        start = time.perf_counter()
        output("make", goal, *(f"{name}={value}" for name, value in variables.items()), **OPEN_MPI)
        return time.perf_counter() - start

    def make(self, folder: Path, variables: dict[str, object]) -> Run:
        seconds = self.seconds_of("run", folder, variables)
        result = pl.read_parquet(folder / "result.parquet").row(0, named=True)
        log = (folder / "run.log").read_text().replace(";", " ").split()

        def logged(name: str) -> list[float]:
            return [float(word.split("=")[1]) for word in log if word.startswith(f"{name}=")]

        return Run(
            seconds=seconds,
            energy=result["energy"],
            size=result["dimension"],
            error=float("inf") if result["error"] is None else result["error"],
            variational=result["energy_variational"],
            peak_bytes=int(max(logged("peak_bytes"))),
            sent_bytes=int(sum(logged("sent_bytes"))),
            stored=min(logged("stored")),
            stage_seconds=sum(logged("seconds")),
            folder=folder,
            disk_bytes=disk_bytes(folder),
        )

    def product(self, run: Run) -> Any:
        files = run.folder / "system.bin", last_iteration(run) / "state.basis"
        return json.loads(
            output(self.target / "release/examples/product", *files, RAYON_NUM_THREADS=str(CORES))
        )


def disk_bytes(folder: Path) -> int:
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())


def last_iteration(run: Run) -> Path:
    return max(run.folder.glob("[0-9][0-9][0-9]"))
