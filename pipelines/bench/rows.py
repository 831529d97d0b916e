"""What the benchmark measures. Each method of `Bench` that ROWS names yields lines of the table."""

import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from ladder import Ladder
from programs import CORES, REPEATS, Run, Tlm, peer

ROWS = [
    "ground",
    "triplet",
    "unnamed",
    "longer",
    "longest",
    "bases",
    "exact",
    "ring_exchange",
    "product",
    "threads",
    "memory",
    "scaling",
    "mpi",
]

# Both sides must come this close to the reference energy.
ACCURACY = 1e-3
# tlm stops at this error bar, which is about twice its usual miss.
ERROR_BAR = 2e-3
# block2 is stopped as soon as it is close enough, so tlm too gets the first of these targets that brings it there.
TARGETS = [ERROR_BAR, 1.4e-3, ACCURACY]
LEFT_OPEN = "total_spin= kx= ky= spin_parity= reflection="
# The MEMORY that leaves little room for the links, in bytes a state, and what a run needs besides.
TIGHT_BUDGET = 30
FIXED_BUDGET = 128 << 20


@dataclass(frozen=True)
class Sizes:
    """Lengths of the ladders, and the states that the large run keeps."""

    fast: int
    longest: int
    heisenberg: int
    hubbard: int
    t_j: int
    large: int
    keep: int


FULL = Sizes(fast=13, longest=17, heisenberg=13, hubbard=6, t_j=8, large=15, keep=4_000_000)
QUICK = Sizes(fast=11, longest=13, heisenberg=7, hubbard=4, t_j=6, large=13, keep=200_000)


@dataclass(frozen=True)
class Line:
    """The figure is `value / baseline`. A line with a fault misses its target whatever the figure."""

    job: str
    value: float | None = None
    baseline: float | None = None
    units: str = ""
    at_most: float | None = None
    at_least: float | None = None
    note: str = ""
    fault: str = ""


def same_energy(first: float, second: float, tolerance: float = 1e-8) -> str:
    return "" if abs(first - second) < tolerance else f"energies differ: {first:.10f} and {second:.10f}"


def singlet(length: int) -> Ladder:
    """The ground state of the two-hole ladder, with every quantum number named."""
    return Ladder("t-J", length, total_spin=0)


