"""Measures tlm beside its peers; prints a Markdown table and writes it as CSV. `make bench` starts it."""

import argparse
import os
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path

import polars as pl
from band import hole_band, pair_at_rest
from evolve import evolve
from programs import CORES, Tlm
from rows import FULL, QUICK, Bench, Line
from rows import ROWS as LEVEL_ROWS
from targets import targets
from thermal import thermal, warm_spectrum

OTHER_ROWS = {"thermal": thermal, "warm_spectrum": warm_spectrum}
OTHER_ROWS |= {"hole_band": hole_band, "pair_at_rest": pair_at_rest, "evolve": evolve, "targets": targets}
ROWS = [*LEVEL_ROWS, *OTHER_ROWS]


def ratio(line: Line) -> float | None:
    return None if line.value is None or line.baseline is None else line.value / line.baseline


def verdict(line: Line) -> str:
    figure = ratio(line)
    if figure is None:
        return "skipped"
    if line.at_least is None and line.at_most is None:
        return "measured"
    within = (line.at_least or 0) <= figure <= (line.at_most or figure)
    return "met" if within and not line.fault else "missed"


def markdown(line: Line) -> str:
    figures = ["", "", ""]
    if ratio(line) is not None:
        target = f"≤ {line.at_most:.3g}" if line.at_most else f"≥ {line.at_least:g}" if line.at_least else ""
        figures = [f"{line.value:.4g} / {line.baseline:.4g} ({line.units})", f"{ratio(line):.3g}", target]
    notes = "; ".join(filter(None, [line.fault, line.note]))
    return f"| {' | '.join([line.job, *figures, verdict(line), notes])} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--target", type=Path, required=True, help="Cargo's target folder")
    parser.add_argument("--out", type=Path, required=True, help="the folder of bench.csv")
    parser.add_argument("--quick", action="store_true", help="small sizes, at which the targets mean nothing")
    parser.add_argument("rows", nargs="*", help=f"any of {' '.join(ROWS)}")
    args = parser.parse_args()
    if unknown := set(args.rows) - set(ROWS):
        parser.error(f"there is no row {unknown.pop()}; choose from {' '.join(ROWS)}")
    # Libraries that size their own thread pools get no more cores than tlm.
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:CORES])

    args.out.mkdir(parents=True, exist_ok=True)
    lines: list[Line] = []
    print("| job | measured | ratio | target | verdict | note |\n" + "| --- " * 6 + "|", flush=True)
    with tempfile.TemporaryDirectory(dir=args.out.resolve()) as scratch:
        bench = Bench(Tlm(args.target.resolve(), Path(scratch)), QUICK if args.quick else FULL)
        for row in args.rows or ROWS:
            for line in (
                OTHER_ROWS[row](bench.tlm, args.quick) if row in OTHER_ROWS else getattr(bench, row)()
            ):
                print(markdown(line), flush=True)
                lines.append(line)
                table = [asdict(each) | {"ratio": ratio(each), "verdict": verdict(each)} for each in lines]
                pl.DataFrame(table).write_csv(args.out / "bench.csv")
    print(f"\nThe table is in {args.out / 'bench.csv'}.")
    if faults := [f"{line.job}: {line.fault}" for line in lines if line.fault]:
        sys.exit("\n".join(faults))


if __name__ == "__main__":
    main()
