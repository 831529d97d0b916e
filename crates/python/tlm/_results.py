"""The tables and figures of a folder, as they were when it was opened."""

import base64
import html
import os
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from ._process import Error

# A later run may replace the folder. Tables up to this size are held, and larger ones are watched.
HELD_BYTES = 1 << 22


@dataclass(frozen=True)
class Figure:
    """Shows itself in a notebook."""

    name: str
    svg: str = field(repr=False)

    def _repr_svg_(self) -> str:
        return self.svg


class Results:
    """A run or a study. Each table is a Polars frame, named as its file: `results.result`, `results.gap`."""

    def __init__(self, out: str | os.PathLike[str]) -> None:
        self.out = Path(out).absolute()
        if not (self.out / "summary.txt").is_file():
            raise Error(f"{self.out} holds no finished run or study")
        self.summary = (self.out / "summary.txt").read_text("utf-8")
        self.report = self.out / "report.html"
        # macOS leaves a hidden `._NAME` beside each file on a foreign disk.
        drawn = sorted((self.out / "figures").glob("[!.]*.svg"))
        self.figures = {path.stem: Figure(path.stem, path.read_text("utf-8")) for path in drawn}
        paths = [*self.out.glob("[!.]*.parquet"), *self.out.glob("[a-z]*/[!.]*.parquet")]
        named = {str(path.relative_to(self.out).with_suffix("")): path for path in paths}
        own = {name: path for name, path in named.items() if not name.startswith("replaced/")}
        self._tables = {name: _Table(path) for name, path in sorted(own.items())}
        if "result" in self._tables:
            self._tables["result"].require_whole()

    @property
    def tables(self) -> list[str]:
        return list(self._tables)

    def table(self, name: str) -> pl.DataFrame:
        """Also one in a subfolder, such as "gap/result"."""
        if name not in self._tables:
            raise KeyError(self._absent(name))
        return self._tables[name].read()

    def __getattr__(self, name: str) -> pl.DataFrame:
        if name.startswith("_") or name not in self._tables:
            raise AttributeError(name if name.startswith("_") else self._absent(name))
        return self.table(name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *filter(str.isidentifier, self._tables)]

    def __repr__(self) -> str:
        return self.summary.rstrip()

    def _repr_html_(self) -> str:
        # As images, since the ids of inline figures would clash.
        images = "".join(
            f'<img alt="{html.escape(name)}" style="display: inline; width: 30em; max-width: 100%" '
            f'src="data:image/svg+xml;base64,{base64.b64encode(figure.svg.encode()).decode()}">'
            for name, figure in self.figures.items()
        )
        return f"<pre>{html.escape(self.summary)}</pre><div>{images}</div>"

    def _absent(self, name: str) -> str:
        return f"{self.out} has no table `{name}`, but {', '.join(self._tables)}"


class _Table:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.identity = _identity(path.stat())
        self.held = path.read_bytes() if path.stat().st_size <= HELD_BYTES else None

    def read(self) -> pl.DataFrame:
        if self.held is None and not (self.path.exists() and _identity(self.path.stat()) == self.identity):
            raise Error(f"a later run has replaced {self.path}; give each run its own `out`")
        try:
            return pl.read_parquet(self.path if self.held is None else self.held, glob=False)
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
            raise Error(
                f"Polars cannot read {self.path} ({error}). If tlm 0.1.0 wrote it, upgrade Polars to 1.43 "
                "or later; if it is damaged, make it again"
            ) from None

    def require_whole(self) -> None:
        if not (self.held is None or self.held.endswith(b"PAR1")):
            raise Error(f"{self.path} is cut short; the same run or study makes it again")


def _identity(file: os.stat_result) -> tuple[int, int, int]:
    return file.st_ino, file.st_size, file.st_mtime_ns