def triplet(length: int) -> Ladder:
    return Ladder("t-J", length, sz=1, total_spin=1, kx=length // 2, ky=1, spin_parity=None, reflection=None)


def megabytes(run: Run) -> float:
    return run.peak_bytes / 1e6


def within_stages(run: Run, baseline: Run) -> str:
    return f"{run.stage_seconds / baseline.stage_seconds:.2f} within the stages"


@dataclass
class Bench:
    tlm: Tlm
    sizes: Sizes

    def ground(self) -> Iterator[Line]:
        yield self.against_block2("ground state", singlet(self.sizes.fast), 0.35)

    def triplet(self) -> Iterator[Line]:
        yield self.against_block2("triplet", triplet(self.sizes.fast), 0.15)

    def unnamed(self) -> Iterator[Line]:
        """What it costs to leave the momenta and the total spin open."""
        for state, ladder in (
            ("ground state", singlet(self.sizes.fast)),
            ("triplet", triplet(self.sizes.fast)),
        ):
            named = self.tlm.run("named", ladder, TARGET_ERROR=ERROR_BAR)
            left = self.tlm.run("open", ladder, TARGET_ERROR=ERROR_BAR, SET=LEFT_OPEN)
            job, fault = f"{ladder} {state}, left open", same_energy(named.energy, left.energy, 2 * ERROR_BAR)
            yield Line(f"{job}, time", left.seconds, named.seconds, "s open / s named", 5, fault=fault)
            yield Line(f"{job}, disk", left.disk_bytes / 1e6, named.disk_bytes / 1e6, "MB open / MB named", 5)
        one = self.tlm.run("open", ladder, TARGET_ERROR=ERROR_BAR, SET=LEFT_OPEN, THREADS=1)
        yield Line(
            f"{job}, two threads against one",
            one.seconds,
            left.seconds,
            "s one / s two",
            at_least=1.8,
            note=within_stages(one, left),
            fault=same_energy(one.energy, left.energy, 1e-300),
        )

    def longer(self) -> Iterator[Line]:
        yield self.against_block2("ground state", singlet(self.sizes.large), 0.5)

    def longest(self) -> Iterator[Line]:
        yield self.against_block2("ground state", singlet(self.sizes.longest), 1.3, MEMORY="6G")

    def bases(self) -> Iterator[Line]:
        ladder = Ladder("t-J", self.sizes.large)
        runs = [
            self.tlm.run("multiplets", singlet(ladder.length), TARGET_ERROR=ERROR_BAR),
            self.tlm.run("products", ladder, TARGET_ERROR=ERROR_BAR, BASIS="product"),
        ]
        job = f"{ladder} to an error bar of {ERROR_BAR:g}"
        note = "; ".join(f"{run.size:,} states, {run.energy:.5f} ± {run.error:.1e}" for run in runs)
        fault = "" if abs(runs[0].energy - runs[1].energy) <= 2 * ERROR_BAR else "energies differ"
        for what, (value, baseline), unit, at_most in (
            ("time", [run.seconds for run in runs], "s", 0.1),
            ("memory", [megabytes(run) for run in runs], "MB", 0.25),
        ):
            units = f"{unit} multiplet / {unit} product"
            yield Line(f"{job}, {what}", value, baseline, units, at_most, note=note, fault=fault)

    def against_block2(self, state: str, ladder: Ladder, at_most: float, **settings: str) -> Line:
        reference = ladder.reference_energy()
        for target in TARGETS:
            run = self.tlm.run("compared", ladder, TARGET_ERROR=target, **settings)
            if (miss := abs(run.energy - reference)) <= ACCURACY:
                break
        dmrg = peer("block2", ladder, reference + ACCURACY, CORES)
        return Line(
            f"{ladder} {state} to {ACCURACY:g}",
            run.seconds,
            dmrg.seconds,
            "s tlm / s block2",
            at_most=at_most,
            note=f"TARGET_ERROR={target:g}: {run.size:,} states in {megabytes(run):.0f} MB, off by {miss:.1e}, error {run.error:.1e}; "
            f"bond dimension {dmrg.size}",
            fault="" if miss <= ACCURACY and run.error <= ERROR_BAR else "not accurate enough",
        )

    def spins(self, ring_exchange: float | None = None) -> Ladder:
        """The ground state of the spin ladder is odd under the exchange of the legs if its length is odd."""
        length = self.sizes.heisenberg
        return Ladder("heisenberg", length, holes=None, ky=length % 2, ring_exchange=ring_exchange)

    def exact(self) -> Iterator[Line]:
        for ladder in self.spins(), Ladder("hubbard", self.sizes.hubbard), Ladder("t-J", self.sizes.t_j):
            yield self.against_quspin(ladder, 10)

    def ring_exchange(self) -> Iterator[Line]:
        yield self.against_quspin(self.spins(ring_exchange=0.1), 5)

    def against_quspin(self, ladder: Ladder, at_least: float) -> Line:
        run, quspin = self.tlm.run(ladder.kind, ladder, PIPELINE="exact"), peer("quspin", ladder)
        return Line(
            f"{ladder} exact",
            quspin.seconds,
            run.seconds,
            "s QuSpin / s tlm",
            at_least=at_least,
            note=f"{run.size:,} states",
            fault=same_energy(run.energy, quspin.energy) if run.size == quspin.size else "sectors differ",
        )

    @cached_property
    def large(self) -> Run:
        return self.tlm.run("large", singlet(self.sizes.large), KEEP=self.sizes.keep)

    def redo(self, **variables: object) -> Run:
        """The last iteration of the large run, which sets its peak memory, and the steps after it."""
        return self.tlm.redo_last_iteration(self.large, KEEP=self.sizes.keep, **variables)

    def in_turns(self, *settings: dict[str, object]) -> list[Run]:
        """The best time of each setting. They take turns, so that a busy spell of the machine hits all."""
        rounds = [[self.redo(**variables) for variables in settings] for _ in range(REPEATS)]
        return [min(runs, key=lambda run: run.seconds) for runs in zip(*rounds, strict=True)]

    def unlike_large(self, run: Run) -> str:
        """Ranks add in another order, and the run is in single precision."""
        return same_energy(run.variational, self.large.variational, 1e-5)

    def product(self) -> Iterator[Line]:
        ladder = Ladder("t-J", self.sizes.large)
        run = self.tlm.run("matrix", ladder, KEEP=self.sizes.keep // 4, BASIS="product")
        measured = self.tlm.product(run)
        yield Line(
            "one product with the stored matrix of the product basis",
            measured["bytes"] / measured["seconds"] / 1e9,
            max(measured["read"], measured["triad"]) / 1e9,
            "GB/s product / GB/s memory",
            at_least=0.5,
            note=f"{run.size:,} states, {measured['bytes'] / 1e6:.0f} MB in {measured['seconds']:.3g} s; "
            f"the better of read {measured['read'] / 1e9:.1f} and triad {measured['triad'] / 1e9:.1f}",
        )

    def threads(self) -> Iterator[Line]:
        one, two = self.in_turns({"THREADS": 1}, {})
        yield Line(
            "two threads against one",
            one.seconds,
            two.seconds,
            "s one / s two",
            at_least=1.8,
            note=f"last iteration, {one.size:,} states; {within_stages(one, two)}",
            fault=self.unlike_large(one),
        )

    def memory(self) -> Iterator[Line]:
        tight = self.redo(MEMORY=f"{(TIGHT_BUDGET * self.sizes.keep + FIXED_BUDGET) >> 20}M")
        for links, run, at_most in ("stored links", self.large, 100), ("under MEMORY", tight, 70):
            yield Line(
                f"peak bytes a kept state, {links}",
                megabytes(run),
                run.size / 1e6,
                "MB / million states",
                at_most=at_most,
                note=f"{run.stored:.0%} of the links stored; {run.seconds:.1f} s for "
                + ("the last iteration" if run is tight else "the whole run"),
                fault=self.unlike_large(run),
            )

    def scaling(self) -> Iterator[Line]:
        large = self.large
        small = self.tlm.run("small", singlet(self.sizes.large), KEEP=self.sizes.keep // 10)
        job, note = "ten times the states", f"whole runs, {large.size:,} and {small.size:,} states"
        yield Line(f"{job}, time", large.seconds, small.seconds, "s / s", at_most=14, note=note)
        yield Line(f"{job}, memory", megabytes(large), megabytes(small), "MB / MB", at_most=11, note=note)

    def mpi(self) -> Iterator[Line]:
        jobs = "two one-thread ranks against two threads", "peak memory a rank of four"
        if not shutil.which("mpirun"):
            yield from (Line(job, note="there is no mpirun") for job in jobs)
            return
        one, two = self.in_turns({}, {"LAUNCH": "mpirun -n 2", "THREADS": 1})
        four = self.redo(LAUNCH="mpirun -n 4", THREADS=1)

        def traffic(run: Run) -> str:
            return f"last iteration, {one.size:,} states; {run.sent_bytes / run.size:.0f} bytes sent a state"

        yield Line(
            jobs[0],
            two.seconds,
            one.seconds,
            "s ranks / s process",
            at_most=1.4,
            note=f"{traffic(two)}; {within_stages(two, one)}",
            fault=self.unlike_large(two),
        )
        yield Line(
            jobs[1],
            megabytes(four),
            megabytes(one),
            "MB rank / MB process",
            at_most=0.4,
            note=traffic(four),
            fault=self.unlike_large(four),
        )
