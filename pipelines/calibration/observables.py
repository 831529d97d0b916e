"""Compares truncated spectra and correlations, and their error estimates, with exact ones.

Usage: observables.py SUITE OUT [BASIS...]. The constants in crates/observe were last adjusted on the suites `fit` and
`2x10`, and docs/observables.md has the figures. Finished runs in OUT are reused.
"""

import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import polars as pl

ROOT = Path(__file__).resolve().parents[2]
GRID = ["ETA=0.1", "OMEGA=-8:16:961"]
CURVE = ["operator", "qx", "qy"]
CORRELATION = ["operator", "leg_a", "leg_b", "distance"]


@dataclass(frozen=True)
class Case:
    """The lowest level of one symmetry sector."""

    name: str
    keys: str
    spin: float
    operators: str
    qx: str
    qy: str
    # KEEP is the dimension of the sector over each of these.
    divisors: tuple[int, ...] = (4,)


def ladder(length: int, operators: str, qx: str, qy: str, divisors: tuple[int, ...] = (4,)) -> Case:
    keys = f"kind=t-J legs=2 length={length} t=1 J=0.5 holes=2 kx=0 ky=0 reflection=even"
    return Case(f"t-J-2x{length}-{operators.replace(' ', '-')}", keys, 0, operators, qx, qy, divisors)


HOLE = "kind=t-J legs=2 length=8 t=1 J=0.8 holes=1 kx=3 ky=0"
SPINS = "kind=heisenberg legs=2 length=10 J=1 J_rung=0.7 J_diag=0.2 kx=0 ky=0 reflection=even"
SUITES = {
    "fit": [ladder(8, "sz c_up", "1", "all", (4, 16)), ladder(9, "sz n c_up_dag", "4", "all")],
    "2x10": [ladder(10, "sz n c_up_dag", "2,5", "all")],
    "2x11": [ladder(11, "sz n c_up_dag", "3", "1")],
    "2x10-removal": [ladder(10, "c_up", "5", "1")],
    "2x11-removal": [ladder(11, "c_up", "0", "1")],
    "others": [
        Case("one-hole-2x8", HOLE, 0.5, "sz n", "2", "all", (4, 16)),
        Case("spins-2x10", SPINS, 0, "sz", "2,5", "all", (4, 16)),
    ],
}


def make(case: Case, basis: str, out: Path, *words: str) -> Path:
    spin = f"total_spin={case.spin}" if basis == "multiplet" else "spin_parity=even" if case.spin == 0 else ""
    model = out.parent / "blank.toml"
    model.parent.mkdir(parents=True, exist_ok=True)
    model.write_text("[lattice]\n[hamiltonian]\n[sector]\n")
    settings = [f"MODEL={model}", f"OUT={out}", f"BASIS={basis}", f"SET={case.keys} sz={case.spin} {spin}"]
    subprocess.run(["make", "-s", "-C", ROOT, *settings, *words], check=True, stdout=subprocess.DEVNULL)
    return out


def observe(case: Case, basis: str, out: Path, *words: str) -> Path:
    spectra = [f"OPERATOR={case.operators}", f"QX={case.qx}", f"QY={case.qy}", *GRID]
    return make(case, basis, out, "measure", "spectrum", *spectra, *words)


def beside_exact(run: Path, exact: Path, table: str, keys: list[str], column: str) -> pl.DataFrame:
    truth = pl.read_parquet(exact / f"{table}.parquet").select(*keys, exact=column)
    return pl.read_parquet(run / f"{table}.parquet").join(truth, on=keys)


def spectra(run: Path, exact: Path) -> pl.DataFrame:
    """For each curve, ∫ |I − I_exact| dω / weight and its estimate."""
    rows = beside_exact(run, exact, "spectrum", [*CURVE, "omega"], "intensity").filter(
        pl.col("weight") > 1e-9
    )
    step = (pl.col("omega").max() - pl.col("omega").min()) / (pl.len() - 1)
    miss = (pl.col("intensity") - pl.col("exact")).abs().sum() * step / pl.col("weight").first()
    curves = rows.group_by(CURVE).agg(pl.col("weight", "error").first(), miss=miss)
    parts = pl.col("dimension", "error_source", "error_target").max()
    return curves.join(pl.read_parquet(run / "poles.parquet").group_by(CURVE).agg(parts), on=CURVE).sort(
        CURVE
    )


def correlations(run: Path, exact: Path) -> pl.DataFrame:
    """The values that truncation changes, with the misses of `value` and of `estimate`."""
    tables = [("correlations", CORRELATION), ("structure", CURVE)]
    misses = {
        name: (pl.col(column) - pl.col("exact")).abs()
        for name, column in [("raw", "value"), ("miss", "estimate")]
    }
    parts = [
        beside_exact(run, exact, table, keys, "value").select(
            "operator", "error", table=pl.lit(table), **misses
        )
        for table, keys in tables
    ]
    return pl.concat(parts).filter(pl.col("raw") > 1e-7)


def main(suite: str, folder: str, *bases: str) -> None:
    curves, values = [], []
    for case in SUITES[suite]:
        place = Path(folder).resolve() / case.name
        exact = observe(case, "multiplet", place / "exact", "PIPELINE=exact", "RESOLUTION=0.1")
        for basis in bases or ("multiplet", "product"):
            seed = make(case, basis, place / f"{basis}-seed", "KEEP=32", "ITERATIONS=0")
            dimension = pl.read_parquet(seed / "000/iteration.parquet")["class_dimension"][0]
            for divisor in case.divisors:
                run = observe(case, basis, place / f"{basis}-{divisor}", f"KEEP={dimension // divisor}")
                names = {"case": pl.lit(case.name), "basis": pl.lit(basis), "divisor": pl.lit(divisor)}
                curves.append(spectra(run, exact).with_columns(**names))
                values.append(correlations(run, exact).with_columns(**names))

    ratio, miss = pl.col("error") / pl.col("miss"), pl.col("miss")
    of_spectra = {
        "curves": pl.len(),
        "median_miss": miss.median(),
        "worst_miss": miss.max(),
        "within_10%": (miss <= 0.1).mean(),
        "error_within_2x": ratio.is_between(0.5, 2).mean(),
        "least_ratio": ratio.min(),
        "median_ratio": ratio.median(),
    }
    of_correlations = {
        "values": pl.len(),
        "with_bar": pl.col("error").is_not_null().mean(),
        "covered": (ratio >= 1).mean(),
        "miss_over_raw": miss.mean() / pl.col("raw").mean(),
        "bar_over_raw": pl.col("error").mean() / pl.col("raw").mean(),
        "least_ratio": ratio.min(),
    }
    with pl.Config(
        tbl_rows=-1, tbl_cols=-1, tbl_width_chars=160, float_precision=3, tbl_formatting="NOTHING"
    ):
        print(pl.concat(curves))
        for rows, figures in [(curves, of_spectra), (values, of_correlations)]:
            for keys in [["basis", "case", "divisor"], ["basis", "operator"], ["basis"]]:
                print(pl.concat(rows).group_by(keys).agg(**figures).sort(keys))


if __name__ == "__main__":
    if len(sys.argv) < 3 or sys.argv[1] not in SUITES:
        sys.exit(f"usage: observables.py {'|'.join(SUITES)} OUT [multiplet|product]")
    main(*sys.argv[1:])
