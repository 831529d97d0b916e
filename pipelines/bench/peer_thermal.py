"""QuSpin's finite-temperature Lanczos for the spin ladder: peer_thermal.py LENGTH ERROR TEMPERATURES...

Adds a random vector to every sector until the jackknife errors of the specific heat and the susceptibility are
ERROR times their peaks. It uses Sz, both momenta, and the equality of opposite Sz and of opposite momenta, and
it takes only Ritz values and weights, which is less work than `FTLM_static_iteration` does. Prints the seconds,
without Python's start and the imports, and the curves.
"""

import json
import sys
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from ladder import Ladder
from numpy.typing import NDArray
from quspin.basis import spin_basis_general
from quspin.operators import hamiltonian
from quspin.tools.lanczos import lanczos_iter

Floats = NDArray[np.float64]
# Enough for a temperature of 0.1, and about what tlm takes.
STEPS = 40
# A jackknife of fewer vectors is too uncertain to stop on.
LEAST_VECTORS = 10


def sectors(length: int) -> Iterator[tuple[Any, float, int]]:
    """H, Sz and the number of sectors that it stands for."""
    bonds, site = Ladder("heisenberg", length).bonds(), np.arange(2 * length)
    flips = [[0.5, *pair] for i, j in bonds for pair in ((i, j), (j, i))]
    terms = [["zz", [[1.0, i, j] for i, j in bonds]], ["+-", flips]]
    unchecked = {"check_symm": False, "check_herm": False, "check_pcon": False}
    for sz in range(length + 1):
        for kx in range(length // 2 + 1):
            for ky in (0, 1):
                maps = {"kx": ((site + 2) % site.size, kx), "ky": (site ^ 1, ky)}
                basis = spin_basis_general(site.size, Nup=length + sz, pauli=0, **maps)
                is_real = 2 * kx % length == 0
                if basis.Ns:
                    matrix = hamiltonian(
                        terms, [], basis=basis, dtype=float if is_real else complex, **unchecked
                    )
                    yield matrix, sz, (2 if sz else 1) * (1 if is_real else 2)


def sums(energies: Floats, weights: Floats, sz: float, temperatures: Floats) -> Floats:
    """Z and its sums of E, E² and Sz², at each temperature."""
    boltzmann = weights * np.exp(-energies / temperatures[:, None])
    return np.array(
        [boltzmann @ power for power in (energies**0, energies, energies**2, sz**2 * energies**0)]
    )


def curves(total: Floats, temperatures: Floats) -> Floats:
    _, energy, square, spin = total / total[0]
    return np.array([(square - energy**2) / temperatures**2, spin / temperatures])


def solve(length: int, error: float, temperatures: Floats) -> dict[str, Any]:
    start, random = time.perf_counter(), np.random.default_rng(0)
    exact, large = np.zeros((4, temperatures.size)), []
    for matrix, sz, copies in sectors(length):
        if matrix.Ns > 4 * STEPS:
            large.append((matrix, sz, copies))
        else:
            exact += sums(matrix.eigvalsh(), np.full(matrix.Ns, copies), sz, temperatures)
    samples: list[Floats] = []
    while True:
        samples.append(exact.copy())
        for matrix, sz, copies in large:
            vector = random.normal(size=matrix.Ns).astype(matrix.dtype)
            if np.iscomplexobj(vector):
                vector += 1j * random.normal(size=matrix.Ns)
            energies, rotation, _ = lanczos_iter(matrix, vector / np.linalg.norm(vector), STEPS)
            samples[-1] += sums(energies, copies * matrix.Ns * rotation[0] ** 2, sz, temperatures)
        if len(samples) >= LEAST_VECTORS:
            total = np.sum(samples, axis=0)
            values = curves(total, temperatures)
            without = [curves(total - sample, temperatures) for sample in samples]
            errors = np.std(without, axis=0) * np.sqrt(len(samples) - 1)
            if np.all(errors.max(axis=1) <= error * values.max(axis=1)):
                found = {"values": values.tolist(), "errors": errors.tolist(), "vectors": len(samples)}
                return {"seconds": time.perf_counter() - start, **found}


if __name__ == "__main__":
    print(json.dumps(solve(int(sys.argv[1]), float(sys.argv[2]), np.array(sys.argv[3:], dtype=float))))
