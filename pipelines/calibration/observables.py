"""Compares truncated spectra, correlations, densities and entropies, and their error estimates, with exact ones.

Usage: observables.py SUITE OUT [BASIS...]. The constants of crates/observe/src/extrapolation.rs were fitted on the suite
`drawn-1`, the frustrated ladder of `others` and an open chain of 20 spins, so `drawn-2` checks them. Those of the spectra were adjusted on `fit` and `2x10`. docs/observables.md has
the figures. Finished runs in OUT are reused.
"""

import random
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import polars as pl

ROOT = Path(__file__).resolve().parents[2]
GRID = ["ETA=0.1", "OMEGA=-8:16:961"]
CURVE = ["operator", "qx", "qy"]
# Each table with its keys, and the columns of its value, estimate and error.
NUMBERS = [
    ("correlations", ["operator", "leg_a", "leg_b", "distance"], "value", "estimate", "error"),
    ("structure", CURVE, "value", "estimate", "error"),
    ("means", ["operator", "x", "leg"], "value", "estimate", "error"),
    ("profile", ["x", "leg"], "density", "density_estimate", "density_error"),
    ("entanglement", ["rungs"], "entropy_value", "entropy", "entropy_error"),
]
# A smaller basis says nothing of the runs that users make.
LEAST_KEEP = 100


@dataclass(frozen=True)
class Case:
    """The lowest level with these keys. The truncated runs are given its symmetry sector."""

    name: str
    keys: str
    correlations: str
    spectra: tuple[str, ...] = ()
    # KEEP is the dimension of the sector over each of these.
    divisors: tuple[int, ...] = (4,)
    # The largest block of the entropies.
    rungs: int = 2


def probe(operators: str, qx: str, qy: str) -> tuple[str, ...]:
    return "spectrum", f"OPERATOR={operators}", f"QX={qx}", f"QY={qy}", *GRID


def ladder(length: int, operators: str, qx: str, qy: str, correlations: str = "sz n pair") -> Case:
    keys = f"kind=t-J legs=2 length={length} t=1 J=0.5 holes=2 total_spin=0 kx=0 ky=0 reflection=even"
    return Case(f"t-J-2x{length}-{operators.replace(' ', '-')}", keys, correlations, probe(operators, qx, qy))


def drawn(seed: int, number: int) -> Case:
    dice = random.Random(1000 * seed + number)

    def between(low: float, high: float) -> float:
        return round(dice.uniform(low, high), 2)

    doped = f"kind=t-J legs=2 t=1 J={between(0.3, 1.0)} t_rung={between(0.8, 1.5)}"
    spins = f"kind=heisenberg legs=2 J=1 sz=0 J_rung={between(0.6, 1.5)} total_spin=0"
    chain = "kind=heisenberg legs=1 J=1 sz=0 total_spin=0"
    hubbard = "kind=hubbard legs=2 length=5 t=1 holes=2 total_spin=0 kx=0 ky=0"
    electrons = "legs=1 t=1 holes=2 total_spin=0 boundary=open"
    # Each with the largest block of its entropies.
    families = {
        "two-holes": (f"{doped} length=8 holes=2 total_spin=0 kx=0 ky=0", 2),
        "one-hole": (f"{doped} length=7 holes=1 total_spin=0.5 kx={dice.randrange(4)} ky=0", 2),
        "open": (f"{doped} length=6 holes=2 total_spin=0 ky=0 boundary=open", 3),
        "hubbard": (
            f"{hubbard} t_rung={between(1, 1.6)} U={between(4, 10)}",
            1,
        ),
        "frustrated": (f"{spins} length=10 J_diag={between(0.1, 0.4)} kx=0", 3),
        "open-spins": (f"{spins} length=9 J2={between(0, 0.3)} boundary=open", 4),
        "open-chain": (f"{chain} length={dice.choice((16, 18))} J2={between(0, 0.15)} boundary=open", 8),
        "open-zigzag": (f"{chain} length={dice.choice((16, 18))} J2={between(0.2, 0.7)} boundary=open", 8),
        "zigzag": (f"{chain} length=20 J2={between(0.1, 0.7)} kx=0", 6),
        "open-t-J-chain": (f"kind=t-J {electrons} length=12 J={between(0.3, 1.5)}", 6),
        "open-hubbard-chain": (f"kind=hubbard {electrons} length=8 U={between(2, 8)}", 4),
        "open-spin-1": (f"{chain} site_spin=1 length=10 J2={between(0, 0.3)} boundary=open", 5),
    }
    name, (keys, rungs) = list(families.items())[number % len(families)]
    names = "sz dimer_leg" if "heisenberg" in keys else "sz n current"
    if "legs=2" in keys:
        names += " dimer_rung" if "heisenberg" in keys else " pair"
    return Case(f"{name}-{seed}.{number}", keys, names, divisors=(4, 16), rungs=rungs)


