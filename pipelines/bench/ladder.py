"""The periodic two-leg ladders that tlm and its peers solve, in the words of the model file."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
COUPLINGS = {"t-J": {"t": 1.0, "J": 0.5}, "hubbard": {"t": 1.0, "U": 8.0}, "heisenberg": {"J": 1.0}}


@dataclass(frozen=True)
class Ladder:
    kind: str
    length: int
    holes: int | None = 2
    sz: int = 0
    total_spin: int | None = None
    kx: int = 0
    ky: int = 0
    spin_parity: str | None = "even"
    reflection: str | None = "even"
    ring_exchange: float | None = None

    def __str__(self) -> str:
        return f"{self.kind} 2×{self.length}" + (" with ring exchange" if self.ring_exchange else "")

    @property
    def couplings(self) -> dict[str, float]:
        return COUPLINGS[self.kind] | ({"K": self.ring_exchange} if self.ring_exchange else {})

    @property
    def sites(self) -> int:
        return 2 * self.length

    @property
    def electrons(self) -> int:
        return self.sites - (self.holes or 0)

    def bonds(self) -> list[tuple[int, int]]:
        """Site (x, y) has the number 2x + y."""
        rungs = [(site, site + 1) for site in range(0, self.sites, 2)]
        return rungs + [(site, (site + 2) % self.sites) for site in range(self.sites)]

    def plaquettes(self) -> list[list[int]]:
        """The four corners of each, in turn."""
        return [[(site + step) % self.sites for step in (0, 2, 3, 1)] for site in range(0, self.sites, 2)]

    def toml(self) -> str:
        sector = {key: value for key, value in asdict(self).items() if value is not None}
        sector.pop("ring_exchange", None)
        sections = {
            "lattice": {"legs": 2, "length": sector.pop("length")},
            "hamiltonian": {"kind": sector.pop("kind"), **self.couplings},
            "sector": sector,
        }
        return "".join(
            f"[{name}]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
            for name, keys in sections.items()
        )

    def reference_energy(self) -> float:
        keys = {**asdict(self), **self.couplings, "legs": 2}
        for line in (ROOT / "data/reference/large.jsonl").read_text().splitlines():
            row = json.loads(line)
            if row["model"].items() <= keys.items():
                return float(row["energy"])
        raise LookupError(f"data/reference/large.jsonl has no energy of {self!r}")
