"""The rows `thermal` and `warm_spectrum` of the spin ladder, beside QuSpin at the error that tlm reaches."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from ladder import Ladder
from programs import Tlm, answer_of
from rows import Line

TEMPERATURES = [0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.7, 1.0, 2.0]
CURVES = ["specific_heat", "susceptibility"]


def timed(tlm: Tlm, goal: str, ladder: Ladder, **settings: object) -> tuple[float, pl.DataFrame]:
    seconds, folder = tlm.timed(goal, ladder, **settings)
    return seconds, pl.read_parquet(folder / f"{goal}.parquet")


def warm_spectrum(tlm: Tlm, quick: bool) -> Iterator[Line]:
    ladder = Ladder("heisenberg", 8 if quick else 10, holes=None)
    seconds, table = timed(tlm, "spectrum", ladder, TEMPERATURES="0.2 0.5 1", OMEGA="-6:8:281")
    curves, error = table["intensity"].to_numpy().reshape(3, -1), max(table["error"])
    peer = answer_of("warm", ladder.length, error, 0.2, 0.5, 1)
    apart = float((abs(curves - peer["curves"]).sum(axis=1) / curves.sum(axis=1)).max())
    yield Line(
        f"S(π, ω) at three temperatures, {ladder}",
        peer["seconds"],
        seconds,
        "s QuSpin / s tlm",
        at_least=10,
        note=f"both to {error:.1%} of the weight; QuSpin takes {peer['vectors']} vectors",
        fault=f"the curves differ by {apart:.1%}" if apart > 3 * error else "",
    )


def thermal(tlm: Tlm, quick: bool) -> Iterator[Line]:
    ladder, listed = Ladder("heisenberg", 8 if quick else 10, holes=None), " ".join(map(str, TEMPERATURES))
    seconds, table = timed(tlm, "thermal", ladder, TEMPERATURES=listed, THERMAL_ERROR=0.04 if quick else 0.02)
    values, errors = (np.array([table[name + end] for name in CURVES]) for end in ("", "_error"))
    error = float((errors.max(axis=1) / values.max(axis=1)).max())
    peer = answer_of("thermal", ladder.length, error, *TEMPERATURES)
    apart = float((abs(values - peer["values"]) / np.hypot(errors, peer["errors"])).max())
    yield Line(
        f"finite temperature, {ladder}",
        peer["seconds"],
        seconds,
        "s QuSpin / s tlm",
        at_least=10,
        note=f"both to {error:.1%} of the peaks; QuSpin takes {peer['vectors']} vectors",
        fault=f"the curves differ by {apart:.1f} errors" if apart > 5 else "",
    )
