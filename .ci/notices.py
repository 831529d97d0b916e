"""Prints THIRD-PARTY.txt: the licences of the crates that are linked into tlm on Linux and macOS."""

import json
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

TARGETS = [
    f"{cpu}-{system}" for cpu in ("x86_64", "aarch64") for system in ("unknown-linux-gnu", "apple-darwin")
]
LICENCE_FILE = re.compile(r"(licen[cs]e|copying|notice)", re.IGNORECASE)
# Code of others that a crate compiles in.
BUNDLED = {"zstd-sys": ["zstd/LICENSE"]}
HEAD = """\
tlm is linked with Rust's standard library (MIT OR Apache-2.0, copyright The Rust Project Developers) and with
the crates below. Where a crate offers a choice, tlm takes it under the Apache License 2.0, which is in
LICENSE-APACHE. The other licences and all notices follow the list. `python .ci/notices.py` prints this file.
"""


def cargo(*arguments: str) -> str:
    return subprocess.check_output(["cargo", *arguments, "--locked"], text=True)


def is_apache(licence: str) -> bool:
    return "AND" not in licence and "Apache-2.0" in re.split(r"\s*(?:/|\bOR\b)\s*", licence)


def main() -> None:
    targets = [f"--target={target}" for target in TARGETS]
    tree = cargo("tree", "--package=tlm", "--edges=normal,no-proc-macro", "--prefix=none", *targets)
    linked = set(re.findall(r"^(\S+) v(\S+)", tree, re.MULTILINE))
    platforms = [f"--filter-platform={target}" for target in TARGETS]
    packages = json.loads(cargo("metadata", "--format-version=1", *platforms))["packages"]
    lines, texts = set(), defaultdict(set)
    for package in packages:
        name, licence, folder = package["name"], package["license"], Path(package["manifest_path"]).parent
        if not package["source"] or (name, package["version"]) not in linked:
            continue
        if not licence or re.search("GPL|MPL", licence) and not is_apache(licence):
            sys.exit(f"{name} has the licence {licence}, which these notices do not satisfy")
        authors = ", ".join(re.sub(r"\s*<.*?>", "", author) for author in package["authors"])
        lines.add(f"{name}: {licence}" + (f"; by {authors}" if authors else ""))
        files = [file for file in folder.iterdir() if file.is_file() and LICENCE_FILE.match(file.name)]
        # Some are only the path of a file that the crate leaves out.
        files = [file for file in files if file.stat().st_size > 50]
        if is_apache(licence):
            files = [file for file in files if file.name.upper().startswith("NOTICE")]
        elif not files:
            texts[f"These crates ship no licence file. Their terms are the standard text of {licence}."].add(
                name
            )
        for file in files + [folder / path for path in BUNDLED.get(name, [])]:
            if "APACHE" not in file.name.upper():
                texts["\n".join(line.rstrip() for line in file.read_text("utf-8").strip().splitlines())].add(
                    name
                )
    print(HEAD, *sorted(lines), sep="\n")
    for names, text in sorted((sorted(names), text) for text, names in texts.items()):
        print(f"\n==== {', '.join(names)}\n\n{text}")


if __name__ == "__main__":
    main()
