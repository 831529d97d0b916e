"""The error bars of the infinite ladder, with the Python package on the path.

bands.py draw FOLDER    prints data/infinite/rings.tsv, on which `make test TEST=drawn_models` scores the bars
bands.py check FOLDER   holds default runs against other programs, whose values no fit has seen
"""

import json
import random
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import tlm

REFERENCE = Path(__file__).resolve().parents[2] / "data/reference"
# A particle, its longest ring and its momenta.
Band = tuple[str, int, list[float]]


def drawn() -> Iterator[tuple[dict[str, Any], list[Band]]]:
    """A third of the models go a rung further than the others."""
    dice = random.Random(2027)

    def within(low: float, high: float) -> float:
        return round(dice.uniform(low, high), 2)

    for n in range(36):
        momenta, less = [0.55, 0.7, 0.85, 1.0], int(n >= 12)
        model: dict[str, Any]
        if n % 2 == 0:
            exchange, hop = within(0.3, 0.9), within(0.8, 1.5)
            model = {"kind": "t-J", "legs": 2, "t": 1.0, "J": exchange, "t_rung": hop}
            model |= {"J_rung": round(exchange * hop * hop, 2), "t_diag": within(-0.3, 0.25)}
            model |= {"V": within(0, 0.4)} if n % 4 == 0 else {}
            model |= {"J_diag": round(exchange * within(0.1, 0.25), 2)} if n % 12 == 2 else {}
            bands = [
                ("hole", 13, [within(0.5, 0.75), within(0.75, 1)]),
                ("hole_odd", 13 - less, [within(0, 0.5)]),
                ("pair", 13 - less * (n % 8 != 2), [0.0 if n % 4 else within(0, 0.3)]),
                ("pair_triplet", 12 - less, [1.0]),
            ]
            yield model, bands[: 4 if n % 6 == 0 else 3]
        elif n % 12 == 5:
            model = {"kind": "heisenberg", "legs": 1, "site_spin": 1, "J": 1.0, "J2": within(-0.1, 0.35)}
            yield model, [("triplon", 16, momenta)]
        elif n % 12 == 11:
            model = {"kind": ["hubbard", "heisenberg"], "legs": 2, "t": 1.0, "J_rung": within(1.5, 4)}
            yield model, [("hole", 10, [within(0.5, 1), 1.0]), ("triplon", 10, momenta)]
        else:
            model = {
                "kind": "heisenberg",
                "legs": 2,
                "J": -1.0 if n % 12 == 9 else 1.0,
                "J_rung": within(0.5, 1.8),
            }
            model |= {"J_diag": round(model["J_rung"] * within(-0.1, 0.3), 2)} if n % 12 in (1, 7) else {}
            model |= {"J2": within(0.1, 0.45)} if n % 12 in (3, 7) else {}
            yield (
                model,
                [
                    (
                        "triplon",
                        14 - less * (n % 4 == 1),
                        [0.0, 0.15, 0.3, 0.55] if model["J"] < 0 else momenta,
                    )
                ],
            )


def draw(folder: Path) -> None:
    for number, (model, bands) in enumerate(drawn()):
        name = " ".join(f"{key}={value}" for key, value in model.items()).replace("'", "").replace(", ", ",")
        for particle, longest, momenta in bands:
            lengths = list(range(5 if "J2" in model else 4, longest + 1))
            settings = {"particles": particle, "momenta": momenta, "lengths": lengths}
            rings = tlm.study("band", model, folder / str(number), **settings).rings
            for k in momenta:
                rows = rings.filter(k=k).select("length", "omega", "error").rows()
                print(name, particle, k, *("{} {:.7f} {:.1e}".format(*row) for row in rows), sep="\t")


def references(name: str) -> Iterator[tuple[int, dict[str, Any], Any]]:
    for number, line in enumerate((REFERENCE / f"{name}.jsonl").read_text().splitlines()):
        row = json.loads(line)
        yield number, row["model"], row


def check(folder: Path) -> None:
    found = []
    for number, model, row in references("bands"):
        momenta = [point["k"] for point in row["points"]]
        band = tlm.study(
            "band", model, folder / f"band-{number}", particles=row["band"], momenta=momenta
        ).band
        for point, (omega, bar, length) in zip(row["points"], band["omega", "error", "length"].rows()):
            found.append((abs(omega - point["omega"]), bar, point["tolerance"]))
            print(
                row["band"],
                number,
                point["k"],
                length,
                "miss {:.1e}, bar {:.1e}".format(*found[-1]),
                flush=True,
            )
    miss, bar, tolerance = np.array(found).T
    print(
        f"{sum(miss <= bar + tolerance)} of {len(miss)} within bar and tolerance, {sum(bar <= 1e-3)} bars up to 1e-3"
    )
    print(f"the worst is {max((miss - tolerance) / bar):.2f} bars off")

    found = []
    for number, model, row in references("infinite-thermal"):
        settings = {
            "lengths": [8, 9, 10, 11, 12],
            "temperatures": [point["temperature"] for point in row["points"]],
        }
        infinite = tlm.thermal(model, folder / f"thermal-{number}", **settings).infinite
        for name in ("energy", "susceptibility"):
            peak = max(abs(point[name]) for point in row["points"])
            for point, (value, error) in zip(row["points"], infinite[name, f"{name}_error"].rows()):
                found.append((abs(value - point[name]), 2 * error + point["tolerance"], peak))
    miss, bar, peak = np.array(found).T
    print(
        f"{sum(miss <= bar)} of {len(miss)} within two errors, the worst {max(miss / peak):.2%} of its peak off"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", tlm.ResultWarning)
    {"draw": draw, "check": check}[sys.argv[1]](Path(sys.argv[2]))
