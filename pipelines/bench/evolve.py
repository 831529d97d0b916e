"""The row `evolve`: a quench of the two-hole t-J ladder, beside QuSpin in all its symmetries."""

import json
import shutil
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import polars as pl
from ladder import Ladder
from programs import CORES, Tlm, output, repeated
from rows import Line

J_AFTER, LAST_TIME, POINTS = 1.0, 10, 101


def evolve(tlm: Tlm, quick: bool) -> Iterator[Line]:
    ladder = Ladder("t-J", 7 if quick else 10, total_spin=0)
    folder, model = tlm.scratch / "evolve", tlm.scratch / "evolve.toml"
    model.write_text(ladder.toml())
    variables = {"MODEL": model, "OUT": folder, "THREADS": CORES, "TLM_BIN": tlm.target / "release"}
    variables |= {"QUENCH": f"J={J_AFTER}", "TIMES": f"0:{LAST_TIME}:{POINTS}", "OBSERVE": "echo"}
    times: list[float] = []

    def measure() -> None:
        shutil.rmtree(folder, ignore_errors=True)
        start = time.perf_counter()
        output("make", "evolve", *(f"{name}={value}" for name, value in variables.items()))
        times.append(time.perf_counter() - start)

    repeated(measure)
    echo = pl.read_parquet(folder / "evolution.parquet").filter(pl.col("operator") == "echo")["value"]
    script, arguments = (
        Path(__file__).with_name("peer_evolve.py"),
        (ladder.length, J_AFTER, LAST_TIME, POINTS),
    )
    peer = json.loads(output(sys.executable, script, *arguments, OMP_NUM_THREADS=str(CORES)).splitlines()[-1])
    apart = max(abs(own - other) for own, other in zip(echo, peer["echo"], strict=True))
    yield Line(
        f"quench to t = {LAST_TIME}, {ladder}",
        peer["seconds"],
        min(times),
        "s QuSpin / s tlm",
        at_least=10,
        note=f"ground state and {POINTS} echoes, which agree to {apart:.0e}; QuSpin without basis and matrices",
        fault="the echoes differ" if apart > 1e-6 else "",
    )