HOLE = "kind=t-J legs=2 length=8 t=1 J=0.8 holes=1 total_spin=0.5 kx=3 ky=0"
SPINS = "kind=heisenberg legs=2 length=10 J=1 J_rung=0.7 J_diag=0.2 total_spin=0 kx=0 ky=0 reflection=even"
SUITES = {
    "drawn-1": [drawn(1, number) for number in range(24)],
    "drawn-2": [drawn(2, number) for number in range(24)],
    "fit": [ladder(8, "sz c_up", "1", "all"), ladder(9, "sz n c_up_dag", "4", "all")],
    "2x10": [ladder(10, "sz n c_up_dag", "2,5", "all")],
    "2x10-bonds": [
        ladder(10, "current dimer_leg pair_dag", "0", "0", "dimer_leg dimer_rung current chirality"),
        Case(
            "spins-2x10-bonds",
            SPINS,
            "dimer_leg dimer_rung chirality",
            probe("dimer_leg chirality", "0,3", "0"),
        ),
    ],
    "2x11": [ladder(11, "sz n c_up_dag", "3", "1")],
    "2x10-removal": [ladder(10, "c_up", "5", "1")],
    "2x11-removal": [ladder(11, "c_up", "0", "1")],
    "others": [
        Case("one-hole-2x8", HOLE, "sz n pair", probe("sz n", "2", "all"), (4, 16)),
        Case("spins-2x10", SPINS, "sz sx", probe("sz", "2,5", "all"), (4, 16)),
    ],
}


def make(keys: str, basis: str, out: Path, *words: str) -> Path:
    model = out.parent / "blank.toml"
    model.parent.mkdir(parents=True, exist_ok=True)
    model.write_text("[lattice]\n[hamiltonian]\n[sector]\n")
    settings = [f"MODEL={model}", f"OUT={out}", f"BASIS={basis}", f"SET={keys}"]
    subprocess.run(["make", "-s", "-C", ROOT, *settings, *words], check=True, stdout=subprocess.DEVNULL)
    return out


def observe(case: Case, keys: str, basis: str, out: Path, *words: str) -> Path:
    goals = case.spectra or ("entanglement", f"RUNGS={case.rungs}")
    return make(keys, basis, out, "measure", f"CORRELATIONS={case.correlations}", *goals, *words)


def sector_keys(case: Case, exact: Path, basis: str) -> str:
    level = pl.read_parquet(exact / "result.parquet").row(0, named=True)
    words = dict(word.split("=") for word in f"{case.keys} {level['class']}".split())
    if basis == "product":
        words["sz"] = words.pop("total_spin")
        words |= {"spin_parity": "even"} if level["total_spin"] == 0 else {}
    return " ".join(f"{key}={value}" for key, value in words.items())


def beside_exact(run: Path, whole_run: Path, table: str, keys: list[str], **columns: str) -> pl.DataFrame:
    truth = pl.read_parquet(whole_run / f"{table}.parquet").select(*keys, **columns)
    return pl.read_parquet(run / f"{table}.parquet").join(truth, on=keys, nulls_equal=True)


