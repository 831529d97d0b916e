"""The rows `hole_band` and `pair_at_rest`: the infinite t-J ladder beside TeNPy and block2, on one thread each."""

import json
import shutil
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import polars as pl
from programs import Tlm, output, repeated
from rows import Line

# From block2 on open ladders of up to 48 rungs; see data/reference/bands.jsonl.
PAIR_AT_REST = -2.512172
# The peers get the first settings that reach the error, so tlm gets the first of these targets that does.
TARGETS = [4e-3, 2e-3, 1e-3, 5e-4, 2e-4]
# The bond dimension and the lengths, by rising cost.
OPEN_LADDERS = [[60, 8, 12, 16], [60, 12, 16, 20], [100, 12, 16, 20], [100, 12, 18, 24], [160, 16, 24, 32]]


def band(tlm: Tlm, **variables: object) -> pl.DataFrame:
    """With the column `seconds`, of a whole `make` into an empty folder."""
    folder = tlm.scratch / "band"
    variables |= {"OUT": folder, "THREADS": 1, "TLM_BIN": tlm.target / "release"}
    times: list[float] = []

    def measure() -> None:
        shutil.rmtree(folder, ignore_errors=True)
        start = time.perf_counter()
        output("make", "band", *(f"{name}={value}" for name, value in variables.items()))
        times.append(time.perf_counter() - start)

    repeated(measure)
    return pl.read_parquet(folder / "band/band.parquet").with_columns(seconds=min(times))


def peer(name: str, *arguments: object) -> Any:
    script, threads = Path(__file__).with_name(f"peer_{name}.py"), ["OMP", "MKL", "OPENBLAS"]
    printed = output(sys.executable, script, *arguments, **{f"{name}_NUM_THREADS": "1" for name in threads})
    return json.loads(printed.splitlines()[-1])


def hole_band(tlm: Tlm, quick: bool) -> Iterator[Line]:
    """A miss is the largest over the bound momenta, against longer rings."""
    best = band(tlm, PARTICLES="hole", TARGET_ERROR=2e-3 if quick else 2e-4)

    def miss(omega: Any) -> float:
        return float(abs(best["omega"].to_numpy() - omega)[best["bound"].to_numpy()].max())

    theirs = peer("tenpy", 30 if quick else 250, *best["k"])
    tries = (band(tlm, PARTICLES="hole", TARGET_ERROR=target) for target in TARGETS[:-1])
    ours = next((table for table in tries if miss(table["omega"].to_numpy()) <= miss(theirs["omega"])), best)
    note = f"misses {miss(ours['omega'].to_numpy()):.1e} and {miss(theirs['omega']):.1e}"
    fault = "the bands differ" if miss(theirs["omega"]) > 0.05 else ""
    job = "hole band of the infinite t-J ladder, nine momenta"
    yield Line(job, ours["seconds"][0], theirs["seconds"], "s tlm / s TeNPy", 0.25, note=note, fault=fault)


def pair_at_rest(tlm: Tlm, quick: bool) -> Iterator[Line]:
    accuracy = 1e-2 if quick else 3e-4
    tables = (band(tlm, PARTICLES="pair", MOMENTA=0, TARGET_ERROR=target) for target in TARGETS)
    ours = next(table for table in tables if abs(table["omega"][0] - PAIR_AT_REST) < accuracy)
    tries = (peer("block2_pair", *settings) for settings in OPEN_LADDERS)
    theirs = next(found for found in tries if abs(found["omega"][0] - PAIR_AT_REST) < accuracy)
    note = (
        f"misses {abs(ours['omega'][0] - PAIR_AT_REST):.1e} and {abs(theirs['omega'][0] - PAIR_AT_REST):.1e}"
    )
    job = f"pair at rest on the infinite t-J ladder, to {accuracy:g}"
    yield Line(job, ours["seconds"][0], theirs["seconds"], "s tlm / s block2", 0.5, note=note)
