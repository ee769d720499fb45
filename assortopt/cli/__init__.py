"""The command line: parse, call, print."""

from pathlib import Path

RESULTS = Path("results")  # holds each run's folder, unless --out names another
