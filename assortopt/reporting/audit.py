"""The ledger of what became of the log's rows, units and money."""

from typing import Any

from assortopt.errors import plural
from assortopt.files.currency import Currency
from assortopt.reporting.exhibit import Cell, Exhibit, Number
from assortopt.runs.manifest import Manifest

MEASURES = ("rows", "units", "money")
DEDUCTIONS = ("discounts", "tax", "refunds")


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
    notes = [_span(audit), *_signs(audit), *money_steps(audit), *audit["notices"]]
    return Exhibit("data_audit", "Rows of the log, kept and dropped", header, rows, notes, manifest.label)


def ledger_line(audit: dict[str, Any]) -> str:
    """The totals that an owner can check against the books, or "" for a run that did not store them."""
    if not (money := audit.get("money")):
        return ""
    days, currency = round(audit["days"]), Currency.of(audit.get("currency"))
    span = plural(days, "day") if days < 2 * 7 and days % 7 else plural(round(days / 7), "week")
    revenue = _figure(money["revenue"], currency)
    line = f"Read {span}: {_figure(audit['units_kept'], Currency())} units, revenue {revenue}"
    if money["profit"] is not None:
        line += f", profit {_figure(money['profit'], currency)}{_uncosted(audit)}"
    taken = [f"{name} of {_figure(money[name], currency)}" for name in DEDUCTIONS if money[name]]
    return f"{line}. Revenue is after {', '.join(taken)}." if taken else f"{line}."


def money_steps(audit: dict[str, Any]) -> list[str]:
    """The sums from gross sales to revenue and to profit, where there is anything to take off."""
    money, steps = audit.get("money") or {}, []
    if any(map(money.get, DEDUCTIONS)):
        names = [name for name in (*DEDUCTIONS, "left_out") if money[name]]
        taken = [f"{name.replace('_', ' ')} {money[name]:,.2f}" for name in names]
        gross, revenue = money["gross_sales"], money["revenue"]
        steps.append(f"Gross sales {gross:,.2f} - {' - '.join(taken)} = revenue {revenue:,.2f}.")
    if (profit := money.get("profit")) is not None:
        revenue = money["costed_revenue"]
        steps.append(
            f"Revenue {revenue:,.2f} - cost {revenue - profit:,.2f} = profit {profit:,.2f}{_uncosted(audit)}."
        )
    return steps


def _uncosted(audit: dict[str, Any]) -> str:
    missing = audit["money"]["revenue"] - audit["money"]["costed_revenue"]
    amount = _figure(missing, Currency.of(audit.get("currency")))
    return f" (without revenue of {amount} that has no cost)" if missing > 0.005 else ""


def _figure(value: float, currency: Currency) -> str:
    return currency.amount(value, 0 if abs(value) >= 10_000 or round(value, 2) % 1 == 0 else 2)


def _span(audit: dict[str, Any]) -> str:
    span = audit.get("span") or f"Sales run from {audit['first_day']} to {audit['last_day']}."
    return f"{span.removesuffix('.')}, in {plural(audit['windows'], 'window')}."


def _signs(audit: dict[str, Any]) -> list[str]:
    has_returns = any(item.get("units", 0) < 0 for item in audit["dropped"])
    return ["Read = kept + dropped, with returns as negative units and money."] if has_returns else []
