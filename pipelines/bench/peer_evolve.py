"""A quench of J with QuSpin: peer_evolve.py LENGTH J_AFTER LAST_TIME POINTS.

Prints the echoes, and the seconds for the ground state and the evolution, without basis and matrices.
"""

import json
import sys
import time
import warnings

import numpy as np
from ladder import Ladder
from peer_quspin import TOLERANCE, symmetric_basis, terms
from quspin.operators import hamiltonian
from quspin.tools.evolution import expm_multiply_parallel


def main() -> None:
    warnings.filterwarnings("ignore", message="using non-commuting symmetries")
    ladder, (after, last, points) = Ladder("t-J", int(sys.argv[1])), map(float, sys.argv[2:])
    options = {
        "basis": symmetric_basis(ladder),
        "check_symm": False,
        "check_herm": False,
        "check_pcon": False,
    }
    hopping, *exchange = terms(ladder)
    kinetic, magnetic = (hamiltonian(part, [], dtype=np.float64, **options) for part in ([hopping], exchange))
    first, second = kinetic + magnetic, (kinetic + after / ladder.couplings["J"] * magnetic).tocsr()

    start = time.perf_counter()
    ground = first.eigsh(k=1, which="SA", tol=TOLERANCE)[1][:, 0].astype(complex)
    step = expm_multiply_parallel(second, a=-1j * last / (points - 1))
    state, work, echo = ground.copy(), np.empty(2 * len(ground), complex), [1.0]
    for _ in range(int(points) - 1):
        step.dot(state, work_array=work, overwrite_v=True)
        echo.append(abs(np.vdot(ground, state)) ** 2)
    print(json.dumps({"seconds": time.perf_counter() - start, "echo": echo}))


if __name__ == "__main__":
    main()
