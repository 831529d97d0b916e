"""Draws long ladders and finds the lowest energy of each by SU(2) DMRG with block2.

dmrg.py draw FIRST END    prints a line of drawn.jsonl for each of the ladders FIRST to END - 1
dmrg.py KEY=VALUE...      prints one for this model

The total spin is `total_spin` or `sz`. DMRG has no momentum, so a kind names one only where it is known.
"""

import json
import random
import re
import sys
import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np
from pyblock2.driver.core import DMRGDriver, MPOAlgorithmTypes, SymmetryTypes

Model = dict[str, Any]

# With ranges `key=least:most` and choices `key=a|b`. The kinds take turns.
KINDS = [
    "kind=t-J legs=2 length=14:20 t=1 J=0.35:1.0 holes=2 total_spin=0 kx=0 ky=0 reflection=even",
    "kind=heisenberg legs=2 length=18|20|22|26|30|34 J=1 J_rung=0.8:3.0 sz=0 kx=0 ky=0",
    "kind=t-J legs=2 length=13:20 boundary=open t=1 J=0.4:1.0 holes=2 total_spin=0|1",
    "kind=hubbard legs=2 length=8:12 boundary=open t=1 t_rung=1.0:2.0 U=6.0:12.0 holes=0|2 sz=0",
    "kind=t-J legs=2 length=15:28 t=1 J=0.3:0.7 t_rung=1.3:2.0 J_rung=0.9:2.0 holes=2 sz=0 kx=0 ky=0",
    "kind=heisenberg legs=2 length=17:30 boundary=open J=1 J_rung=0.7:2.5 J_diag=0.0:0.25 sz=0|1",
    "kind=t-J legs=2 length=13:15 t=1 J=0.4:1.0 t_rung=1.0:1.5 holes=2 total_spin=1",
    "kind=heisenberg legs=2 length=17:25 J=1 J_rung=1.2:3.0 J_diag=0.0:0.3 sz=0|1",
    "kind=t-J legs=2 length=12:15 boundary=open t=1 J=0.5:1.0 t_rung=1.0:1.5 holes=3|4",
    "kind=hubbard legs=2 length=9:13 t=1 t_rung=1.7:2.3 U=7.0:12.0 holes=0|2 sz=0 kx=0 ky=0",
    "kind=t-J legs=2 length=15:21 t=1 J=0.4:0.8 t_rung=1.0:1.8 J_rung=0.8:1.6 holes=1 sz=0.5",
    "kind=t-J legs=2 length=16:26 boundary=open t=1 J=0.05:0.3 t_rung=0 J_rung=1.0:1.6 holes=2 sz=0",
    "kind=heisenberg legs=3 length=10|12 boundary=open J=1 J_rung=0.8:2.0 sz=0|1",
]

# (bond dimension, sweeps). Many cheap sweeps let holes and triplets spread over the ladder.
SCHEDULE = [(30, 6), (60, 10), (110, 6), (180, 4), (260, 2), (360, 2), (500, 2)]
# A ladder is finished once its energy is known this well.
ENOUGH = 3e-4


