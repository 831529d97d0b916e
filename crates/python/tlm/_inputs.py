"""Python values as a model file and as variables of Make. Only the programs judge what they mean."""

import json
import os
from collections.abc import Iterable, Mapping
from numbers import Complex, Integral, Real
from typing import Any

from ._strategy import FunctionStrategy

Model = str | os.PathLike[str] | Mapping[str, Any]

LATTICE = {"legs", "length", "boundary", "rung_boundary", "cluster_rungs", "vacancies"}
SECTOR = {"holes", "sz", "total_spin", "kx", "ky", "spin_parity", "reflection"}
# The settings that take `first:last:points`.
GRIDS = {"omega", "temperatures", "fields", "times", "momenta"}
ENTRIES = ("term", "operator")
# Their values keep their form in SET and SWEEP, since it names the folder of a run: J1.0.
WHOLE_KEYS = (LATTICE | SECTOR) - {"sz", "total_spin"}


def model_file(model: Mapping[str, Any]) -> str:
    """A key whose value is None is left out, and `term` and `operator` are lists of dicts."""
    keys = {key: model[key] for key in sorted(model) if key not in ENTRIES}
    sections: list[tuple[str, Mapping[str, Any]]] = [
        ("[lattice]", {key: value for key, value in keys.items() if key in LATTICE}),
        ("[hamiltonian]", {key: value for key, value in keys.items() if key not in LATTICE | SECTOR}),
        ("[sector]", {key: value for key, value in keys.items() if key in SECTOR}),
    ]
    for kind in ENTRIES:
        listed = model.get(kind) or []
        sections += [
            (f"[[{kind}]]", entry) for entry in ([listed] if isinstance(listed, Mapping) else listed)
        ]
    lines = []
    for heading, entries in sections:
        given = {key: value for key, value in entries.items() if value is not None}
        lines += [heading, *(f"{_toml_key(key)} = {_toml(value)}" for key, value in given.items()), ""]
    return "\n".join(lines)


def variable(name: str, value: Any) -> str:
    """What follows `NAME=` on the command line of Make."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Mapping) and name == "SWEEP":
        choices = {key: each if isinstance(each, list) else [each] for key, each in value.items()}
        return " ".join(
            f"{key}=" + ",".join(_of_key(key, v, ":") for v in each) for key, each in choices.items()
        )
    if isinstance(value, Mapping):
        return " ".join(assignments(value))
    if isinstance(value, list) and name == "OMEGA":
        return _even_steps(value)
    if isinstance(value, list) and name.lower() in GRIDS:
        return " ".join(variable(name, each) for each in value)
    return " ".join(map(_word, _whole(value if isinstance(value, list) else [value])))


def _even_steps(omega: list[Any]) -> str:
    if len(omega) < 2 or not all(isinstance(each, Real) for each in omega):
        return " ".join(map(str, omega))
    step = (omega[-1] - omega[0]) / (len(omega) - 1)
    if any(abs(each - omega[0] - n * step) > 1e-4 * abs(step) for n, each in enumerate(omega)):
        raise ValueError("omega is a tuple (first, last, points), or a list of frequencies at even steps")
    return variable("", _ranges((omega[0], omega[-1], len(omega))))


def plain_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {name: plain(_ranges(value) if name in GRIDS else value) for name, value in settings.items()}


def _ranges(value: Any) -> Any:
    """A tuple of three numbers is (first, last, points). A unit may follow it, or any list."""
    if not isinstance(value, tuple):
        return value
    if len(value) > 1 and isinstance(value[-1], str):
        return [_ranges(value[0] if len(value) == 2 else value[:-1]), value[-1]]
    return ":".join(map(_word, _whole(plain(value)))) if len(value) == 3 else value


def assignments(keys: Mapping[str, Any]) -> list[str]:
    return [f"{key}={_of_key(key, value)}" for key, value in keys.items()]


def changes(value: Any) -> list[str]:
    """The words `key=value` of a `set`, which is a dict, a list of such words or a string of them."""
    return variable("SET", value).split()


def _of_key(key: str, value: Any, separator: str = ",") -> str:
    return _word(_whole(value) if key in WHOLE_KEYS else value, separator)


def _whole(value: Any) -> Any:
    """3.0 as 3: an array of NumPy has one type for all its numbers."""
    if isinstance(value, list):
        return [_whole(each) for each in value]
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 2**53 else value


def _word(value: Any, separator: str = ",") -> str:
    if isinstance(value, list):
        return "[" + separator.join(_word(each, separator) for each in value) + "]"
    if isinstance(value, complex):
        return f"{value.real}{value.imag:+}i"
    return "" if value is None else str(value)


def _toml_key(key: str) -> str:
    return key if key.isascii() and key.isidentifier() else json.dumps(key, ensure_ascii=False)


def _toml(value: Any) -> str:
    if isinstance(value, complex):
        value = [value.real, value.imag]
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def plain(value: Any) -> Any:
    """A copy made of dicts, lists, strings and built-in numbers, which is what the functions above take."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if callable(value):
        return FunctionStrategy(value)
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [plain(each) for each in value]
    if isinstance(value, Integral) or not isinstance(value, Complex):
        return value
    return float(value) if isinstance(value, Real) else complex(value)
