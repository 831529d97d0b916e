"""S(π, π, ω) of the spin ladder by tlm's method, written with QuSpin: peer_warm.py LENGTH ERROR TEMPERATURES...

It has the same sectors but for the mirrors, the same exact lowest level, Lanczos steps and measure of the error, and adds
vectors where they help most. Prints the seconds, without Python's start and the imports, and the curves.
"""

import json
import sys
import time
from typing import Any

import numpy as np
from peer_thermal import RANDOM, Floats, sectors
from quspin.tools.lanczos import lanczos_full

OMEGA, ETA, TIME = np.linspace(-6, 8, 281), 0.1, 16
EDGES = np.arange(-30, 30, ETA / 4)
LORENTZIAN = ETA / np.pi / ((OMEGA[:, None] - EDGES[:-1] - ETA / 8) ** 2 + ETA**2)


def all_levels(matrix: Any) -> tuple[Floats, Any, Any]:
    energies, vectors = matrix.eigh()
    return energies, vectors, None


def ritz(matrix: Any, start: Any) -> tuple[Floats, Any, Any]:
    """The Ritz values and vectors of a run, and the start in those. A small sector is diagonalised."""
    steps = int(TIME * 0.42 * matrix.basis.N)
    if matrix.Ns <= 2 * steps:
        energies, vectors = matrix.eigh()
        return energies, vectors, vectors.conj().T @ start
    norm = np.linalg.norm(start)
    energies, rotation, rows = lanczos_full(matrix, start / norm, steps)
    return energies, rows.T @ rotation, norm * rotation[0]


def sums(source: tuple[Floats, Any, Any], pair: tuple[Any, Any], temperatures: Floats) -> Floats:
    """For each temperature, Z and then Z I(ω). Without amplitudes, the source is a trace over its vectors."""
    (energies, vectors, amplitudes), (own, target) = source, pair
    waves = [["z", [n], (-1) ** (n // 2 + n % 2) / np.sqrt(own.basis.N)] for n in range(own.basis.N)]
    images = target.basis.Op_shift_sector(own.basis, waves, np.ascontiguousarray(vectors, dtype=target.dtype))
    images = images.reshape(target.Ns, -1)
    factors = np.exp(-(energies + 0.58 * own.basis.N) / temperatures[:, None])
    right = images.sum(axis=1) if amplitudes is None else images @ amplitudes
    levels, others, overlaps = (
        ritz(target, right) if amplitudes is not None or energies.size == 1 else all_levels(target)
    )
    elements = images.conj().T @ others
    residues = (
        abs(elements) ** 2 if amplitudes is None else (amplitudes.conj()[:, None] * elements * overlaps).real
    )
    if amplitudes is None and overlaps is not None:
        residues = abs(overlaps[None]) ** 2
    binned = [
        np.histogram(levels - energies[:, None], EDGES, weights=row[:, None] * residues)[0] for row in factors
    ]
    partition = factors.sum(axis=1) if amplitudes is None else factors @ abs(amplitudes) ** 2
    return np.column_stack([partition, binned @ LORENTZIAN.T])


def solve(length: int, error: float, temperatures: Floats) -> dict[str, Any]:
    start, exact, large = time.perf_counter(), np.zeros((temperatures.size, 1 + OMEGA.size)), []
    matrices = {numbers: (matrix, copies) for matrix, numbers, copies in sectors(length, all_momenta=True)}
    for (sz, kx, ky), (matrix, copies) in matrices.items():
        partner = matrices.get((sz, (kx + length // 2) % length, 1 - ky))
        if copies and partner and matrix.Ns <= 600:
            exact += copies * sums(all_levels(matrix), (matrix, partner[0]), temperatures)
        elif copies and partner:
            energy, low = matrix.eigsh(k=1, which="SA", tol=1e-7)
            exact += copies * sums((energy, low, None), (matrix, partner[0]), temperatures)
            large.append(((matrix, partner[0]), low[:, 0], copies * (matrix.Ns - 1)))

    def sample(pair: tuple[Any, Any], low: Any, states: int) -> Floats:
        vector = RANDOM.normal(size=low.size * low.itemsize // 8).view(low.dtype)
        vector -= low * np.vdot(low, vector)
        return states * sums(ritz(pair[0], vector / np.linalg.norm(vector)), pair, temperatures)

    samples = [[sample(*sector) for _ in range(2)] for sector in large]
    while True:
        total = exact + sum(np.mean(own, axis=0) for own in samples)
        curves = total[:, 1:] / total[:, :1]
        changes = [(own[..., 1:] - curves * own[..., :1]) / total[:, :1] for own in map(np.array, samples)]
        variances = np.array([own.var(axis=0, ddof=1) / len(own) for own in changes])
        errors = 1.5 * np.sqrt(2 / np.pi * variances.sum(axis=0)).sum(axis=1) / curves.sum(axis=1)
        if errors.max() <= error:
            return {
                "seconds": time.perf_counter() - start,
                "curves": curves.tolist(),
                "vectors": sum(map(len, samples)),
            }
        costs = [(len(own) + 1) * sector[1].size for own, sector in zip(samples, large, strict=True)]
        best = np.argmax(variances[:, errors.argmax()].sum(axis=1) / costs)
        samples[best].append(sample(*large[best]))


if __name__ == "__main__":
    print(json.dumps(solve(int(sys.argv[1]), float(sys.argv[2]), np.array(sys.argv[3:], dtype=float))))
