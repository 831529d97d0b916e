"""Runs the code blocks of a page in the current folder: examples.py PAGE LANGUAGE...

Each of the languages (sh, sql, python) must have a block, and each query must return rows.
"""

import re
import subprocess
import sys
from pathlib import Path

import duckdb

page, *languages = sys.argv[1:]
blocks = re.findall(r"^```(\w*)\n(.*?)^```$", Path(page).read_text(), re.DOTALL | re.MULTILINE)
if missing := set(languages) - {language for language, _ in blocks}:
    sys.exit(f"{page} has no block in {missing}")

folder = Path.cwd()
for language, code in blocks:
    if language not in languages:
        continue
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
