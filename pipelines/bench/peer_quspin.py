"""Exact diagonalisation with QuSpin, in every symmetry of the ladder: peer_quspin.py LADDER_AS_JSON.

Prints the seconds for basis, matrix and eigenvalue, without Python's start, the imports and what QuSpin
compiles on first use.
"""

import json
import sys
import time
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from ladder import Ladder
from quspin.basis import spin_basis_general, spinful_fermion_basis_general
from quspin.operators import hamiltonian

TOLERANCE = 1e-8


def symmetric_basis(ladder: Ladder) -> Any:
    site = np.arange(ladder.sites)
    x, y = divmod(site, 2)
    maps = {
        "kx": ((site + 2) % ladder.sites, ladder.kx),
        "ky": (site ^ 1, ladder.ky),
        "reflection": (2 * (ladder.length - 1 - x) + y, int(ladder.reflection == "odd")),
    }
    up = ladder.electrons // 2
    # Spin inversion gives a state of total spin S the sign (-1)^(electrons / 2 + S).
    inversion = (up + (ladder.spin_parity == "odd")) % 2
    if ladder.kind == "heisenberg":
        return spin_basis_general(ladder.sites, Nup=up, pauli=0, z=(-1 - site, inversion), **maps)
    both_spins = {name: (np.r_[image, image + ladder.sites], q) for name, (image, q) in maps.items()}
    return spinful_fermion_basis_general(
        ladder.sites,
        Nf=(up, up),
        double_occupancy=ladder.kind == "hubbard",
        simple_symm=False,
        z=(np.r_[site + ladder.sites, site], inversion),
        **both_spins,
    )


def terms(ladder: Ladder) -> list[list[Any]]:
    """For fermions, orbital i is site i with spin up, and orbital i + sites is the same with spin down."""
    couplings, down = ladder.couplings, ladder.sites
    bonds = ladder.bonds()
    directed = bonds + [(j, i) for i, j in bonds]
    if ladder.kind == "heisenberg":
        return [
            ["zz", [[couplings["J"], i, j] for i, j in bonds]],
            ["+-", [[couplings["J"] / 2, i, j] for i, j in directed]],
        ]
    hopping = ["+-", [[-couplings["t"], i + spin, j + spin] for i, j in directed for spin in (0, down)]]
    if ladder.kind == "hubbard":
        return [hopping, ["nn", [[couplings["U"], i, i + down] for i in range(ladder.sites)]]]
    return [
        hopping,
        ["nn", [[-couplings["J"] / 2, i, j + down] for i, j in directed]],
        ["+-+-", [[couplings["J"] / 2, i, i + down, j + down, j] for i, j in directed]],
    ]


def solve(ladder: Ladder) -> dict[str, float]:
    start = time.perf_counter()
    basis = symmetric_basis(ladder)
    unchecked = {"check_symm": False, "check_herm": False, "check_pcon": False}
    matrix = hamiltonian(terms(ladder), [], basis=basis, dtype=np.float64, **unchecked)
    (energy,) = matrix.eigsh(k=1, which="SA", tol=TOLERANCE, return_eigenvectors=False)
    return {"seconds": time.perf_counter() - start, "energy": energy, "size": int(basis.Ns)}


def main() -> None:
    # Translation and reflection do commute at kx = 0.
    warnings.filterwarnings("ignore", message="using non-commuting symmetries")
    ladder = Ladder(**json.loads(sys.argv[1]))
    solve(replace(ladder, length=5))
    print(json.dumps(solve(ladder)))


if __name__ == "__main__":
    main()
