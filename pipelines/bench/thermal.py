"""The row `thermal`: C(T) and χ(T) of the spin ladder, beside QuSpin at the error that tlm reaches."""

import json
import shutil
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
from ladder import Ladder
from programs import CORES, Tlm, output, repeated
from rows import Line

TEMPERATURES = [0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.7, 1.0, 2.0]
CURVES = ["specific_heat", "susceptibility"]


def thermal(tlm: Tlm, quick: bool) -> Iterator[Line]:
    ladder = Ladder("heisenberg", 8 if quick else 10, holes=None)
    folder, model = tlm.scratch / "thermal", tlm.scratch / "thermal.toml"
    model.write_text(ladder.toml())
    variables = {"MODEL": model, "OUT": folder, "THREADS": CORES, "TLM_BIN": tlm.target / "release"}
    variables |= {"TEMPERATURES": " ".join(map(str, TEMPERATURES)), "THERMAL_ERROR": 0.04 if quick else 0.02}
    times: list[float] = []

    def measure() -> None:
        shutil.rmtree(folder, ignore_errors=True)
        start = time.perf_counter()
        output("make", "thermal", *(f"{name}={value}" for name, value in variables.items()))
        times.append(time.perf_counter() - start)

    repeated(measure)
    table = pl.read_parquet(folder / "thermal.parquet")
    values, errors = (np.array([table[name + end] for name in CURVES]) for end in ("", "_error"))
    error = float((errors.max(axis=1) / values.max(axis=1)).max())
    script = Path(__file__).with_name("peer_thermal.py")
    printed = output(sys.executable, script, ladder.length, error, *TEMPERATURES, OMP_NUM_THREADS=str(CORES))
    peer = json.loads(printed.splitlines()[-1])
    apart = float((abs(values - peer["values"]) / np.hypot(errors, peer["errors"])).max())
    yield Line(
        f"finite temperature, {ladder}",
        peer["seconds"],
        min(times),
        "s QuSpin / s tlm",
        at_least=10,
        note=f"both to {error:.1%} of the peaks; QuSpin takes {peer['vectors']} vectors",
        fault=f"the curves differ by {apart:.1f} errors" if apart > 5 else "",
    )
