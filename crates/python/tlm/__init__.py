"""Truncated Lanczos spectra of t-J, Hubbard and spin ladders.

    run = tlm.run({"kind": "t-J", "legs": 2, "length": 11, "t": 1, "J": 0.5, "holes": 2}, keep=100_000)
    run.result["energy"][0]

A model is the path of a model file, or a flat dict of its keys. Keyword arguments are the variables of
Make in lower case. Every function drives the pipelines that `make` does, in the same folders.
"""

from ._commands import (
    Run,
    band,
    check,
    entanglement,
    evolve,
    load,
    make,
    measure,
    run,
    spectrum,
    states,
    study,
    thermal,
    wavefunction,
)
from ._process import Error, ResultWarning, version
from ._results import Figure, Results

__version__ = version()
__all__ = [
    "Error",
    "Figure",
    "ResultWarning",
    "Results",
    "Run",
    "band",
    "check",
    "entanglement",
    "evolve",
    "load",
    "make",
    "measure",
    "run",
    "spectrum",
    "states",
    "study",
    "thermal",
    "wavefunction",
]
