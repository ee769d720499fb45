"use strict";
// The what-if: a shelf's ticks and totals, and what the reader takes away from them.

const ACTIONS = { keep: "keep", drop: "drop", add: "add", unlisted: "not listed" };
const whatIfs = new Map(); // ticks are kept while the reader looks at other shelves
const edited = () => [...whatIfs.values()].filter(({ isEdited }) => isEdited);

function whatIfView(at) {
  const shelf = shelfAt(at);
  if (!whatIfs.has(shelf)) whatIfs.set(shelf, new WhatIf(shelf, data));
  const model = whatIfs.get(shelf);
  const [totals, broken, ticks] = ["totals", "broken", "ticks"].map((id) => html("div", { id }));
  const [share, overall] = [html("b", {}), html("span", { id: "overall" })];
  const slider = html("input", { id: "substitution", class: "screen", type: "range", min: 0, max: 99, step: 1 });
  const rules = html("textarea", { id: "rules-text", readonly: "", "aria-label": "Rules to paste into the config" });

  function update() {
    totals.replaceChildren(totalsTable(model));
    broken.replaceChildren(brokenList(model));
    slider.value = 100 * model.substitution;
    share.textContent = `${precise(100 * model.substitution)}%`;
    overall.textContent = data.shelves.length > 1 ? `The whole plan, with your changes: ${shown("gain", yearly(overallGain()))} a year in ${data.objective}.` : "";
    rules.value = rulesText([...new Set([model, ...edited()])].filter((own) => own.isEdited || !edited().length));
  }
  function showTicks() {
    ticks.replaceChildren(ticksTable(model, update));
    update();
  }
  const startFrom = (range) => () => {
    model.startFrom(range);
    model.substitution = shelf.substitution;
    showTicks();
  };
  slider.addEventListener("input", () => {
    model.substitution = slider.value / 100;
    update();
  });
  showTicks();

  const assumption = html("div", {}, html("label", { for: "substitution" }, "Buyers of a dropped product who take another: ", share), slider, broken, note(overall));
  const save = button("Save for Excel", () => saveChanges(forExcel));
  const saveRules = () => html("a", { href: URL.createObjectURL(new Blob([rules.value])), download: "rules.yaml" }).click();
  return [
    title("What if", `: ${shelfName(shelf).filter(Boolean).join("")}`),
    controls(shelfChoices("what-if", shelf), button("Back to the plan", startFrom(model.plan)), button("Start from today", startFrom(model.today)), button("Take it away…", () => save.focus())),
    shelf.note && html("p", { class: "label" }, shelf.note),
    shelf.cluster && note(`The figures are this store's. A rule for it also sets the range of its cluster, ${shelf.cluster}.`),
    html("div", {}, html("div", { class: "pair outcome", "aria-live": "polite" }, totals, assumption), ticks),
    html("div", { class: "pair screen" },
      html("div", {},
        heading("Take it away as a list"),
        note(data.lists.is_whole ? "Every drop and add of the whole plan, with your ticks in place of the plan's." : "The drops and adds of the stores on this page, with your ticks."),
        controls(save, button("Save as plain CSV", () => saveChanges((id) => id))),
      ),
      html("div", {},
        heading("Or as rules"),
        note(withCode(`Paste these at the end of the config's \`${data.has_rules ? "rules" : "plan"}\`, in place of any that you pasted before. The next plan then lists exactly what you ticked.`)),
        rules,
        controls(button("Copy", () => (rules.select(), document.execCommand("copy"))), button("Save the rules", saveRules)),
      ),
    ),
  ];
}

function ticksTable(model, onTick) {
  const ofProduct = (header, form, name) => ({ header, form, values: model.products.map((product) => data.products[name][product]) });
  const ofRow = (name) => data.rows[name].slice(model.shelf.start, model.shelf.start + model.shelf.size);
  function tickBox(at) {
    const box = html("input", { type: "checkbox", "aria-label": `List ${data.products.product_id[model.products[at]]}` });
    box.checked = model.listed[at];
    box.addEventListener("change", () => {
      model.listed[at] = box.checked;
      onTick();
    });
    return box;
  }
  const columns = [
    { header: "List", form: "count", values: model.listed, draw: tickBox },
    ofProduct("Product", "text", "product_id"),
    ofProduct("Name", "text", "name"),
    ofProduct("Price", "price", "price"),
    ofProduct("Margin", "price", "margin"),
    { header: "Demand a year", form: "count", values: model.demand.map(yearly) },
    { header: "Adds a year", form: "earned", values: ofRow("incremental").map(yearly) },
    { header: "Plan", form: "text", values: ofRow("action").map((action) => ACTIONS[action]) },
    { header: "Reason", form: "sentence", values: ofRow("reason") },
  ];
  const isChange = (at) => model.today[at] !== model.plan[at];
  const rows = upTo(model.shelf.size).filter((at) => model.available[at]);
  rows.sort((a, b) => isChange(b) - isChange(a) || model.demand[b] - model.demand[a]);
  return new PagedTable(columns, rows, { alsoSearched: [ofProduct("Brand", "text", "brand")] }).node;
}

