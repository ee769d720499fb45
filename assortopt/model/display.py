"""A solution as `print` and a notebook show it."""

from html import escape
from typing import TYPE_CHECKING, NamedTuple

from assortopt.model.listing import Listing, Total

if TYPE_CHECKING:
    from assortopt.model.solution import Solution

MAX_ROWS = 30
TEXT_COLUMNS = ("Segment", "Product", "Why")


class _Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    notes: list[str]


def as_text(solution: "Solution") -> str:
    header, rows, notes = _table(solution)
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]

    def line(cells: list[str]) -> str:
        aligned = [
            cell.ljust(width) if name in TEXT_COLUMNS else cell.rjust(width)
            for cell, name, width in zip(cells, header, widths, strict=True)
        ]
        return "  ".join(aligned).rstrip()

    return "\n".join([_headline(solution), line(header), *map(line, rows), *notes])


def as_html(solution: "Solution") -> str:
    header, rows, notes = _table(solution)

    def line(cells: list[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(line(row, "td") for row in rows)
    table = f"<table><thead>{line(header, 'th')}</thead><tbody>{body}</tbody></table>"
    return f"<p>{_headline(solution)}</p>{table}" + "".join(f"<p>{escape(note)}</p>" for note in notes)


def personalizing(solution: "Solution") -> list[str]:
    """What an assortment for each segment would add, if the segments share one."""
    revenue, personalized = solution.revenue, solution.personalized_revenue
    if personalized is None:
        return []
    added = personalized - revenue
    gain = f"{added / revenue:+.2%}" if revenue > 0 else f"{added:+.6g}"
    under_rules = ", each keeping every rule" if solution.counts else ""
    return [f"{personalized:.6g} ({gain}) with an assortment for each segment{under_rules}"]


def _headline(solution: "Solution") -> str:
    return (
        f"{solution.status.capitalize()}: revenue {solution.revenue:.6g} per customer "
        f"(bound {solution.bound:.6g}, with no rules {solution.unconstrained_revenue:.6g})"
    )


def _table(solution: "Solution") -> _Table:
    listing = Listing(solution)
    segments = listing.segments
    shown = {
        "Segment": segments != [None],
        "Position": solution.layout is not None,
        "Product": True,
        "Price": True,
        "Visits %": len(listing.offers) > len(segments),
        "Bought %": True,
        "Why": True,
    }
    header = [name for name, is_shown in shown.items() if is_shown]
    rows: list[list[str]] = []
    hidden = 0
    for segment in segments:
        totals, count = listing.totals(segment, max(MAX_ROWS // len(segments), 1))
        rows += [_cells(segment, total, header) for total in totals]
        hidden += count - len(totals)
    more = [f"And {hidden:,} more: to_frame() has them all."] if hidden else []
    personalized = [f"Personalized: {line}." for line in personalizing(solution)]
    return _Table(header, rows, [*more, *personalized, *solution.notes])


def _cells(segment: str | None, total: Total, header: list[str]) -> list[str]:
    cells = {
        "Segment": segment,
        "Position": total.position,
        "Product": total.product_id,
        "Price": f"{total.price:.2f}",
        "Visits %": f"{100 * total.visits:.1f}",
        "Bought %": f"{100 * total.purchase_probability:.2f}",
        "Why": total.reason,
    }
    return [_on_one_line(str(cells[name])) for name in header]


def _on_one_line(text: str) -> str:
    return "".join(sign if sign.isprintable() else " " for sign in text)
