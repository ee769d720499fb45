"use strict";
// Tables that stay quick with tens of thousands of rows: only one page of them is ever drawn.

const PAGE_ROWS = 15;
const CENTS_BELOW = 10; // as in files/currency.py
const [PRINTED_WHOLE, PRINTED_OF_MORE] = [500, 100];

const unpacked = ({ distinct, codes }) => codes.map((code) => (code < 0 ? null : distinct[code]));
const unpackedAll = (columns) => Object.fromEntries(Object.entries(columns).map(([name, own]) => [name, unpacked(own)]));
const upTo = (count) => Array.from({ length: count }, (_, at) => at);
const COLLATOR = globalThis.Intl && new Intl.Collator("en", { numeric: true });
const counted = (count, noun) => `${fixed(count, 0)} ${noun}${count === 1 ? "" : "s"}`;

// A figure between a currency's `before` and `after`. One that rounds to 0 has no sign.
function figure(value, digits, { before = "", after = "" } = {}, plus = "") {
  const text = fixed(Math.abs(value), digits);
  return (/[1-9]/.test(text) ? (value < 0 ? "−" : plus) : "") + before + text + after;
}

const centsFor = (size) => (size > 0 && size < CENTS_BELOW ? 2 : 0);
const FORMS = {
  text: (value) => value,
  sentence: (value) => value,
  count: (value) => figure(value, 0),
  money: (value, digits) => figure(value, digits, data.currency),
  "money change": (value, digits) => figure(value, digits, data.currency, "+"),
  price: (value) => figure(value, 2, data.currency),
  earned: (value, digits) => figure(value, digits, data.unit),
  gain: (value, digits) => figure(value, digits, data.unit, "+"),
  percent: (value) => `${figure(100 * value, 0)}%`,
  "gain percent": (value) => `${figure(100 * value, 2, {}, "+")}%`,
};
const shown = (form, value, digits = centsFor(Math.abs(value))) => (value === null ? "" : FORMS[form](value, digits));
const isText = (column) => column.form === "text" || column.form === "sentence";

function button(label, onClick, attributes = {}) {
  const node = html("button", { type: "button", ...attributes }, label);
  node.addEventListener("click", onClick);
  return node;
}

// A table of `items`, from [header, form, the item's value] for each column. An empty column is left out.
function tableOf(items, specs, options) {
  const columns = specs.filter(Boolean).map(([header, form, value]) => ({ header, form, values: items.map(value) }));
  return new PagedTable(columns, upTo(items.length), options).node;
}

// Columns are {header, form, values}, or have a `draw` of their own. `rows` are places in those values.
// `link` gives the address that a row's first cell leads to. A `whole` table is neither paged nor cut in print.
class PagedTable {
  static printing = false;

  constructor(columns, rows, { link = null, empty = "Nothing here.", whole = false, alsoSearched = [] } = {}) {
    Object.assign(this, { rows, link, empty, whole, alsoSearched, query: "", first: 0, sortedBy: null, descending: false });
    this.columns = columns.filter(({ values }) => rows.some((row) => values[row] !== null && values[row] !== ""));
    this.columns.sort((a, b) => (a.form === "sentence") - (b.form === "sentence")); // figures stay near their names
    const largest = ({ values }) => rows.reduce((most, row) => Math.max(most, Math.abs(values[row])), 0);
    this.digits = new Map(this.columns.map((column) => [column, centsFor(largest(column))]));
    this.body = html("div", {});
    this.node = html("div", { class: "paged" }, !whole && rows.length > PAGE_ROWS && columns.some(isText) && this.searchBox(), this.body);
    this.node.table = this;
    this.draw();
  }

  searchBox() {
    const box = html("input", { type: "search", class: "screen", placeholder: "Search", "aria-label": "Search this table" });
    box.addEventListener("input", () => this.change({ query: box.value.trim().toLowerCase(), first: 0 }));
    return box;
  }

  change(state) {
    const focused = [...this.body.querySelectorAll("button")].indexOf(document.activeElement);
    Object.assign(this, state);
    this.draw();
    this.body.querySelectorAll("button")[focused]?.focus(); // so that a keyboard keeps its place
  }

  matching() {
    const texts = [...this.columns, ...this.alsoSearched].filter((column) => column.form === "text");
    const words = this.query.split(/\s+/);
    const hasWords = (row) => words.every((word) => texts.some(({ values }) => values[row]?.toLowerCase().includes(word)));
    const rows = this.query ? this.rows.filter(hasWords) : [...this.rows];
    return this.sortedBy ? rows.sort(this.order()) : rows;
  }

  order() {
    const { values } = this.sortedBy;
    const compare = isText(this.sortedBy) ? COLLATOR.compare : (a, b) => a - b;
    const direction = this.descending ? -1 : 1;
    const blanksLast = (a, b) => (values[a] === null) - (values[b] === null);
    return (a, b) => blanksLast(a, b) || direction * compare(values[a], values[b]);
  }

  draw() {
    const rows = this.matching();
    const printed = rows.length > PRINTED_WHOLE ? PRINTED_OF_MORE : PRINTED_WHOLE;
    const [first, count] = PagedTable.printing ? [0, printed] : [this.first, PAGE_ROWS];
    const page = this.whole ? rows : rows.slice(first, first + count);
    const head = html("thead", {}, html("tr", {}, this.columns.map((column) => this.heading(column))));
    const table = html("table", {}, head, html("tbody", {}, page.map((row) => this.line(row))));
    const parts = rows.length ? [html("div", { class: "wide" }, table)] : [note(this.query ? "No row matches." : this.empty)];
    if (page.length < rows.length) parts.push(this.pager(first, page.length, rows.length));
    this.body.replaceChildren(...parts);
  }

  heading(column) {
    const isSorted = this.sortedBy === column;
    const descending = isSorted ? !this.descending : !isText(column);
    const sort = () => this.change({ sortedBy: column, descending, first: 0 });
    const order = isSorted ? { "aria-sort": this.descending ? "descending" : "ascending" } : {};
    return html("th", { scope: "col", class: isText(column) ? "" : "n", ...order }, button(column.header, sort, { class: "plain" }));
  }

  line(row) {
    const cells = this.columns.map((column) => {
      const content = column.draw ? column.draw(row) : shown(column.form, column.values[row], this.digits.get(column));
      return html("td", { class: isText(column) ? column.form : "n", "data-column": column.header }, content);
    });
    const href = this.link?.(row);
    if (href) cells[0].replaceChildren(html("a", { href }, cells[0].textContent));
    return html("tr", {}, cells);
  }

  pager(first, count, total) {
    const step = (label, to) => {
      const isOff = to < 0 || to >= total;
      return button(label, () => isOff || this.change({ first: to }), { class: "screen", "aria-disabled": isOff });
    };
    const place = `Rows ${fixed(first + 1, 0)} to ${fixed(first + count, 0)} of ${fixed(total, 0)}.`;
    const rest = PagedTable.printing && " The workbook has the rest.";
    return html("p", { class: "note pager" }, place, rest, step("Previous", first - PAGE_ROWS), step("Next", first + PAGE_ROWS));
  }
}

for (const [event, printing] of [["beforeprint", true], ["afterprint", false]]) {
  addEventListener(event, () => {
    PagedTable.printing = printing;
    for (const node of document.querySelectorAll(".paged")) node.table.draw();
  });
}