function totalsTable(model) {
  const ranges = [model.today, model.plan, model.listed];
  const line = (name, value, unit) => {
    const values = ranges.map(value);
    return [name, ...values.map((own) => figure(own, 0, unit)), figure(values[2] - values[0], 0, unit, "+")];
  };
  const measures = Object.keys(model.values).filter((measure) => !model.values[measure].includes(null));
  const earned = (measure) => line(`${capitalised(measure)} a year`, (range) => yearly(model.earned(range, measure)), measure === "units" ? {} : data.currency);
  const lines = [line("Products", sum), ...measures.map(earned)];
  if (model.listingCosts.some(Boolean)) {
    lines.push(line("Listing costs a year", (range) => yearly(model.listingCost(range)), data.currency));
    lines.push(line("Profit after them", (range) => yearly(model.net(range)), data.currency));
  }
  return table(["", ">Today", ">Plan", ">Your range", ">Against today"], lines);
}

function brokenList(model) {
  const broken = [...model.brokenRules(), ...brokenOverall(data.overall_limits, edited())];
  const items = broken.map(({ label, asks, found }) => html("li", {}, `${label} (${asks}): ${found}.`));
  const kept = model.shelf.cluster ? "Your range keeps the rules in this store. The other stores of its cluster are not checked here." : "Your range keeps every rule.";
  return items.length ? html("div", { class: "label" }, "Your ticks break:", html("ul", {}, items)) : html("p", {}, kept);
}

function overallGain() {
  const models = [...whatIfs.values()].filter(({ shelf }) => shelf.objective === data.objective);
  return data.gain + sum(models.map((model) => model.gain() - model.shelf.gain));
}

// Only an id that Excel would change is written as a formula.
const forExcel = (id) => (/^[1-9]\d{0,10}$/.test(id) ? id : keptAsText(id));

// The plan's changes, but for the shelves that the reader has ticked otherwise.
function saveChanges(idForm) {
  const { product_type, product_id, name, brand } = data.products;
  const line = (store, product, action, source) =>
    [...(data.by_store ? [idForm(store)] : []), product_type[product], action, idForm(product_id[product]), name[product], brand[product], source];
  const models = edited();
  const planned = data.lists.stores.flatMap((store, place) => {
    const replaced = models.filter(({ shelf }) => (shelf.store ?? "") === store).map(({ shelf }) => shelf.product_type);
    return listAt(place).filter(({ product }) => !replaced.includes(product_type[product])).map(({ product, action }) => line(store, product, action, "the plan"));
  });
  const ticked = models.flatMap(({ shelf, products, listed, today, plan }) =>
    upTo(shelf.size).filter((at) => listed[at] !== today[at]).map((at) => line(shelf.store, products[at], listed[at] ? "add" : "drop", listed[at] === plan[at] ? "the plan" : "you")));
  saveCsv("changes-what-if.csv", [[...(data.by_store ? ["Store"] : []), "Type", "Action", "Product", "Name", "Brand", "Chosen by"], ...ticked, ...planned]);
}

// JSON's strings are YAML's too, once the characters that YAML does not allow as they are have been escaped.
const quoted = (text) => JSON.stringify(text).replace(/[\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff]/g, (sign) => `\\u${sign.charCodeAt(0).toString(16).padStart(4, "0")}`);

// Two rules fix a shelf's range: these are in, and the rest are out.
function rulesText(models) {
  const lines = models.flatMap((model) => {
    const { store, product_type } = model.shelf;
    const scope = `types: [${quoted(product_type)}]${data.by_store ? `, stores: [${quoted(store)}]` : ""}`;
    const rule = (name, isListed, limit) => {
      const members = model.products.filter((_, at) => model.available[at] && model.listed[at] === isListed);
      const ids = members.map((product) => quoted(data.products.product_id[product]));
      return ids.length ? [`    - {name: ${name}, ${scope}, ${limit}, products: [${ids.join(", ")}]}`] : [];
    };
    const setting = ({ kind, label }) => (kind === "rule" || kind.includes(" ") ? `the rule ${quoted(label)}` : kind);
    const conflicts = model.brokenRules().filter(({ kind }) => kind !== "max_spread"); // a rule overrides that
    const warnings = conflicts.map((broken) => `    # Ease ${setting(broken)} too (${broken.asks}): ${broken.found}.`);
    return [...warnings, ...rule("ticked", true, "min: all"), ...rule("not ticked", false, "max: 0")];
  });
  const madeUp = brokenOverall(data.overall_limits, models).map(({ label, asks, found }) => `    # Ease the rule ${quoted(label)} too (${asks}), or other ranges must make up for it: ${found}.`);
  return [...(data.has_rules ? [] : ["  rules:"]), ...madeUp, ...lines, ""].join("\n");
}
