"""Exact diagonalisation with QuSpin, in every symmetry of the ladder: peer_quspin.py LADDER_AS_JSON.

Prints the seconds for basis, matrix and eigenvalue, without Python's start, the imports and what QuSpin
compiles on first use.
"""

import json
import sys
import time
import warnings
from collections import defaultdict
from dataclasses import replace
from itertools import combinations, product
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


def spin_terms(ladder: Ladder) -> list[list[Any]]:
    """With (ij) for Si·Sj, P + 1/P = 1/4 + the six (ij) + 4 [(12)(34) + (14)(23) - (13)(24)]."""
    products: list[tuple[float, list[tuple[int, int]]]] = [
        (ladder.couplings["J"], [bond]) for bond in ladder.bonds()
    ]
    if ring := ladder.ring_exchange:
        for a, b, c, d in ladder.plaquettes():
            products += [(ring, [pair]) for pair in combinations((a, b, c, d), 2)]
            products += [(4 * ring, [(a, b), (c, d)]), (4 * ring, [(a, d), (b, c)])]
            products += [(-4 * ring, [(a, c), (b, d)])]
    # Equal strings are added up first, so that QuSpin applies each once.
    sums: dict[tuple[tuple[int, str], ...], float] = defaultdict(float)
    for coupling, pairs in products:
        sites = [site for pair in pairs for site in pair]
        for parts in product(("zz", "+-", "-+"), repeat=len(pairs)):
            string = tuple(sorted(zip(sites, "".join(parts), strict=True)))
            sums[string] += coupling / 2 ** "".join(parts).count("+")
    static = [
        ["".join(name for _, name in string), [[coupling, *(site for site, _ in string)]]]
        for string, coupling in sums.items()
        if coupling
    ]
    return static + ([["I", [[ring * ladder.length / 4, 0]]]] if ring else [])


def terms(ladder: Ladder) -> list[list[Any]]:
    """For fermions, orbital i is site i with spin up, and orbital i + sites is the same with spin down."""
    couplings, down = ladder.couplings, ladder.sites
    bonds = ladder.bonds()
    directed = bonds + [(j, i) for i, j in bonds]
    if ladder.kind == "heisenberg":
        return spin_terms(ladder)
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
