"""The row `targets`: each target of Make, beside the plain solve of its largest ladder."""

from collections.abc import Iterator, Mapping

from ladder import Ladder
from programs import Tlm
from rows import Line


def targets(tlm: Tlm, quick: bool) -> Iterator[Line]:
    length = 6 if quick else 10
    holes = Ladder("t-J", length, spin_parity=None, reflection=None)
    spins = Ladder("heisenberg", length + 2, holes=None, spin_parity=None, reflection=None)
    lengths = f"{length - 2} {length}"
    jobs: list[tuple[str, Ladder, Mapping[str, object]]] = [
        *((goal, holes, {}) for goal in ("measure", "spectrum", "states", "entanglement", "wavefunction")),
        ("evolve", holes, {"QUENCH": "J=1"}),
        ("sweep", holes, {"SWEEP": "J=0.4,0.5,0.6"}),
        *(
            (goal, holes, {"LENGTHS": lengths})
            for goal in ("spin-gap", "dispersion", "triplet-dispersion", "pair-binding", "scaling")
        ),
        ("luttinger", holes, {"LENGTHS": length}),
        ("compare-strategies", holes, {"LENGTHS": length, "KEEP": 200 if quick else 20_000}),
        ("paper", holes, {"LENGTHS": "4 5 6" if quick else "8 9 10", "KEEP": 100 if quick else 5000}),
        ("band", holes, {"PARTICLES": "hole", "TARGET_ERROR": 1e-2 if quick else 1e-3}),
        ("magnetisation", spins, {"LENGTHS": spins.length}),
        ("thermal", spins, {}),
    ]
    solves = {ladder.kind: tlm.timed("run", ladder)[0] for ladder in (holes, spins)}
    for goal, ladder, variables in jobs:
        # The paper has a model of its own.
        seconds = tlm.timed(goal, ladder, **dict(variables) | ({"MODEL": ""} if goal == "paper" else {}))[0]
        note = " ".join(f"{name}={value}" for name, value in variables.items())
        yield Line(f"make {goal}, {ladder}", seconds, solves[ladder.kind], "s target / s run", note=note)
