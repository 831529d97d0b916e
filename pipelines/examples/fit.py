"""Fits J, J_rung and g to χ(T) and M(H) of a spin ladder, and draws what a neutron would see. Needs SciPy and Matplotlib.

The data here are simulated, with longer ladders than the fit uses and 1% of noise. Put yours in their place.
"""

import matplotlib.pyplot as plt
import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.optimize import least_squares

import tlm

Floats = NDArray[np.float64]
NAMES = ["J", "J_rung", "g"]
LADDER = {"kind": "heisenberg", "legs": 2, "length": 7, "unit": "K"}
KELVIN, TESLA = np.geomspace(4, 60, 24), np.linspace(0, 20, 11)


def curves(couplings: Floats, lengths: range = range(3, 7)) -> Floats:
    """χ in emu/mol without a field, then M in μ_B at the lowest temperature, both of the infinite ladder."""
    model = LADDER | dict(zip(NAMES, couplings, strict=True))
    table = tlm.thermal(
        model, "fit", lengths=lengths, temperatures=(KELVIN, "K"), fields=(TESLA, "T"), progress=False
    ).infinite
    chi, moment = (
        table.filter(tesla=0)["molar_susceptibility"],
        table.filter(kelvin=4).filter(pl.col("tesla") > 0)["moment"],
    )
    return np.concatenate([chi, moment])


truth = np.array([3.3, 12.9, 2.06])
clean = curves(truth, range(4, 8))
noise = 0.01 * clean
data = clean + noise * np.random.default_rng(0).normal(size=clean.size)

fit = least_squares(
    lambda x: (curves(x) - data) / noise, [2.0, 10.0, 2.0], diff_step=1e-3, ftol=1e-3, x_scale="jac"
)
errors = np.sqrt(np.diag(np.linalg.inv(fit.jac.T @ fit.jac)))
for name, value, error in zip(NAMES, fit.x, errors, strict=True):
    print(f"{name} = {value:.3f} ± {error:.3f}")
# With simulated data we know how far the noise alone moves the couplings.
by_noise = np.linalg.pinv(fit.jac) @ ((data - clean) / noise)
assert all(abs(fit.x - truth - by_noise) < errors / 4), "the fit has missed the simulated couplings"

best = LADDER | dict(zip(NAMES, fit.x, strict=True))
poles = tlm.spectrum(best, "fit", temperatures="5 K", qx="all", qy=1, resolution=0.3).poles
omega, sigma = np.linspace(0, 25, 201), 0.6
gaussian = np.exp(-(((omega[:, None] - poles["omega"].to_numpy()) / sigma) ** 2) / 2) / (
    sigma * np.sqrt(2 * np.pi)
)
strips = [gaussian @ np.where(poles["qx"] == qx % 7, poles["residue"], 0) for qx in range(8)]
plt.colorbar(plt.pcolormesh(np.linspace(0, 2, 8), omega, np.transpose(strips)), label="S(q, ω) (1/K)")
plt.gca().set(xlabel="q / π", ylabel="ω (K)", title="T = 5 K")
plt.savefig("fit/neutron.png")
