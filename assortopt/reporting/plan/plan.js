"use strict";
// Fills the page: the tables of the whole plan, and then whichever shelf is chosen.

const data = JSON.parse(document.getElementById("data").textContent);
const products = Object.fromEntries(Object.entries(data.products).map(([name, values]) => [name, unpacked(values)]));
for (const sheet of Object.values(data.sheets)) for (const column of sheet.columns) column.values = unpacked(column.values);

const byId = (id) => document.getElementById(id);
const upTo = (count) => Array.from({ length: count }, (_, at) => at);
const capitalised = (word) => word[0].toUpperCase() + word.slice(1);
const valuesOf = (sheet, header) => sheet.columns.find((column) => column.header === header)?.values;
const ACTIONS = { keep: "keep", drop: "drop", add: "add", unlisted: "not listed" };
const whatIfs = new Map(); // ticks are kept while the reader looks at other shelves
let current = null;

// Shelves come with the largest gain first, so a store or a type opens at its most important one.
function findShelf(store, type) {
  const fits = (wanted, value) => wanted === undefined || wanted === value;
  return data.shelves.find((shelf) => fits(store, shelf.store) && fits(type, shelf.product_type));
}

function showWholeSheet(id, name, options = {}) {
  const sheet = data.sheets[name];
  if (!sheet) return;
  const [stores, types] = [valuesOf(sheet, "Store"), valuesOf(sheet, "Type")];
  const onOpen = (row) => {
    const shelf = findShelf(stores?.[row], types?.[row]);
    return shelf && (() => showShelf(shelf));
  };
  fill(id, new PagedTable(sheet.columns, upTo(sheet.columns[0].values.length), { onOpen, ...options }).node);
}

const rowsOf = (sheet, shelf) => upTo(sheet.shelves.length).filter((row) => sheet.shelves[row] === shelf.shelf);

function showShelfRows(id, name, shelf, empty) {
  const sheet = data.sheets[name];
  const columns = sheet.columns.filter(({ header }) => !["Store", "Type", "Measured in"].includes(header));
  fill(id, new PagedTable(columns, rowsOf(sheet, shelf), { empty }).node);
}

function showShelf(shelf) {
  if (!whatIfs.has(shelf)) whatIfs.set(shelf, new WhatIf(shelf, products, data));
  current = whatIfs.get(shelf);
  showChoices(shelf);
  const explained = rowsOf(data.sheets["Range curve"], shelf).length > 0;
  const why = shelf.rules.length || !shelf.note ? "To get this for a store, name it in explain_stores." : "There is no plan.";
  fill("shelf-note", shelf.note && html("p", { class: "label" }, shelf.note));
  if (byId("store")) showShelfRows("shelf-changes", "Changes", shelf, "Change nothing.");
  showShelfRows("rules", "Rules", shelf, explained ? "There are no rules." : why);
  showShelfRows("listings", "More listings", shelf, explained ? "There are no brands." : why);
  fill("curve", explained ? curveOf(shelf) : note(why));
  showTicks();
}

function showChoices(shelf) {
  const options = (names) => [...new Set(names)].sort(new Intl.Collator("en", { numeric: true }).compare).map((name) => new Option(name, name));
  if (byId("store") && !byId("store").length) fill("store", options(data.shelves.map(({ store }) => store)));
  if (byId("store")) byId("store").value = shelf.store;
  fill("type", options(data.shelves.filter(({ store }) => store === shelf.store).map((other) => other.product_type)));
  byId("type").value = shelf.product_type;
}

function curveOf(shelf) {
  const sheet = data.sheets["Range curve"];
  const sizes = valuesOf(sheet, "Products");
  const points = (header) =>
    rowsOf(sheet, shelf).map((row) => [sizes[row], valuesOf(sheet, header)?.[row] ?? null]).filter(([, earned]) => earned !== null);
  const asPlanned = new WhatIf(shelf, products, data);
  const only = (range) => [[sum(range), data.weeks * asPlanned.net(range)]];
  const lines = [
    { kind: "best", label: "Best range", points: points("Best range, a year") },
    { kind: "slowest", label: "Cutting the slowest sellers", points: points("Cutting the slowest, a year") },
    { kind: "least", label: "Cutting those that earn least", points: points("Cutting the least earning, a year") },
  ].filter(({ points }) => points.length);
  const marks = [
    { kind: "today", label: "Today", points: only(asPlanned.today) },
    { kind: "planned", label: "Plan", points: only(asPlanned.plan) },
  ];
  const figures = new PagedTable(sheet.columns.filter(({ form }) => form !== "text"), rowsOf(sheet, shelf).reverse());
  return html("div", { class: "pair" }, rangeCurve(lines, marks, capitalised(shelf.objective)), figures.node);
}

