"""QuSpin's finite-temperature Lanczos for the spin ladder: peer_thermal.py LENGTH ERROR TEMPERATURES...

Adds random vectors where they help most, until the jackknife errors of the specific heat and the susceptibility
are ERROR times their peaks. It uses Sz, both momenta, and the equality of opposite Sz and of opposite momenta, and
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
LEAST_VECTORS = 4
RANDOM = np.random.default_rng(0)


def sectors(length: int, all_momenta: bool = False) -> Iterator[tuple[Any, tuple[int, int, int], int]]:
    """H, its Sz, kx and ky, and the number of sectors that it stands for, which is 0 at a negative momentum."""
    bonds, site = Ladder("heisenberg", length).bonds(), np.arange(2 * length)
    flips = [[0.5, *pair] for i, j in bonds for pair in ((i, j), (j, i))]
    terms = [["zz", [[1.0, i, j] for i, j in bonds]], ["+-", flips]]
    unchecked = {"check_symm": False, "check_herm": False, "check_pcon": False}
    for sz in range(length + 1):
        for kx in range(length if all_momenta else length // 2 + 1):
            for ky in (0, 1):
                maps = {"kx": ((site + 2) % site.size, kx), "ky": (site ^ 1, ky)}
                basis = spin_basis_general(site.size, Nup=length + sz, pauli=0, **maps)
                is_real = 2 * kx % length == 0
                if basis.Ns:
                    dtype = np.float64 if is_real else np.complex128
                    matrix = hamiltonian(terms, [], basis=basis, dtype=dtype, **unchecked)
                    yield matrix, (sz, kx, ky), (2 if sz else 1) * (1 if is_real else 2) * (2 * kx <= length)


def sums(energies: Floats, weights: Floats, sz: float, temperatures: Floats) -> Floats:
    """Z and its sums of E, E² and Sz², at each temperature."""
    boltzmann = weights * np.exp(-energies / temperatures[:, None])
    return np.array(
        [boltzmann @ power for power in (energies**0, energies, energies**2, sz**2 * energies**0)]
    )


def curves(total: Floats, temperatures: Floats) -> Floats:
    _, energy, square, spin = total / total[0]
    return np.array([(square - energy**2) / temperatures**2, spin / temperatures])


def sample(matrix: Any, sz: float, copies: int, temperatures: Floats) -> Floats:
    """The sums of a sector, from one random vector."""
    vector = RANDOM.normal(size=matrix.Ns).astype(matrix.dtype)
    if np.iscomplexobj(vector):
        vector += 1j * RANDOM.normal(size=matrix.Ns)
    energies, rotation, _ = lanczos_iter(matrix, vector / np.linalg.norm(vector), STEPS)
    return sums(energies, copies * matrix.Ns * rotation[0] ** 2, sz, temperatures)


def variance(total: Floats, samples: Floats, temperatures: Floats) -> Floats:
    """What the samples of one sector add to the squared errors of the curves, by a jackknife."""
    others = len(samples) - 1
    without = total + (samples.mean(axis=0) - samples) / others
    found: Floats = np.var(curves(without.swapaxes(0, 1), temperatures), axis=1) * others
    return found


def solve(length: int, error: float, temperatures: Floats) -> dict[str, Any]:
    start, exact, large = time.perf_counter(), np.zeros((4, temperatures.size)), []
    for matrix, (sz, _, _), copies in sectors(length):
        if matrix.Ns > 4 * STEPS:
            large.append((matrix, sz, copies))
        else:
            exact += sums(matrix.eigvalsh(), np.full(matrix.Ns, copies), sz, temperatures)
    samples = [[sample(*sector, temperatures) for _ in range(LEAST_VECTORS)] for sector in large]
    while True:
        total = exact + sum(np.mean(own, axis=0) for own in samples)
        values = curves(total, temperatures)
        variances = np.array([variance(total, np.array(own), temperatures) for own in samples])
        errors = np.sqrt(variances.sum(axis=0))
        shares = errors / values.max(axis=1, keepdims=True)
        if shares.max() <= error:
            found = {"values": values.tolist(), "errors": errors.tolist(), "vectors": sum(map(len, samples))}
            return {"seconds": time.perf_counter() - start, **found}
        costs = [len(own) * sector[0].Ns for own, sector in zip(samples, large, strict=True)]
        best = np.argmax(variances.reshape(len(large), -1)[:, shares.argmax()] / costs)
        more = len(samples[best]) // LEAST_VECTORS
        samples[best] += [sample(*large[best], temperatures) for _ in range(more)]


if __name__ == "__main__":
    print(json.dumps(solve(int(sys.argv[1]), float(sys.argv[2]), np.array(sys.argv[3:], dtype=float))))
