"""The row `evolve`: a quench of the two-hole t-J ladder, beside QuSpin in all its symmetries."""

from collections.abc import Iterator

import polars as pl
from ladder import Ladder
from programs import Tlm, answer_of
from rows import Line

J_AFTER, LAST_TIME, POINTS = 1.0, 10, 101


def evolve(tlm: Tlm, quick: bool) -> Iterator[Line]:
    ladder = Ladder("t-J", 7 if quick else 10, total_spin=0)
    times = f"0:{LAST_TIME}:{POINTS}"
    seconds, folder = tlm.timed("evolve", ladder, QUENCH=f"J={J_AFTER}", TIMES=times, OBSERVE="echo")
    echo = pl.read_parquet(folder / "evolution.parquet").filter(pl.col("operator") == "echo")["value"]
    peer = answer_of("evolve", ladder.length, J_AFTER, LAST_TIME, POINTS)
    apart = max(abs(own - other) for own, other in zip(echo, peer["echo"], strict=True))
    yield Line(
        f"quench to t = {LAST_TIME}, {ladder}",
        peer["seconds"],
        seconds,
        "s QuSpin / s tlm",
        at_least=10,
        note=f"ground state and {POINTS} echoes, which agree to {apart:.0e}; QuSpin without basis and matrices",
        fault="the echoes differ" if apart > 1e-6 else "",
    )
