"""Runs the code blocks of a page in the current folder: examples.py PAGE LANGUAGE...

The languages are sh, sql and python. The first must have a block, and each query must return rows. Ladders
that would take minutes are shortened, and the commands that have checks of their own are only looked up.
"""

import re
import subprocess
import sys
from pathlib import Path

import duckdb

# The default model has this many rungs, and takes seconds.
LONGEST = 13
INSTALLS = re.compile(r"^(sudo |pip |cargo |git ).*", re.MULTILINE)
CHECKS = re.compile(r"^make (?=(-j\d* )?(test|bench|calibrate|paper|wheel|dist)\b)", re.MULTILINE)
LENGTHS = re.compile(r"""\b(LENGTHS=(?:'[^']*'|"[^"]*"|\d+)|length=[\d,]+)""")


def shortened(lengths: re.Match[str]) -> str:
    """Takes the same even number from each, so that they keep their parity and stay apart."""
    numbers = [int(number) for number in re.findall(r"\d+", lengths[0])]
    if max(numbers) <= (LONGEST if lengths[0].startswith("length") else 10):
        return lengths[0]
    cut = min(max(numbers) - 7, min(numbers) - 3) // 2 * 2
    return re.sub(r"\d+", lambda number: str(int(number[0]) - cut), lengths[0])


def small(script: str) -> str:
    script = CHECKS.sub("make -n >/dev/null ", INSTALLS.sub(":", script))
    return re.sub(r"^make .*", lambda line: LENGTHS.sub(shortened, line[0]), script, flags=re.MULTILINE)


page, *languages = sys.argv[1:]
blocks = re.findall(r"^```(\w*)\n(.*?)^```$", Path(page).read_text(), re.DOTALL | re.MULTILINE)
if languages[0] not in {language for language, _ in blocks}:
    sys.exit(f"{page} has no block in {languages[0]}")

folder = Path.cwd()
for language, code in blocks:
    if language not in languages:
        continue
    code = small(code) if language == "sh" else code
    print(f"-- {page}\n{code}", flush=True)
    if language == "sql":
        database = duckdb.connect(config={"file_search_path": str(folder)})
        rows = database.sql(code).fetchall()
        print(*rows[:5], sep="\n", flush=True)
        if not rows:
            sys.exit("the query found nothing")
    elif language == "python":
        subprocess.run([sys.executable, "-c", code], cwd=folder, check=True)
    else:
        # A `cd` holds for the later blocks, as it does for a reader.
        script = f"exec 3>&1 1>&2\n{code}pwd >&3"
        ended_in = subprocess.check_output(["bash", "-ec", script], cwd=folder, text=True)
        folder = Path(ended_in.strip())
