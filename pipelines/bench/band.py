"""The rows `hole_band` and `pair_at_rest`: the infinite t-J ladder beside TeNPy and block2, on one thread each."""

from collections.abc import Iterator
from typing import Any

import polars as pl
from ladder import Ladder
from programs import Tlm, answer_of
from rows import Line

# From block2 on open ladders of up to 48 rungs; see data/reference/bands.jsonl.
PAIR_AT_REST = -2.512172
# The peers get the first settings that reach the error, so tlm gets the first of these targets that does.
TARGETS = [4e-3, 2e-3, 1e-3, 5e-4, 2e-4]
# The bond dimension and the lengths, by rising cost.
OPEN_LADDERS = [[60, 8, 12, 16], [60, 12, 16, 20], [100, 12, 16, 20], [100, 12, 18, 24], [160, 16, 24, 32]]


def band(tlm: Tlm, **variables: object) -> pl.DataFrame:
    """With the column `seconds`, of a whole `make` into an empty folder."""
    seconds, folder = tlm.timed("band", Ladder("t-J", 13), THREADS=1, **variables)
    return pl.read_parquet(folder / "band/band.parquet").with_columns(seconds=seconds)


def hole_band(tlm: Tlm, quick: bool) -> Iterator[Line]:
    """A miss is the largest over the bound momenta, against longer rings."""
    best = band(tlm, PARTICLES="hole", TARGET_ERROR=2e-3 if quick else 2e-4)

    def miss(omega: Any) -> float:
        return float(abs(best["omega"].to_numpy() - omega)[best["bound"].to_numpy()].max())

    theirs = answer_of("tenpy", 60 if quick else 250, *best["k"], threads=1)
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
    tries = (answer_of("block2_pair", *settings, threads=1) for settings in OPEN_LADDERS)
    theirs = next(found for found in tries if abs(found["omega"][0] - PAIR_AT_REST) < accuracy)
    note = (
        f"misses {abs(ours['omega'][0] - PAIR_AT_REST):.1e} and {abs(theirs['omega'][0] - PAIR_AT_REST):.1e}"
    )
    job = f"pair at rest on the infinite t-J ladder, to {accuracy:g}"
    yield Line(job, ours["seconds"][0], theirs["seconds"], "s tlm / s block2", 0.5, note=note)
