"""A solution as `print` and a notebook show it."""

from html import escape
from typing import TYPE_CHECKING, NamedTuple

from assortopt.model.internal import segment_names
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


def _headline(solution: "Solution") -> str:
    return (
        f"{solution.status.capitalize()}: revenue {solution.revenue:.6g} per customer "
        f"(bound {solution.bound:.6g}, with no rules {solution.unconstrained_revenue:.6g})"
    )


def _table(solution: "Solution") -> _Table:
    listing, segments = Listing(solution), segment_names(solution.problem)
    totals = [(segment, total) for segment in segments for total in listing.totals(segment)]
    shown = {
        "Segment": solution.problem.segments is not None,
        "Position": solution.layout is not None,
        "Product": True,
        "Price": True,
        "Visits %": len(solution.offers) > len(segments),
        "Bought %": True,
        "Why": True,
    }
    header = [name for name, is_shown in shown.items() if is_shown]
    rows = [_cells(segment, total, header) for segment, total in totals[:MAX_ROWS]]
    hidden = len(totals) - len(rows)
    more = [f"And {hidden:,} more: to_frame() has them all."] if hidden else []
    return _Table(header, rows, [*more, *solution.notes])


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
