"""Python values as a model file and as variables of Make. Only the programs judge what they mean."""

import json
import os
from collections.abc import Iterable, Mapping
from numbers import Complex, Integral, Real
from typing import Any

Model = str | os.PathLike[str] | Mapping[str, Any]

LATTICE = {"legs", "length", "boundary", "rung_boundary", "cluster_rungs"}
SECTOR = {"holes", "sz", "total_spin", "kx", "ky", "spin_parity", "reflection"}


def model_file(model: Mapping[str, Any]) -> str:
    """A key whose value is None is left out, and `term` is a list of dicts."""
    keys = {key: model[key] for key in sorted(model) if key != "term"}
    sections: list[tuple[str, Mapping[str, Any]]] = [
        ("[lattice]", {key: value for key, value in keys.items() if key in LATTICE}),
        ("[hamiltonian]", {key: value for key, value in keys.items() if key not in LATTICE | SECTOR}),
        ("[sector]", {key: value for key, value in keys.items() if key in SECTOR}),
    ]
    terms = model.get("term") or []
    sections += [("[[term]]", term) for term in ([terms] if isinstance(terms, Mapping) else terms)]
    lines = []
    for heading, entries in sections:
        given = {key: value for key, value in entries.items() if value is not None}
        lines += [heading, *(f"{_toml_key(key)} = {_toml(value)}" for key, value in given.items()), ""]
    return "\n".join(lines)


def variable(name: str, value: Any) -> str:
    """What follows `NAME=` on the command line of Make."""
    value = _plain(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Mapping) and name == "SWEEP":
        choices = {key: each if _is_list(each) else [each] for key, each in value.items()}
        return " ".join(f"{key}=" + ",".join(_word(v, ":") for v in each) for key, each in choices.items())
    if isinstance(value, Mapping):
        return " ".join(assignments(value))
    if _is_list(value):
        return (":" if name == "OMEGA" else " ").join(map(_word, value))
    return _word(value)


def assignments(keys: Mapping[str, Any]) -> list[str]:
    return [f"{key}={_word(value)}" for key, value in keys.items()]


def _word(value: Any, separator: str = ",") -> str:
    value = _plain(value)
    if _is_list(value):
        return "[" + separator.join(map(_word, value)) + "]"
    if isinstance(value, complex):
        return f"{value.real}{value.imag:+}i"
    return "" if value is None else str(value)


def _toml_key(key: str) -> str:
    return key if key.isascii() and key.isidentifier() else json.dumps(key, ensure_ascii=False)


def _toml(value: Any) -> str:
    value = _plain(value)
    if isinstance(value, complex):
        value = [value.real, value.imag]
    if _is_list(value):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)


def _plain(value: Any) -> Any:
    """NumPy's numbers and arrays, fractions and paths as the built-in types."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Integral) or not isinstance(value, Complex):
        return value
    return float(value) if isinstance(value, Real) else complex(value)
