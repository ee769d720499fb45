"""The stored format of a run: a manifest and Parquet tables, and which files each kind of run has."""

import hashlib
import io
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal

import pandas as pd
import pyarrow.parquet as pq
from pydantic import BaseModel, ValidationError

from assortopt import __version__
from assortopt.errors import InputError
from assortopt.files.currency import Currency
from assortopt.files.parquet_tables import LazyTables, ParquetTable, Stored
from assortopt.notices import Notice
from assortopt.runs import tables
from assortopt.runs.plan_tables import PLAN_TABLES
from assortopt.runs.schema import Row

FORMAT_VERSION = 3
MANIFEST = "manifest.json"

KindName = Literal["log", "synthetic", "plan"]


@dataclass(frozen=True)
class RunKind:
    """A kind of run, and the files that it has beside the calibration."""

    command: str  # that computes it
    results: tuple[type[Row], ...]
    derived: tuple[str, ...]  # what `report` makes from the stored tables

    @property
    def file_names(self) -> list[str]:
        """The names of its results and derived files, within the run's folder."""
        return [*(f"{row.table}.parquet" for row in self.results), *self.derived]


def _study_files(exhibits: list[str], figure: str) -> tuple[str, ...]:
    return (
        "results.csv",
        "report.html",
        *(f"tables/{name}.{suffix}" for name in exhibits for suffix in ("md", "csv", "tex")),
        *(f"figures/{figure}.{suffix}" for suffix in ("png", "svg")),
    )


_LOG_EXHIBITS = [
    "products",
    "data_audit",
    "loss_randomized",
    "loss_deterministic",
    "loss_intervals",
    "assortments",
    "revenue_by_price_band",
    "paper_comparison",
]
# Format 1 kept no record of its derived files, so they are known by name. This list never grows.
FORMAT_1_DERIVED = {
    "log": _study_files(_LOG_EXHIBITS, "loss_by_minimum"),
    "synthetic": _study_files(["approximation_ratios"], "approximation_ratios"),
}

# The tables that every kind of run on a log may have beside its results.
CALIBRATION: tuple[type[Row], ...] = (
    tables.CatalogRow,
    tables.SalesRow,
    tables.AttributeRow,
    tables.StoreAttributeRow,
    tables.OfferRow,
    tables.DemandRow,
    tables.ForecastRow,
)
KINDS: dict[KindName, RunKind] = {
    "log": RunKind(
        "run",
        (tables.ResultRow, tables.AssortmentRow, tables.RuleCostRow, tables.FragileRow, tables.HoldoutRow),
        FORMAT_1_DERIVED["log"],
    ),
    "synthetic": RunKind("run", (tables.SyntheticRow,), FORMAT_1_DERIVED["synthetic"]),
    "plan": RunKind("plan", PLAN_TABLES, ("plan.xlsx", "report.html", "changes.xlsx", "changes.csv")),
}


class DamagedRun(InputError):
    """A stored table is missing or is not the one that the manifest describes."""


class Manifest(BaseModel):
    """The content of manifest.json. The defaults of the fields that format 2 added are right for format 1."""

    format_version: int = FORMAT_VERSION
    study: KindName
    synthetic: bool
    label: str | None  # what every table and figure says about the data
    config: dict[str, Any]
    log_sha256: str | None = None
    audit: dict[str, Any] | None = None
    versions: dict[str, str]
    # Digests of everything that the calibration and the results depend on.
    calibration_key: str | None = None
    results_key: str | None = None
    calibration_tables: list[str] = ["catalog", "sales"]
    files: dict[str, str] = {}  # each stored table's SHA-256

    @property
    def currency(self) -> Currency:
        """That of the log's money, where the log or the config says it."""
        return Currency.of((self.audit or {}).get("currency"))

    @property
    def kind(self) -> RunKind:
        """The kind of run that `study` names."""
        return KINDS[self.study]

    @property
    def notices(self) -> list[Notice]:
        """The notices on the log. Formats 1 and 2 stored sentences alone, which get the code "uncoded"."""
        audit = self.audit or {}
        if "coded_notices" in audit:
            return [Notice(**fields) for fields in audit["coded_notices"]]
        return [
            *(Notice("uncoded", "warning", text) for text in audit.get("warnings", [])),
            *(Notice("uncoded", "info", text) for text in audit.get("notices", [])),
        ]

    @property
    def warnings(self) -> list[str]:
        """What a reader must know about the data before any finding."""
        return list((self.audit or {}).get("warnings", []))


class Run:
    """A manifest and its tables, by name: a calibration, perhaps with results."""

    def __init__(self, manifest: Manifest, tables: Mapping[str, Stored]) -> None:
        self.manifest, self.tables = manifest, LazyTables(tables)

    def to_files(self) -> dict[str, bytes]:
        """The run's files by name. The manifest comes last, so it is never written before what it lists."""
        encoders = {row.table: partial(_declared_parquet, row) for row in self.manifest.kind.results}
        stored = {f"{name}.parquet": self.tables.parquet(name, encoders.get(name)) for name in self.tables}
        self.manifest.files = {name: table.sha256 for name, table in stored.items()}
        manifest = self.manifest.model_dump_json(indent=2).encode() + b"\n"
        return {name: table.content for name, table in stored.items()} | {MANIFEST: manifest}


def _declared_parquet(row: type[Row], frame: pd.DataFrame) -> bytes:
    content = io.BytesIO()
    pq.write_table(row.to_arrow(frame), content)
    return content.getvalue()


def digest(content: bytes) -> str:
    """The SHA-256 of the bytes, in hexadecimal."""
    return hashlib.sha256(content).hexdigest()


def key_of(*inputs: object) -> str:
    """A digest of the inputs and of this version, under which work is stored and found again."""
    return digest(json.dumps([__version__, *inputs]).encode())


def read_manifest(folder: Path) -> Manifest | None:
    """The folder's manifest, or None if it has none. One that is damaged or too new raises an error."""
    path = folder / MANIFEST
    if not path.exists():
        return None
    damaged = InputError(
        f"{path} is damaged, or is not assortopt's. Restore it, or run again into another folder with --out."
    )
    try:
        content = json.loads(path.read_bytes())
        if content["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{folder} was written by a newer assortopt (format {content['format_version']}; "
                f"this one reads up to {FORMAT_VERSION}). Upgrade assortopt, or use another folder."
            )
        manifest = Manifest.model_validate(content)
    except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError, ValidationError):
        raise damaged from None
    # These names are later moved and deleted, so none may lead out of the folder.
    if any(name != f"{Path(name).stem}.parquet" for name in manifest.files):
        raise damaged
    return manifest


def read_run(folder: Path, manifest: Manifest, names: Iterable[str] | None = None) -> Run:
    """All the stored tables, or those that are named. Each is checked now, and decoded when it is used."""
    if names is None:
        names = [Path(file).stem for file in manifest.files]
    return Run(manifest, {name: _read_table(folder / f"{name}.parquet", manifest) for name in names})


def _read_table(path: Path, manifest: Manifest) -> ParquetTable:
    table = ParquetTable(path.read_bytes() if path.is_file() else b"")
    if table.sha256 != manifest.files.get(path.name):
        state = "is damaged or was changed" if path.exists() else "is missing"
        raise DamagedRun(
            f"{path} {state}. Restore it, or repeat `assortopt {manifest.kind.command}` to compute it again."
        )
    return table
