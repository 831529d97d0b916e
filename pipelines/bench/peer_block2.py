"""SU(2) DMRG of a t-J ladder with block2: peer_block2.py LADDER_AS_JSON ENERGY THREADS.

Sweeps until the energy is below ENERGY, which only a benchmark can know, and prints the seconds
without Python's start and the imports. The total spin is the ladder's sz; a finite DMRG has no momentum.
"""

import json
import sys
import tempfile
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from ladder import Ladder
from pyblock2.driver.core import DMRGDriver, MPOAlgorithmTypes, SymmetryTypes

# One entry a sweep.
BOND_DIMENSIONS = [50, 50, 100, 100, 150, 200, 250, 300, 350] + [400] * 6 + [500] * 6 + [700] * 10
# By total spin. The triplet carries momentum and converges more slowly.
DAVIDSON_STEPS = {0: 4, 1: 6}


def folded(ladder: Ladder, site: int) -> int:
    """The place in the order of rungs 0, L-1, 1, L-2, ..., where no bond spans more than two rungs."""
    x, y = divmod(site, 2)
    return 2 * min(2 * x, 2 * (ladder.length - x) - 1) + y


def hamiltonian(driver: Any, ladder: Ladder, place: Callable[[Ladder, int], int] = folded) -> Any:
    driver.set_symmetry_groups("U1Fermi", "SU2", "SU2")
    quanta = driver.bw.SX
    target = quanta(ladder.electrons, 2 * ladder.sz, 2 * ladder.sz)
    driver.initialize_system(n_sites=ladder.sites, vacuum=quanta(0, 0, 0), target=target, hamil_init=False)
    # Reduced matrix elements between the empty site and the doublet.
    states = [(quanta(0, 0, 0), 1), (quanta(1, 1, 1), 1)]
    operators = {"": np.eye(2), "C": np.array([[0, 0], [1.0, 0]]), "D": np.array([[0, 2**0.5], [0, 0]])}
    driver.ghamil = driver.get_custom_hamiltonian([states] * ladder.sites, [operators] * ladder.sites)

    hopping, exchange = ladder.couplings["t"], ladder.couplings["J"]
    terms = driver.expr_builder()
    for bond in ladder.bonds():
        i, j = (place(ladder, site) for site in bond)
        terms.add_term("(C+D)0", [i, j, j, i], -(2**0.5) * hopping)
        terms.add_term("((C+D)2+(C+D)2)0", [i, i, j, j], -(3**0.5) / 2 * exchange)
        terms.add_term("((C+D)0+(C+D)0)0", [i, i, j, j], -exchange / 2)
    return driver.get_mpo(terms.finalize(adjust_order=True), algo_type=MPOAlgorithmTypes.FastBipartite)


def solve(driver: Any, ladder: Ladder, goal: float) -> tuple[float, int]:
    operator = hamiltonian(driver, ladder)
    driver.bw.b.Random.rand_seed(1)
    state = driver.get_random_mps(tag="KET", bond_dim=BOND_DIMENSIONS[0], nroots=1)
    # No sweep yet: each call of `dmrg` would build the environments anew.
    settings = {"bond_dims": BOND_DIMENSIONS, "noises": [0.0], "dav_max_iter": DAVIDSON_STEPS[ladder.sz]}
    driver.dmrg(operator, state, n_sweeps=-1, thrds=[1e-7] * len(BOND_DIMENSIONS), **settings)
    sweeper = driver._dmrg
    sweeper.me.init_environments(False)
    for sweep, bond_dimension in enumerate(BOND_DIMENSIONS):
        energy = float(sweeper.solve(sweep + 1, state.center == 0, 0.0, sweep))
        if energy <= goal:
            return energy, bond_dimension
    sys.exit(f"block2 ended at {energy}, above {goal}; extend BOND_DIMENSIONS")


def main() -> None:
    ladder, goal, threads = Ladder(**json.loads(sys.argv[1])), float(sys.argv[2]), int(sys.argv[3])
    with tempfile.TemporaryDirectory() as scratch:
        start = time.perf_counter()
        driver = DMRGDriver(scratch=scratch, symm_type=SymmetryTypes.SAnySU2, n_threads=threads)
        energy, bond_dimension = solve(driver, ladder, goal)
        print(json.dumps({"seconds": time.perf_counter() - start, "energy": energy, "size": bond_dimension}))


if __name__ == "__main__":
    main()