def spectra(run: Path, exact: Path) -> pl.DataFrame:
    """For each curve without its elastic pole, ∫ |I − I_exact| dω over its weight, and the estimate of that."""
    weight = pl.col("weight") - pl.col("elastic")
    rows = beside_exact(run, exact, "spectrum", [*CURVE, "omega"], parted="inelastic", whole="intensity")
    # A pole to a degenerate level is at ω = 0 only in the exact run.
    truth = pl.when(pl.col("elastic") > 0).then("parted").otherwise("whole")
    rows = rows.filter(weight > 1e-9).with_columns(exact=truth)
    step = (pl.col("omega").max() - pl.col("omega").min()) / (pl.len() - 1)
    miss = (pl.col("inelastic") - pl.col("exact")).abs().sum() * step / weight.first()
    return (
        rows.group_by(CURVE)
        .agg(weight.first(), error=pl.col("inelastic_error").first(), miss=miss)
        .sort(CURVE)
    )


def numbers(run: Path, exact: Path) -> pl.DataFrame:
    """Those that truncation changes, with the misses of the value and of the estimate."""
    parts = [
        beside_exact(run, exact, table, keys, exact=value).select(
            table=pl.lit(table),
            error=error,
            raw=(pl.col(value) - pl.col("exact")).abs(),
            miss=(pl.col(estimate) - pl.col("exact")).abs(),
        )
        for table, keys, value, estimate, error in NUMBERS
        if (run / f"{table}.parquet").exists()
    ]
    return pl.concat(parts).filter(pl.col("raw") > 1e-7)


def main(suite: str, folder: str, *bases: str) -> None:
    curves, values = [], []
    for case in SUITES[suite]:
        place = Path(folder).resolve() / case.name
        coarse = ["RESOLUTION=0.1"] if case.spectra else []
        exact = observe(case, case.keys, "multiplet", place / "exact", "PIPELINE=exact", *coarse)
        for basis in bases or ("multiplet", "product"):
            keys = sector_keys(case, exact, basis)
            seed = make(keys, basis, place / f"{basis}-seed", "KEEP=32", "ITERATIONS=0")
            dimension = pl.read_parquet(seed / "000/iteration.parquet")["class_dimension"][0]
            for divisor in (own for own in case.divisors if dimension // own >= LEAST_KEEP or own == 4):
                run = observe(case, keys, basis, place / f"{basis}-{divisor}", f"KEEP={dimension // divisor}")
                family = case.name if case.spectra else case.name.rsplit("-", 1)[0]
                names = {"case": pl.lit(family), "basis": pl.lit(basis), "divisor": pl.lit(divisor)}
                curves += [spectra(run, exact).with_columns(**names)] if case.spectra else []
                values.append(numbers(run, exact).with_columns(**names, run=pl.lit(str(run))))

    ratio, miss = pl.col("error") / pl.col("miss"), pl.col("miss")
    of_spectra = {
        "curves": pl.len(),
        "median_miss": miss.median(),
        "worst_miss": miss.max(),
        "within_10%": (miss <= 0.1).mean(),
        "error_within_2x": ratio.is_between(0.5, 2).mean(),
        "least_ratio": ratio.min(),
    }
    # Each run counts alike, however large its misses are.
    gain = (miss.sum() / pl.col("raw").sum()).over("run")
    of_numbers = {
        "values": pl.len(),
        "with_bar": pl.col("error").is_not_null().mean(),
        "covered": (ratio >= 1).mean(),
        "miss_over_raw": pl.col("gain").gather(pl.col("run").arg_unique()).mean(),
        "worst_run": pl.col("gain").max(),
        "bar_over_raw": (pl.col("error") / pl.col("raw")).median(),
    }
    with pl.Config(
        tbl_rows=-1, tbl_cols=-1, tbl_width_chars=160, float_precision=3, tbl_formatting="NOTHING"
    ):
        if curves:
            print(pl.concat(curves))
            print(pl.concat(curves).group_by("basis", "case", "divisor").agg(**of_spectra).sort(pl.all()))
        for keys_shown in [["basis", "case"], ["basis", "table"], ["basis"]]:
            rows = pl.concat(values).with_columns(pl.concat_str("run", *keys_shown).alias("run"))
            print(rows.with_columns(gain=gain).group_by(keys_shown).agg(**of_numbers).sort(keys_shown))


if __name__ == "__main__":
    if len(sys.argv) < 3 or sys.argv[1] not in SUITES:
        sys.exit(f"usage: observables.py {'|'.join(SUITES)} OUT [multiplet|product]")
    main(*sys.argv[1:])
