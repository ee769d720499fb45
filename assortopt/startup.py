"""Spares the process of a command or a worker the costs of starting and ending that it has no use for."""

import atexit
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

# Imports make many objects and little garbage. Python's default is to look for it after 700 or 2,000.
OBJECTS_BETWEEN_COLLECTIONS = 200_000
REUSED_BLOCK_BYTES = 31 << 20


def tune_process() -> None:
    """Make this process collect garbage less often, reuse memory, and skip the search for plugins."""
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # the last collection would only free what the system is about to
    # Once it has freed so large a block, glibc reuses smaller ones, and does not fault each page in anew.
    bytes(REUSED_BLOCK_BYTES)
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # finding them reads every package's records


@contextmanager
def without(*packages: str) -> Iterator[None]:
    """Inside, those of `packages` that are not loaded yet seem not to be installed.

    Arrow, for one, loads pandas just to ask whether a list is a data frame, and works as well without it.
    """
    finder = _Refusing(packages)
    sys.meta_path.insert(0, finder)
    try:
        yield
    finally:
        sys.meta_path.remove(finder)


class _Refusing:
    def __init__(self, packages: tuple[str, ...]) -> None:
        self.packages = packages

    def find_spec(self, name: str, path: object, target: object = None) -> None:
        if name in self.packages:
            raise ModuleNotFoundError(f"{name} is left out of this command", name=name)