function showTicks() {
  const { shelf } = current;
  const ticks = {
    header: "List",
    form: "count",
    values: Object.fromEntries(current.listed.map((listed, at) => [shelf.start + at, Number(listed)])),
    draw: (row) => tickBox(row, ticks),
  };
  const yearly = Object.fromEntries(current.demand.map((demand, at) => [shelf.start + at, data.weeks * demand]));
  const actions = Object.fromEntries(current.demand.map((_, at) => [shelf.start + at, ACTIONS[products.action[shelf.start + at]]]));
  const rows = upTo(shelf.size).map((at) => shelf.start + at).filter((row) => products.available[row]);
  const columns = [
    ticks,
    { header: "Product", form: "text", values: products.product_id },
    { header: "Name", form: "text", values: products.name },
    { header: "Brand", form: "text", values: products.brand },
    { header: "Price", form: "price", values: products.price },
    { header: "Margin", form: "price", values: products.margin },
    { header: "Demand a year", form: "amount", values: yearly },
    { header: "Adds a year", form: "amount", values: products.incremental.map((value) => value && data.weeks * value) },
    { header: "Plan", form: "text", values: actions },
    { header: "Reason", form: "sentence", values: products.reason },
  ].filter(({ values }) => rows.some((row) => values[row] !== null));
  const isChange = (row) => actions[row] === "drop" || actions[row] === "add";
  rows.sort((a, b) => isChange(b) - isChange(a) || yearly[b] - yearly[a]);
  fill("ticks", new PagedTable(columns, rows).node);
  showTotals();
}

function tickBox(row, column) {
  const at = row - current.shelf.start;
  const box = html("input", { type: "checkbox", "aria-label": `List ${products.product_id[row]}` });
  box.checked = current.listed[at];
  box.addEventListener("change", () => {
    current.listed[at] = box.checked;
    column.values[row] = Number(box.checked);
    showTotals();
  });
  return box;
}

function showTotals() {
  const ranges = [current.today, current.plan, current.listed];
  const line = (name, values) => [name, ...values.map((value) => shown("amount", value)), shown("gain", values[2] - values[0])];
  const measures = Object.keys(current.values).filter((measure) => !current.values[measure].includes(null));
  const yearly = (measure) => ranges.map((range) => data.weeks * current.earned(range, measure));
  const lines = [line("Products", ranges.map(sum)), ...measures.map((measure) => line(`${capitalised(measure)} a year`, yearly(measure)))];
  if (current.listingCosts.some(Boolean)) {
    lines.push(line("Listing costs a year", ranges.map((range) => data.weeks * current.listingCost(range))));
    lines.push(line("Profit after them", ranges.map((range) => data.weeks * current.net(range))));
  }
  fill("totals", table(["", ">Today", ">Plan", ">Your range", ">Against today"], lines));

  const broken = current.brokenRules();
  const list = html("ul", {}, broken.map((sentence) => html("li", {}, sentence)));
  fill("broken", broken.length ? html("div", { class: "label" }, "Your range breaks:", list) : html("p", {}, "Your range keeps every rule."));
  byId("substitution").value = 100 * current.substitution;
  fill("substitution-value", `${precise(100 * current.substitution)}%`);
  fill("overall", data.shelves.length > 1 && `The whole plan, with your changes: ${shown("gain", data.weeks * overallGain())} a year in ${data.objective}.`);
}

function overallGain() {
  const counted = [...whatIfs.values()].filter(({ shelf }) => shelf.objective === data.objective);
  return data.gain + sum(counted.map((whatIf) => whatIf.gain() - whatIf.shelf.gain));
}

function listen() {
  const store = () => byId("store")?.value;
  byId("store")?.addEventListener("change", () => showShelf(findShelf(store(), byId("type").value) ?? findShelf(store())));
  byId("type").addEventListener("change", () => showShelf(findShelf(store(), byId("type").value)));
  byId("substitution").addEventListener("input", ({ target }) => {
    current.substitution = target.value / 100;
    showTotals();
  });
  for (const start of ["plan", "today"]) {
    byId(`from-${start}`).addEventListener("click", () => {
      current.startFrom(current[start]);
      current.substitution = current.shelf.substitution;
      showTicks();
    });
  }
}

showWholeSheet("types", "Types");
showWholeSheet("stores", "Stores");
showWholeSheet("across", "Across stores", { onOpen: null, empty: "Change nothing." });
showWholeSheet("changes", "Changes", { empty: "Change nothing." });
if (data.shelves.length) {
  listen();
  showShelf(data.shelves[0]);
}
