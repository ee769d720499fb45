"use strict";
// Tables that stay quick with tens of thousands of rows: only one page of them is ever drawn.

const PAGE_ROWS = 15;
const [PRINTED_WHOLE, PRINTED_OF_MORE] = [500, 100];

const unpacked = ({ distinct, codes }) => codes.map((code) => (code < 0 ? null : distinct[code]));
const withMinus = (text) => text.replace("-", "−");

function signed(value, digits) {
  const text = fixed(Math.abs(value), digits);
  return /[1-9]/.test(text) ? (value < 0 ? "−" : "+") + text : text;
}

const FORMS = {
  text: (value) => value,
  sentence: (value) => value,
  count: (value) => fixed(value, 0),
  amount: (value) => withMinus(fixed(value, 0)),
  price: (value) => withMinus(fixed(value, 2)),
  gain: (value) => signed(value, 0),
  percent: (value) => `${fixed(100 * value, 0)}%`,
  "gain percent": (value) => `${signed(100 * value, 2)}%`,
};
const shown = (form, value) => (value === null ? "" : FORMS[form](value));
const isText = (column) => column.form === "text" || column.form === "sentence";

// Columns are {header, form, values}, or have a `draw` of their own. `rows` are places in those values.
class PagedTable {
  static printing = false;

  constructor(columns, rows, { onOpen = null, empty = "Nothing here." } = {}) {
    Object.assign(this, { columns, rows, onOpen, empty, query: "", first: 0, sortedBy: null, descending: false });
    this.body = html("div", {});
    this.node = html("div", { class: "paged" }, rows.length > PAGE_ROWS && columns.some(isText) && this.searchBox(), this.body);
    this.node.table = this;
    this.draw();
  }

  searchBox() {
    const box = html("input", { type: "search", class: "screen", placeholder: "Search", "aria-label": "Search this table" });
    box.addEventListener("input", () => this.change({ query: box.value.trim().toLowerCase(), first: 0 }));
    return box;
  }

  change(state) {
    Object.assign(this, state);
    this.draw();
  }

  matching() {
    const texts = this.columns.filter((column) => column.form === "text");
    const words = this.query.split(/\s+/);
    const hasWords = (row) => words.every((word) => texts.some(({ values }) => values[row]?.toLowerCase().includes(word)));
    const rows = this.query ? this.rows.filter(hasWords) : [...this.rows];
    return this.sortedBy ? rows.sort(this.order()) : rows;
  }

  order() {
    const { values } = this.sortedBy;
    const compare = isText(this.sortedBy) ? new Intl.Collator("en", { numeric: true }).compare : (a, b) => a - b;
    const direction = this.descending ? -1 : 1;
    const blanksLast = (a, b) => (values[a] === null) - (values[b] === null);
    return (a, b) => blanksLast(a, b) || direction * compare(values[a], values[b]);
  }

  draw() {
    const rows = this.matching();
    const printed = rows.length > PRINTED_WHOLE ? PRINTED_OF_MORE : PRINTED_WHOLE;
    const [first, count] = PagedTable.printing ? [0, printed] : [this.first, PAGE_ROWS];
    const page = rows.slice(first, first + count);
    const head = html("thead", {}, html("tr", {}, this.columns.map((column) => this.heading(column))));
    const table = html("table", {}, head, html("tbody", {}, page.map((row) => this.line(row))));
    const parts = rows.length ? [html("div", { class: "wide" }, table)] : [note(this.query ? "No row matches." : this.empty)];
    if (page.length < rows.length) parts.push(this.pager(first, page.length, rows.length));
    this.body.replaceChildren(...parts);
  }

  heading(column) {
    const mark = this.sortedBy === column ? (this.descending ? " ↓" : " ↑") : "";
    const button = html("button", { type: "button", class: "plain" }, column.header + mark);
    const descending = this.sortedBy === column ? !this.descending : !isText(column);
    button.addEventListener("click", () => this.change({ sortedBy: column, descending, first: 0 }));
    return html("th", { class: isText(column) ? "" : "n" }, button);
  }

  line(row) {
    const cells = this.columns.map((column) => {
      const content = column.draw ? column.draw(row) : shown(column.form, column.values[row]);
      return html("td", { class: isText(column) ? column.form : "n" }, content);
    });
    const open = this.onOpen?.(row);
    if (open) {
      const link = html("a", { href: "#shelf" }, cells[0].textContent);
      link.addEventListener("click", open);
      cells[0].replaceChildren(link);
    }
    return html("tr", {}, cells);
  }

  pager(first, count, total) {
    const step = (label, to) => {
      const button = html("button", { type: "button", class: "screen" }, label);
      button.disabled = to < 0 || to >= total;
      button.addEventListener("click", () => this.change({ first: to }));
      return button;
    };
    const place = `Rows ${fixed(first + 1, 0)} to ${fixed(first + count, 0)} of ${fixed(total, 0)}.`;
    const rest = PagedTable.printing && " The workbook has the rest.";
    return note(place, rest, step("Previous", first - PAGE_ROWS), step("Next", first + PAGE_ROWS));
  }
}

for (const [event, printing] of [["beforeprint", true], ["afterprint", false]]) {
  addEventListener(event, () => {
    PagedTable.printing = printing;
    for (const node of document.querySelectorAll(".paged")) node.table.draw();
  });
}