def literal(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return text


def drawn(number: int) -> Model:
    dice, model = random.Random(number), {}
    for key, values in (word.split("=") for word in KINDS[number % len(KINDS)].split()):
        if ":" in values:
            least, most = map(literal, values.split(":"))
            is_whole = isinstance(least, int)
            model[key] = dice.randint(least, most) if is_whole else round(dice.uniform(least, most), 2)
        else:
            model[key] = literal(dice.choice(values.split("|")))
    if "total_spin" not in model:
        model.setdefault("sz", model.get("holes", 0) % 2 / 2)
    return model


def by_leg(model: Model, key: str) -> list[Any]:
    return list(model[key]) if isinstance(model[key], list) else [model[key]] * model["legs"]


def bonds(model: Model) -> Iterator[tuple[str, int, int]]:
    """The suffix of each bond's couplings, and its sites x * legs + y."""
    legs, length = model["legs"], model["length"]
    for x in range(length):
        yield from (("_rung", x * legs + y, x * legs + y + 1) for y in range(legs - 1))
        if x + 1 < length or model.get("boundary") != "open":
            for y in range(legs):
                for other in range(max(y - 1, 0), min(y + 2, legs)):
                    yield "" if other == y else "_diag", x * legs + y, (x + 1) % length * legs + other


def place(model: Model, site: int) -> int:
    """A ring is folded into the order of rungs 0, L-1, 1, L-2, ..., where no bond spans more than two."""
    x, y = divmod(site, model["legs"])
    folded = x if model.get("boundary") == "open" else min(2 * x, 2 * (model["length"] - x) - 1)
    return int(folded * model["legs"] + y)


def hamiltonian(driver: Any, model: Model) -> Any:
    """A spin is an electron that does not hop. A second charge counts those of leg 1, where they are fixed."""
    kinds, legs, length = by_leg(model, "kind"), model["legs"], model["length"]
    holes = model.get("holes", 0)
    counts_leg = isinstance(holes, list) or len(set(kinds)) > 1
    holes = holes if isinstance(holes, list) else [holes, 0]
    twice_spin = round(2 * (model.get("total_spin") or model.get("sz") or 0))
    driver.set_symmetry_groups("U1Fermi", "U1", "SU2", "SU2")
    quanta = driver.bw.SX
    target = quanta(legs * length - sum(holes), counts_leg * (length - holes[1]), twice_spin, twice_spin)
    driver.initialize_system(legs * length, vacuum=quanta(0, 0, 0, 0), target=target, hamil_init=False)
    # Reduced matrix elements between the empty site, the doublet and the full site.
    creator = np.array([[0, 0, 0], [1, 0, 0], [0, -(2**0.5), 0]])
    annihilator = np.array([[0, 2**0.5, 0], [0, 0, 1], [0, 0, 0]])
    states, operators = [], []
    for leg, kind in enumerate(kinds):
        size, charge = 3 if kind == "hubbard" else 2, int(counts_leg and leg == 1)
        states.append([(quanta(n, n * charge, n % 2, n % 2), 1) for n in range(size)])
        # block2 gives all operators of one name the same charges.
        up, down = "EF" if charge else "CD"
        operators.append({"": np.eye(size), up: creator[:size, :size], down: annihilator[:size, :size]})
    driver.ghamil = driver.get_custom_hamiltonian(states * length, operators * length)

    terms = driver.expr_builder()

    def add(expression: str, places: list[int], factor: float) -> None:
        names = (list(operators[place % legs])[1:] for place in places)
        own = re.sub("[CD]", lambda letter: next(names)["CD".index(letter[0])], expression)
        terms.add_term(own, places, factor)

    for suffix, *sites in bonds(model):
        (i, j), ends = (place(model, site) for site in sites), {kinds[site % legs] for site in sites}
        hopping, exchange = (model.get(key + suffix, model.get(key, 0) * (suffix != "_diag")) for key in "tJ")
        if hopping and "heisenberg" not in ends:
            add("(C+D)0", [i, j], -(2**0.5) * hopping)
            add("(C+D)0", [j, i], -(2**0.5) * hopping)
        if exchange:
            add("((C+D)2+(C+D)2)0", [i, i, j, j], -(3**0.5) / 2 * exchange)
        if exchange and ends == {"t-J"}:
            add("((C+D)0+(C+D)0)0", [i, i, j, j], -exchange / 2)
    for site in range(legs * length):
        if kinds[site % legs] == "hubbard" and model.get("U"):
            add("((C+(C+D)0)1+D)0", [site] * 4, model["U"])
    return driver.get_mpo(terms.finalize(adjust_order=True), algo_type=MPOAlgorithmTypes.FastBipartite)


def solve(driver: Any, model: Model) -> tuple[float, float]:
    """The energy, by a line through the last two bond dimensions to no discarded weight, and its tolerance.

    That is half of what the line adds, and twice what the last sweep still gained.
    """
    operator = hamiltonian(driver, model)
    driver.bw.b.Random.rand_seed(1)
    state = driver.get_random_mps(tag="KET", bond_dim=SCHEDULE[0][0], nroots=1)
    sizes = [size for size, sweeps in SCHEDULE for _ in range(sweeps)]
    noises = [1e-4] * SCHEDULE[0][1] + [0.0]
    settings = {"bond_dims": sizes, "noises": noises, "thrds": [1e-8] * len(sizes), "dav_max_iter": 6}
    # No sweep yet: each call of `dmrg` would build the environments anew.
    driver.dmrg(operator, state, n_sweeps=-1, **settings)
    sweeper, done, points = driver._dmrg, 0, []
    sweeper.me.init_environments(False)
    for size, sweeps in SCHEDULE:
        energies = [
            float(sweeper.solve(done + n + 1, state.center == 0, 0.0, done + n)) for n in range(sweeps)
        ]
        done += sweeps
        points.append((float(sweeper.discarded_weights[-1]), energies[-1]))
        if size > SCHEDULE[2][0]:
            (weight_before, before), (weight, last) = points[-2:]
            gain = max(before - last, 0) * weight / max(weight_before - weight, weight, 1e-300)
            tolerance = gain / 2 + 2 * abs(energies[-1] - energies[-2]) + 1e-6
            if tolerance < ENOUGH:
                break
    return last - gain, tolerance


def main() -> None:
    if sys.argv[1] == "draw":
        models = [drawn(number) for number in range(int(sys.argv[2]), int(sys.argv[3]))]
    else:
        models = [{key: literal(value) for key, value in (word.split("=") for word in sys.argv[1:])}]
    for model in models:
        with tempfile.TemporaryDirectory() as scratch:
            driver = DMRGDriver(scratch=scratch, symm_type=SymmetryTypes.SAnySU2, n_threads=1)
            energy, tolerance = solve(driver, model)
        row = {"model": model, "energy": round(energy, 7), "tolerance": float(f"{tolerance:.2g}")}
        print(json.dumps(row), flush=True)


if __name__ == "__main__":
    main()
