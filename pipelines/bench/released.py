"""The rows `exact_large` and `spin_gap`: this checkout beside the last release, which is built from its history."""

import shutil
import subprocess
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress

import polars as pl
from ladder import ROOT, Ladder
from programs import CORES, Tlm, disk_bytes, output
from rows import Line, megabytes, same_energy

RELEASE = "282e859"
NO_RELEASE = f"git does not have the commit {RELEASE}"


def release(tlm: Tlm) -> Tlm | None:
    root = tlm.target / "released"
    if not (root / "Makefile").exists():
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=False)
        if archive.returncode:
            return None
        root.mkdir(exist_ok=True)
        subprocess.run(["tar", "-x"], cwd=root, input=archive.stdout, check=True)
    output("make", "-C", root, "build", CARGO_TARGET_DIR="target")
    return Tlm(root / "target", tlm.scratch, root)


def tubes(tlm: Tlm, quick: bool) -> Iterator[Line]:
    """Whole sectors of four legs, on one thread."""
    old = release(tlm)
    for kind, length, at_least in ("hubbard", 3 if quick else 4, 8), ("t-J", 4 if quick else 6, 2.5):
        job = f"{kind} 4×{length} tube, exact"
        if old is None:
            yield Line(job, note=NO_RELEASE)
            continue
        settings = {"SET": "legs=4 rung_boundary=periodic", "PIPELINE": "exact", "THREADS": 1}
        then, now = (each.run("tube", Ladder(kind, length), **settings) for each in (old, tlm))
        note, fault = f"{now.size:,} states", same_energy(then.energy, now.energy)
        yield Line(f"{job}, time", then.seconds, now.seconds, f"s {RELEASE} / s", None, at_least, note, fault)
        yield Line(f"{job}, memory", megabytes(now), megabytes(then), f"MB / MB {RELEASE}", 1 / 3)


def gap(tlm: Tlm, quick: bool) -> Iterator[Line]:
    old, job = release(tlm), "make spin-gap PRUNE=yes"
    if old is None:
        yield Line(job, note=NO_RELEASE)
        return

    def study(each: Tlm) -> tuple[float, float, pl.DataFrame]:
        """Seconds, the most gigabytes on disk, and the gaps. Pruned, or the release could fill the disk."""
        folder, start, peak = tlm.scratch / "gap", time.perf_counter(), 0
        settings = [f"OUT={folder}", f"THREADS={CORES}", f"TLM_BIN={each.target / 'release'}", "PRUNE=yes"]
        settings += ["LENGTHS=9 11"] if quick else []
        with ThreadPoolExecutor() as pool:
            made = pool.submit(output, "make", "-C", each.root, "spin-gap", *settings)
            while wait([made], timeout=3).not_done:
                with suppress(FileNotFoundError):
                    peak = max(peak, disk_bytes(folder))
            made.result()
        seconds, peak = time.perf_counter() - start, max(peak, disk_bytes(folder))
        gaps = pl.read_parquet(folder / "spin-gap/gap.parquet")
        shutil.rmtree(folder)
        return seconds, peak / 1e9, gaps

    (seconds, disk, now), (old_seconds, old_disk, then) = study(tlm), study(old)
    agree = ((then["gap"] - now["gap"]).abs() <= then["error"] + now["error"] + 1e-8).all()
    fault = "" if agree else "the gaps differ"
    note = ", ".join(f"{gap:.4f} ± {error:.4f}" for gap, error in now.select("gap", "error").rows())
    yield Line(f"{job}, time", seconds, old_seconds, f"s / s {RELEASE}", 1 / 3, note=note, fault=fault)
    yield Line(f"{job}, disk", disk, old_disk, f"GB / GB {RELEASE}", 0.2)
