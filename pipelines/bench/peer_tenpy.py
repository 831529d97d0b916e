"""The band of an even hole on the infinite t-J ladder, with TeNPy: peer_tenpy.py BOND_DIMENSION K...

VUMPS finds the undoped state, with a rung as one site, and a plane-wave excitation gives each momentum, in
units of pi. The seconds leave out the imports, and the DMRG that chooses the charges of the bond.
"""

import json
import sys
import time
import warnings
from functools import reduce
from typing import Any

import numpy as np
import tenpy.linalg.np_conserved as npc
from ladder import COUPLINGS
from tenpy.algorithms.dmrg import TwoSiteDMRGEngine
from tenpy.algorithms.plane_wave_excitation import PlaneWaveExcitationEngine
from tenpy.algorithms.vumps import SingleSiteVUMPSEngine
from tenpy.models.lattice import Chain
from tenpy.models.model import MPOModel, NearestNeighborModel
from tenpy.networks.mpo import MPOTransferMatrix
from tenpy.networks.mps import MPS
from tenpy.networks.site import Site

# Holes, twice Sz, and the parity under the leg flip.
CHARGES = npc.ChargeInfo([1, 1, 2])
HOLE = [1, 1, 0]


def bond(i: int, j: int, sites: int) -> Any:
    """Between two of some sites, whose states are empty, up and down."""

    def annihilator(site: int, spin: int) -> Any:
        factors = [np.diag([1, -1, -1])] * site + [np.outer(np.eye(3)[0], np.eye(3)[spin])]
        return reduce(np.kron, factors + [np.eye(3)] * (sites - site - 1))

    (up_i, down_i), (up_j, down_j) = ([annihilator(site, spin) for spin in (1, 2)] for site in (i, j))
    hop = up_i.T @ up_j + down_i.T @ down_j
    singlet = (up_i.T @ down_j.T - down_i.T @ up_j.T) / 2**0.5
    return -COUPLINGS["t-J"]["t"] * (hop + hop.T) - COUPLINGS["t-J"]["J"] * singlet @ singlet.T


def ladder(cell: int) -> tuple[Any, int]:
    """With the number of the rung singlet."""
    a, b = np.divmod(np.arange(9), 3)
    flip = np.eye(9)[3 * b + a] * np.where(a * b > 0, -1, 1)
    holes, spin = 2 - np.sign(a) - np.sign(b), np.array([0, 1, -1])[a] + np.array([0, 1, -1])[b]
    rung = np.linalg.eigh(np.diag(100.0 * holes + 10 * spin) + flip)[1]
    numbers = (
        np.rint([holes @ rung**2, spin @ rung**2, (1 - np.diag(rung.T @ flip @ rung)) / 2]).astype(int).T
    )
    site = Site(npc.LegCharge.from_qflat(CHARGES, numbers), sort_charge=True)
    rung, numbers = rung[:, site.perm], numbers[site.perm]
    both = np.kron(rung, rung)
    energy = both.T @ (bond(0, 2, 4) + bond(1, 3, 4) + (bond(0, 1, 4) + bond(2, 3, 4)) / 2) @ both
    legs = [site.leg, site.leg, site.leg.conj(), site.leg.conj()]
    term = npc.Array.from_ndarray(
        energy.reshape([9] * 4), legs, cutoff=1e-12, labels=["p0", "p1", "p0*", "p1*"]
    )
    lattice = Chain(cell, site, bc="periodic", bc_MPS="infinite")
    operator = NearestNeighborModel(lattice, [term.copy() for _ in range(cell)]).calc_H_MPO_from_bond()
    return MPOModel(lattice, operator), numbers.tolist().index([0, 0, 0])


def first_state(model: Any, bond_dimension: int) -> Any:
    """Random, with the charges that DMRG puts on a bond."""
    double, singlet = ladder(2)
    state = MPS.from_product_state(double.lat.mps_sites(), [singlet] * 2, "infinite", unit_cell_width=2)
    truncation = {"chi_max": bond_dimension, "svd_min": 1e-10}
    options = {
        "trunc_params": truncation,
        "mixer": False,
        "max_sweeps": 10,
        "max_trunc_err": 1,
        "norm_tol": None,
    }
    TwoSiteDMRGEngine(state, double, options).run()
    left, sites = state.get_B(0).get_leg("vL"), model.lat.mps_sites()
    legs = [left, sites[0].leg, left.conj()]
    tensor = npc.Array.from_func(np.random.default_rng(1).standard_normal, legs, labels=["vL", "p", "vR"])
    state = MPS(sites, [tensor], [np.ones(left.ind_len)] * 2, "infinite", form=None, unit_cell_width=1)
    state.canonical_form()
    return state


def main() -> None:
    warnings.simplefilter("ignore")
    model = ladder(1)[0]
    state = first_state(model, int(sys.argv[1]))
    start = time.perf_counter()
    environment = {"init_env_data": MPOTransferMatrix.find_init_LP_RP(model.H_MPO, state)}
    options = {"max_E_err": 1e-7, "max_S_err": 1e-3, "max_split_err": 1e-4, "check_overlap": False}
    vumps = SingleSiteVUMPSEngine(state, model, options, resume_data=environment)
    vumps.run()
    engine = PlaneWaveExcitationEngine(vumps.psi, model, {"lanczos_params": {"N_max": 60, "P_tol": 1e-5}})
    omega = [float(np.real(engine.run(np.pi * float(k), HOLE)[0][0])) for k in sys.argv[2:]]
    print(json.dumps({"seconds": time.perf_counter() - start, "omega": omega}))


if __name__ == "__main__":
    main()
