"""The ledger of what became of the log's rows, units and money."""

from typing import Any

from assortopt.errors import plural
from assortopt.reporting.exhibit import Cell, Exhibit, Number
from assortopt.runs.manifest import Manifest

MEASURES = ("rows", "units", "money")


def audit_table(manifest: Manifest) -> Exhibit:
    """The rows, units and money that were read, kept and dropped, with the audit's remarks as notes."""
    audit = manifest.audit or {}
    has_sums = "units_read" in audit  # format 1 counted rows alone
    read, kept = ({name: audit.get(f"{name}_{side}") for name in MEASURES} for side in ("read", "kept"))
    entries = {"Read": read, "Kept": kept} | {f"Dropped: {item['reason']}": item for item in audit["dropped"]}
    unit_digits = 2 * any((entry.get("units") or 0) % 1 for entry in entries.values())

    def row(what: str, entry: dict[str, Any]) -> list[Cell]:
        counts = [Number(entry["rows"]), Number(100 * entry["rows"] / audit["rows_read"], 1)]
        sums = [Number(entry["units"], unit_digits), Number(entry["money"], 2)] if has_sums else []
        return [what, *counts, *sums, ", ".join(entry.get("example_lines", []))]

    header = ["Rows", "Count", "%", *(["Units", "Money"] if has_sums else []), "Example lines"]
    rows = [row(what, entry) for what, entry in entries.items()]
    notes = [_span(audit), *_signs(audit), *audit["notices"]]
    return Exhibit("data_audit", "Rows of the log, kept and dropped", header, rows, notes, manifest.label)


def _span(audit: dict[str, Any]) -> str:
    span = audit.get("span") or f"Sales run from {audit['first_day']} to {audit['last_day']}."
    return f"{span.removesuffix('.')}, in {plural(audit['windows'], 'window')}."


def _signs(audit: dict[str, Any]) -> list[str]:
    has_returns = any(item.get("units", 0) < 0 for item in audit["dropped"])
    return ["Read = kept + dropped, with returns as negative units and money."] if has_returns else []
