"""The table of what became of the log's rows."""

from assortopt.errors import plural
from assortopt.reporting.exhibit import Cell, Exhibit, Number
from assortopt.runs.stored import Manifest


def audit_table(manifest: Manifest) -> Exhibit:
    audit = manifest.audit or {}

    def row(what: str, count: int, lines: list[str]) -> list[Cell]:
        return [what, Number(count), Number(100 * count / audit["rows_read"], 1), ", ".join(lines)]

    rows = [row("Read", audit["rows_read"], []), row("Kept", audit["rows_kept"], [])]
    rows += [
        row(f"Dropped: {item['reason']}", item["rows"], item["example_lines"]) for item in audit["dropped"]
    ]
    header = ["Rows", "Count", "%", "Example lines"]
    windows = plural(audit["windows"], "window")
    span = f"Sales run from {audit['first_day']} to {audit['last_day']}, in {windows}."
    notes = [span, *audit["notices"]]
    return Exhibit("data_audit", "Rows of the log, kept and dropped", header, rows, notes, manifest.label)
