"""A Python function as a strategy. Make runs a small script, which hands its arguments back to this process."""

import threading
import traceback
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Client, Listener
from pathlib import Path

import polars as pl

SCRIPT = """import os, sys
from multiprocessing.connection import Client
caller = Client(sys.argv[0] + ".socket")
caller.send([*map(os.path.abspath, sys.argv[1:3]), int(sys.argv[3])])
sys.exit(caller.recv())
"""


class FunctionStrategy:
    """Nothing tells what a function depends on. So each of these is a new strategy, and only its own Run reuses work."""

    def __init__(self, function: Callable[[pl.DataFrame, int], pl.DataFrame]) -> None:
        self.function, self.name = function, uuid.uuid4().hex

    @contextmanager
    def script(self, path: Path) -> Iterator[str]:
        path.write_text(f"# {self.name}\n{SCRIPT}", "utf-8")
        with Listener(f"{path}.socket", backlog=64) as listener:
            server = threading.Thread(target=self._serve, args=[listener], daemon=True)
            server.start()
            try:
                yield str(path)
            finally:
                with Client(listener.address) as last:
                    last.send(None)
                server.join()

    def _serve(self, listener: Listener) -> None:
        while True:
            # A script may be killed at any moment.
            with suppress(EOFError, OSError), listener.accept() as script:
                if (request := script.recv()) is None:
                    return
                script.send(self._select(*request))

    def _select(self, states: str, selection: str, count: int) -> str | None:
        try:
            self.function(pl.read_parquet(states, glob=False), count).write_parquet(selection)
        except Exception:  # noqa: BLE001 (it is reported through Make)
            return f"error: the strategy failed\n{traceback.format_exc()}"
        return None
