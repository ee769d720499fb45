"""The stored format of a run: a manifest and Parquet tables."""

import hashlib
import io
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from pydantic import BaseModel, ValidationError

from assortopt.errors import InputError

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
CALIBRATION = ("catalog", "sales")
STORED = (*CALIBRATION, "results", "assortments", "rule_costs", "holdout", "fragile")
TABLES = (
    "products",
    "data_audit",
    "loss_randomized",
    "loss_deterministic",
    "loss_intervals",
    "assortments",
    "revenue_by_price_band",
    "paper_comparison",
    "approximation_ratios",
)
FIGURES = ("loss_by_minimum", "approximation_ratios")
FEW_SALES = 10  # a product with fewer purchases counts as rarely sold
# Everything that `report` can make again from the stored tables.
DERIVED = (
    "results.csv",
    "report.html",
    *(f"tables/{name}.{suffix}" for name in TABLES for suffix in ("md", "csv", "tex")),
    *(f"figures/{name}.{suffix}" for name in FIGURES for suffix in ("png", "svg")),
)
# Ends each Markdown table. These may be in version control with no manifest beside them.
SIGNATURE = "<!-- Written by assortopt report. -->"


class DamagedRun(InputError):
    """A stored table is missing or is not the one that the manifest describes."""


class Manifest(BaseModel):
    format_version: int = FORMAT_VERSION
    study: Literal["log", "synthetic"]
    synthetic: bool
    label: str | None  # what every table and figure says about the data
    config: dict[str, Any]
    log_sha256: str | None = None
    audit: dict[str, Any] | None = None
    versions: dict[str, str]
    # Digests of everything that the catalog and the results depend on.
    calibration_key: str | None = None
    results_key: str | None = None
    files: dict[str, str] = {}  # each stored table's SHA-256


@dataclass
class Run:
    manifest: Manifest
    tables: dict[str, pd.DataFrame]

    @property
    def failures(self) -> pd.DataFrame:
        results = self.tables["results"]
        return results[results["status"] == "failed"]

    def to_files(self) -> dict[str, bytes]:
        """The manifest comes last, so that it is never written before what it describes."""
        files = {f"{name}.parquet": table.to_parquet(index=False) for name, table in self.tables.items()}
        self.manifest.files = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
        return files | {MANIFEST: self.manifest.model_dump_json(indent=2).encode() + b"\n"}


def read_manifest(folder: Path) -> Manifest | None:
    path = folder / MANIFEST
    if not path.exists():
        return None
    try:
        content = json.loads(path.read_bytes())
        if content["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{folder} was written by a newer assortopt (format {content['format_version']}; "
                f"this one reads up to {FORMAT_VERSION}). Upgrade assortopt, or use another folder."
            )
        return Manifest.model_validate(content)
    except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError, ValidationError):
        raise InputError(
            f"{path} is damaged, or is not assortopt's. Restore it, "
            "or run again into another folder with --out."
        ) from None


def read_run(folder: Path, manifest: Manifest, names: tuple[str, ...] = STORED) -> Run:
    tables = {}
    for name in names:
        path = folder / f"{name}.parquet"
        if path.name in manifest.files:
            content = path.read_bytes() if path.is_file() else b""
            if hashlib.sha256(content).hexdigest() != manifest.files[path.name]:
                state = "is damaged or was changed" if path.exists() else "is missing"
                raise DamagedRun(
                    f"{path} {state}. Restore it, or repeat `assortopt run` to compute it again."
                )
            tables[name] = pd.read_parquet(io.BytesIO(content))
    return Run(manifest, tables)
