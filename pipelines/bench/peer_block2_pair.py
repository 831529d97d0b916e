"""The pair at rest on the infinite t-J ladder, with block2: peer_block2_pair.py BOND_DIMENSION LENGTH...

Between open ends the pair is a particle in a box, so its energy is fitted by 1, 1/L^2 and 1/L^3.
"""

import json
import sys
import tempfile
import time

import numpy as np
from ladder import Ladder
from peer_block2 import hamiltonian
from pyblock2.driver.core import DMRGDriver, SymmetryTypes


class OpenLadder(Ladder):
    def bonds(self) -> list[tuple[int, int]]:
        return [(first, second) for first, second in super().bonds() if first < second]


def energy(ladder: Ladder, bond_dimension: int, scratch: str) -> float:
    driver = DMRGDriver(scratch=scratch, symm_type=SymmetryTypes.SAnySU2, n_threads=1)
    operator = hamiltonian(driver, ladder, place=lambda _, site: site)
    driver.bw.b.Random.rand_seed(1)
    # The pair finds its place while the bonds are small. The undoped ladder needs no more than that.
    sizes = [30] * 4 + [bond_dimension // 2] * 2 + [bond_dimension] * 2 if ladder.holes else [20, 20, 40, 40]
    state = driver.get_random_mps(tag="KET", bond_dim=sizes[0], nroots=1)
    settings = {"bond_dims": sizes, "noises": [0.0], "thrds": [1e-7] * len(sizes), "dav_max_iter": 6}
    return float(driver.dmrg(operator, state, n_sweeps=len(sizes), tol=0.0, **settings))


def main() -> None:
    bond_dimension, *lengths = map(int, sys.argv[1:])
    with tempfile.TemporaryDirectory() as scratch:
        start = time.perf_counter()
        energies = np.array(
            [
                [energy(OpenLadder("t-J", length, holes), bond_dimension, scratch) for holes in (0, 2)]
                for length in lengths
            ]
        )
        omega = np.linalg.solve(
            np.power.outer(1 / np.array(lengths), [0, 2, 3]), energies[:, 1] - energies[:, 0]
        )
        print(json.dumps({"seconds": time.perf_counter() - start, "omega": [omega[0]]}))


if __name__ == "__main__":
    main()
