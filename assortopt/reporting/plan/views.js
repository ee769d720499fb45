"use strict";
// The views that only show the plan. Each gives its elements, for the overview or for the one item `at`.

const TAKERS = 5;
const PLACE = ["Store", "Type", "Measured in"]; // the columns that one shelf's view has no need of
const DROPS_OFFERED = 300; // in the choice of a drop whose buyers are shown
const NAMED_DOTS = 12; // a shelf of at most so many products has all their names in its chart
const CLUSTER_DROPS = 12; // get a row each. Most of a cluster's drops are in a few of its stores
const MARKS = [["*", "It does not pay in the cautious case."], ["†", "It has not sold lately, and is taken to be out of stock."]];
const BRIEF = { types: 8, changes: 10, rules: 1, shelves: 3 }; // rows of a supplier's view, so that it prints on one page

const capitalised = (word) => word[0].toUpperCase() + word.slice(1);
const title = (text, rest) => html("h1", { tabindex: -1 }, text, rest && html("span", {}, rest));
const lead = (...parts) => html("p", { class: "lead" }, ...parts);
const heading = (text) => html("h3", {}, text);
const pair = (...sides) => html("div", { class: "pair" }, sides);
const picture = (id, text, ...parts) => html("figure", { id }, heading(text), parts.flat());
const controls = (...parts) => html("p", { class: "controls" }, ...parts);
const printButton = () => button("Print", () => print());
const labelOf = (product) => data.products.name[product] ?? data.products.product_id[product];
const aYear = () => (data.objective === "units" ? "units a year" : "a year");
const yearly = (value) => (value === null ? null : data.weeks * value);
const largestFirst = (items, size) => [...items].sort((a, b) => size(b) - size(a));

// Large figures: [name, figure, what to compare it with].
const figures = (...items) =>
  html("dl", { class: "figures" }, items.filter(Boolean).map(([name, value, remark]) =>
    html("div", {}, html("dt", {}, name), html("dd", {}, html("b", {}, value), remark))));

// A drop-down of [value, text], which calls `onChoice` with the value.
function choice(id, label, options, current, onChoice) {
  const select = html("select", { id }, options.map(([value, text]) => new Option(text, value, false, value === current)));
  select.addEventListener("change", () => onChoice(select.value));
  return html("label", {}, `${label} `, select);
}

function choiceOfRow(view, label, names, at) {
  const options = names.map((name, row) => [row, name]).sort((a, b) => COLLATOR.compare(a[1], b[1]));
  return choice("choice", label, options, at, (row) => (location.hash = `${view}/${row}`));
}

// The workbook's sheets.

const valuesOf = (name, header) => data.sheets[name].columns.find((column) => column.header === header)?.values;
const allRows = (name) => upTo(data.sheets[name].columns[0].values.length);
const rowsOf = (name, shelf) => allRows(name).filter((row) => data.sheets[name].keys[row] === shelf.shelf);
const notesOf = (name) => data.sheets[name].notes.map((sentence) => note(sentence));

function sheetTable(name, { rows = allRows(name), without = [], ...options } = {}) {
  const columns = data.sheets[name].columns.filter(({ header }) => !without.includes(header) && (header !== "Type" || data.has_types || name === "Types"));
  const alsoSearched = data.sheets[name].columns.filter(({ header }) => header === "Brand");
  return html("div", { "data-sheet": name }, new PagedTable(columns, rows, { alsoSearched, ...options }).node);
}

// Shelves come with the largest gain first, so a store or a type opens at its most important one.
function findShelf(store, type) {
  const fits = (wanted, value) => wanted === undefined || wanted === value;
  return data.shelves.find((shelf) => fits(store, shelf.store) && fits(type, shelf.product_type));
}

const shelfAt = (at) => data.shelves.find(({ shelf }) => shelf === at) ?? data.shelves[0];
const shelfName = (shelf) => [data.has_types ? shelf.product_type : "All products", data.by_store && ` in store ${shelf.store}`];
const shelfLink = (view, shelf) => shelf && `#${view}/${shelf.shelf}`;

function shelfChoices(view, shelf) {
  const options = (names) => [...new Set(names)].sort(COLLATOR.compare).map((name) => [name, name]);
  const go = (other) => (location.hash = shelfLink(view, other));
  const stores = data.by_store && options(data.shelves.map(({ store }) => store));
  const types = options(data.shelves.filter(({ store }) => store === shelf.store).map((other) => other.product_type));
  return [
    stores && choice("store", "Store", stores, shelf.store, (store) => go(findShelf(store, shelf.product_type) ?? findShelf(store))),
    data.has_types && choice("type", "Type", types, shelf.product_type, (type) => go(findShelf(shelf.store, type))),
    !data.has_every_shelf && html("a", { href: "#basis" }, "Not all are here"),
  ];
}

// The changes of the store with this place in `lists`, as {product, action, worth, marks, tenth}.
function listAt(place) {
  const { sizes, product, is_add, worth, marks, tenth } = data.lists;
  const start = sum(sizes.slice(0, place));
  return upTo(sizes[place] ?? 0).map((at) => start + at).map((row) => (
    { product: product[row], action: is_add[row] ? "add" : "drop", worth: worth[row], marks: MARKS.filter((_, bit) => marks[row] & (1 << bit)), tenth: tenth[row] || null }));
}

// Pictures.

function stepsPicture() {
  if (data.steps.points.length < 2) return null;
  const point = ([x, y], name) => ({ x, y, name, tip: `${counted(x, "change")}: ${shown("gain", y)} a year` });
  const named = (own, name) => point(own, `${name}: ${brief(data.unit, "+")(own[1])}`);
  const all = data.steps.points.at(-1);
  const marks = [...(all[0] >= 20 ? data.steps.tenth : []).map((own) => ({ ...named(own, "Best tenth"), isLow: all[1] > own[1], isBeside: true })), named(all, "All")];
  const series = [{ kind: "best", points: [[0, 0], ...data.steps.points].map((own) => point(own)) }, { kind: "planned", radius: 5, points: marks }];
  const chart = gainChart(series, "Changes made, best first", `${capitalised(data.objective)} a year, against today`, data.unit);
  return picture("steps", "If you make only some of the changes", chart);
}

function buyersPicture(shelves) {
  const { action, demand, product } = data.rows;
  const revenueOf = ({ row }) => demand[row] * data.products.price[product[row]];
  const all = shelves.flatMap((shelf) => upTo(shelf.size).map((at) => ({ shelf, at, row: shelf.start + at })));
  const drops = largestFirst(all.filter(({ row }) => action[row] === "drop" && demand[row]), revenueOf).slice(0, DROPS_OFFERED);
  if (!drops.length) return null;
  const body = html("div", {});
  function show(place) {
    const { shelf, at } = drops[place];
    const [model, revenue] = [new WhatIf(shelf, data), revenueOf(drops[place])];
    const gained = model.transfers(at);
    const takers = largestFirst(upTo(shelf.size).filter((taker) => gained[taker]), (taker) => gained[taker]);
    const others = takers.slice(TAKERS);
    const rows = [
      ...takers.slice(0, TAKERS).map((taker) => ({ label: labelOf(model.products[taker]), amount: gained[taker] })),
      { label: counted(others.length, "other product"), amount: sum(others.map((taker) => gained[taker])) },
      { label: "Lost", amount: revenue - sum(gained), kind: "loss" },
    ].filter(({ amount }) => amount > 0);
    const said = `It sells ${shown("money", yearly(revenue))} a year, and the other products gain ${shown("percent", sum(gained) / revenue)} of that.`;
    body.replaceChildren(barChart(rows.map((row) => ({ ...row, text: shown("money", yearly(row.amount)) }))), note(said));
  }
  show(0);
  const text = ({ shelf, row }) => labelOf(product[row]) + (data.by_store && shelves.length > 1 ? `, store ${shelf.store}` : "");
  const chooser = choice("drop", "Drop", drops.map((drop, place) => [place, text(drop)]), 0, show);
  return picture("buyers", "Where a drop's buyers go", html("p", { class: "controls printed" }, chooser), body);
}

function curvePicture(shelf, model) {
  const [rows, sizes] = [rowsOf("Range curve", shelf), valuesOf("Range curve", "Products")];
  if (!rows.length) return null;
  const today = yearly(model.net(model.today));
  const point = (x, earned, name) => ({ x, y: earned - today, name, tip: `${counted(x, "product")}: ${shown("gain", earned - today)} a year` });
  const smallest = Math.min(Math.floor(sum(model.today) / 2), sum(model.plan) - 1); // deeper cuts would flatten the rest
  const line = (kind, label, header) => {
    const values = valuesOf("Range curve", header) ?? [];
    const known = rows.filter((row) => (values[row] ?? null) !== null && sizes[row] >= smallest);
    return { kind, label, points: known.map((row) => point(sizes[row], values[row])) };
  };
  const mark = (kind, name, range) => ({ kind, radius: 5, points: [point(sum(range), yearly(model.net(range)), name)] });
  const series = [
    line("best", "Best range", "Best range, a year"),
    line("least", "Cut what earns least", "Cutting the least earning, a year"),
    line("slowest", "Cut the slowest sellers", "Cutting the slowest, a year"),
    mark("today", "Today", model.today),
    mark("planned", "Plan", model.plan),
  ];
  const chart = gainChart(series, "Products listed", `${capitalised(shelf.objective)} a year, against today`, data.unit);
  const table = sheetTable("Range curve", { rows: rows.reverse(), without: PLACE, whole: true });
  const [best, ...cuts] = series.slice(0, 3).map(({ points }) => points);
  const isBeaten = cuts.flat().some(({ x, y }) => y > best.find((own) => own.x === x)?.y + 0.5);
  const why = isBeaten && note("Where a simple cut earns more, it breaks a rule that the best range keeps.");
  return picture("curve", "How many products?", chart, why, html("details", {}, html("summary", {}, "The figures, for deeper cuts too"), table, notesOf("Range curve")));
}

function productsPicture(shelf, model) {
  const adds = (at) => yearly(data.rows.incremental[shelf.start + at]);
  const involved = upTo(shelf.size).filter((at) => (model.today[at] || model.plan[at]) && adds(at) !== null);
  if (involved.length < 2) return null;
  const ranked = largestFirst(involved, adds);
  const named = new Set(involved.length <= NAMED_DOTS ? involved : [ranked[0], ranked.at(-1)]);
  const point = (at) => {
    const [label, x, y] = [labelOf(model.products[at]), yearly(model.demand[at] * model.values.revenue[at]), adds(at)];
    return { x, y, name: named.has(at) && label, isLow: at === ranked.at(-1) && named.size < involved.length, tip: `${label}: sells ${shown("money", x)}, adds ${shown("earned", y)}` };
  };
  const radius = involved.length > 200 ? 2.5 : involved.length > NAMED_DOTS ? 3.5 : 5;
  const series = [["keep", "Stays"], ["drop", "Dropped"], ["add", "Added"]].map(([kind, label]) => (
    { kind, label, radius, points: involved.filter((at) => data.rows.action[shelf.start + at] === kind).map(point) }));
  const chart = scatterChart(series, "Its sales a year", `${capitalised(shelf.objective)} that it adds a year`, data.currency, data.unit);
  return picture("contributions", "What each product really adds", chart, note(`What today's range earns more with it than without it, once its buyers have switched${model.listingCosts.some(Boolean) ? ", and before its listing cost" : ""}.`));
}

// What an overall rule costs, where its extra listings go, and what leaves.
function overallRule(rule) {
  const level = rule.level_plan === null ? "" : `It has ${shown("count", rule.level_today)} today, and ${shown("count", rule.level_plan)} in the plan. `;
  const cost = rule.cost === null ? "" : `It costs ${rule.proven ? "" : "about "}${shown("earned", rule.cost)} a year. `;
  const price = rule.price ? `One more would ${rule.is_cap ? "gain" : "cost"} ${shown("earned", rule.price)}.` : "";
  const named = ({ distinct, top }) =>
    top.map(([name, count]) => (count > 1 ? `${name} (${fixed(count, 0)})` : name)).join(", ") + (distinct > top.length ? ` and ${fixed(distinct - top.length, 0)} more` : "");
  const side = (text, part) => {
    const lines = part && [["Products", part.label], ["Types", part.product_type], ["Stores", part.store]].filter(([, own]) => own.distinct);
    const line = ([name, own]) => html("tr", {}, html("th", { scope: "row" }, name), html("td", {}, named(own)));
    return part && html("table", { class: "facts" }, html("caption", {}, `${text}: ${counted(part.count, "listing")}`), lines.map(line));
  };
  const sides = pair(side("In because of the rule", rule.add), side(rule.is_cap ? "Out because of the rule" : "Out to make room", rule.drop));
  return html("div", { class: "overall" }, heading(`The rule “${rule.rule}”: ${rule.asks}`), html("p", {}, level + cost + price), sides, (rule.add || rule.drop) && note("These are against the best plan without the rule, and not against today."));
}

// Views.

function changesView() {
  const name = data.by_store ? "Across stores" : "Changes";
  const said = data.by_store ? "Each product, over all stores. A store's own list is under Stores." : "";
  const without = data.by_store ? [] : ["Action", ...(valuesOf(name, "Name") ? ["Brand"] : [])];
  const table = sheetTable(name, { empty: "Change nothing.", without });
  return [title("Changes"), pair(stepsPicture(), buyersPicture(data.shelves)), heading(data.by_store ? "Every product that changes" : "Every drop"), said && note(said), table, notesOf(name)];
}

function typesView(at) {
  if (data.shelves.length && (at !== null || data.shelves.length === 1)) return typeView(shelfAt(at));
  const link = (row) => shelfLink("types", findShelf(undefined, valuesOf("Types", "Type")[row]));
  return [title("Types"), lead("Open a type for its range curve, and for what each product adds."), sheetTable("Types", { link }), ...notesOf("Types")];
}

function typeView(shelf) {
  const model = new WhatIf(shelf, data);
  const part = (name, text, rows = rowsOf(name, shelf)) => rows.length > 0 && [heading(text), sheetTable(name, { rows, without: PLACE }), ...notesOf(name)];
  const hasMore = (row) => valuesOf("More listings", "Could be listed")[row] > valuesOf("More listings", "Listed in plan")[row];
  const curve = curvePicture(shelf, model);
  const unexplained = "For this store's range curve and the costs of its rules, name it in `explain_stores`.";
  return [
    title(...shelfName(shelf)),
    controls(shelfChoices("types", shelf), html("a", { href: shelfLink("what-if", shelf) }, "Try another range")),
    shelf.note && html("p", { class: "label", id: "shelf-note" }, shelf.note),
    figures(
      ["Products in the plan", shown("count", sum(model.plan)), `${shown("count", sum(model.today))} today`],
      [`${capitalised(shelf.objective)} a year`, shown("gain", yearly(shelf.gain)), `on ${shown("earned", yearly(model.net(model.today)))} today`],
    ),
    pair(curve, productsPicture(shelf, model), buyersPicture([shelf]), html("div", {}, part("Rules", "What each rule costs"))),
    !curve && data.by_store && !shelf.note && note(withCode(unexplained)),
    part("More listings", "What more listings for a supplier would cost", rowsOf("More listings", shelf).filter(hasMore)),
  ];
}

const withCode = (sentence) => sentence.split("`").map((part, at) => (at % 2 ? html("code", {}, part) : part));

function suppliersView(at) {
  const brands = valuesOf("Suppliers", "Brand");
  if (!(at in brands)) {
    const without = percentsMore().flatMap((percent) => [`${percent} more: listings`, `${percent} more: cost a year`]);
    const table = sheetTable("Suppliers", { link: (row) => `#suppliers/${row}`, without });
    return [title("Suppliers"), lead("Open one for a page to take to the meeting. It is for your eyes, as it shows what you earn."), table, notesOf("Suppliers")[0]];
  }
  const [brand, { products }] = [brands[at], data];
  const own = upTo(products.brand.length).filter((product) => products.brand[product] === brand);
  const cell = (header) => valuesOf("Suppliers", header)[at];
  const share = (header) => `${fixed((100 * cell(header)) / (sum(valuesOf("Suppliers", header)) || 1), 1)}%`;
  const [today, planned] = ["Revenue a year, today", "Revenue a year, plan"];
  const rules = data.overall.filter((rule) => rule.brand === brand);
  return [
    title(brand),
    controls(choiceOfRow("suppliers", "Supplier", brands, at), printButton()),
    figures(
      ["Listings in the plan", shown("count", cell("Listings in plan")), `${shown("count", cell("Listings today"))} today`],
      ["Revenue a year", shown("money", cell(planned)), `${shown("money", cell(today))} today`],
      ["Share of revenue", share(planned), `${share(today)} today`],
      oneMore(brand, rules) || moreInAllStores(cell),
    ),
    supplierTypes(brand, own),
    supplierChanges(own),
    rules.slice(0, BRIEF.rules).map(overallRule),
    data.by_store && supplierPrices(brand, cell, rules.length > 0, sum(own.map((product) => products.spare[product]))),
  ];
}

const listingRows = (brand) => allRows("More listings").filter((row) => valuesOf("More listings", "Brand")[row] === brand);

// The price of a supplier's next listing: under its rule over the whole chain, or else in its cheapest type.
function oneMore(brand, rules) {
  const rule = rules.find(({ price, is_cap }) => price && !is_cap);
  if (rule) return ["One more listing costs", shown("earned", rule.price), `${aYear()}, under its rule`];
  const costs = valuesOf("More listings", "1 more: cost a year");
  const [row] = largestFirst(listingRows(brand).filter((own) => costs[own] !== null), (own) => -costs[own]);
  return !data.by_store && row !== undefined && ["One more listing costs", shown("earned", costs[row]), aYear() + (data.has_types ? `, in ${valuesOf("More listings", "Type")[row]}` : "")];
}

function supplierTypes(brand, own) {
  const { product_type, price, listed_today, listed_plan, units_today, units_plan } = data.products;
  const total = (members, value) => sum(members.map(value));
  const revenue = (units) => ({ members }) => yearly(total(members, (product) => units[product] * price[product]));
  const names = [...new Set(own.map((product) => product_type[product]))];
  const all = names.map((name) => ({ name, members: own.filter((product) => product_type[product] === name) }));
  const isChanged = ({ members }) => members.some((product) => listed_today[product] !== listed_plan[product]);
  const listed = all.filter(({ members }) => members.some((product) => listed_today[product] + listed_plan[product]));
  const types = largestFirst(largestFirst(listed, revenue(units_today)), isChanged);
  const rest = types.length > BRIEF.types + 1 ? types.splice(BRIEF.types) : [];
  if (rest.length) types.push({ name: counted(rest.length, "other type"), members: rest.flatMap(({ members }) => members) });

  const priced = data.by_store ? [] : listingRows(brand);
  const more = (count) => ({ name }) => {
    const row = priced.find((own) => valuesOf("More listings", "Type")[own] === name);
    return valuesOf("More listings", `${count} more: cost a year`)[row] ?? null;
  };
  const table = tableOf(types, [
    data.has_types && ["Type", "text", ({ name }) => name],
    ["Listings today", "count", ({ members }) => total(members, (product) => listed_today[product])],
    ["In the plan", "count", ({ members }) => total(members, (product) => listed_plan[product])],
    ["Revenue today", "money", revenue(units_today)],
    ["In the plan", "money", revenue(units_plan)],
    ...[1, 2, 3].map((count) => [`Price of ${count} more`, "earned", more(count)]),
  ], { whole: true });
  const hasPrices = listed.some((type) => more(1)(type) !== null);
  const said = hasPrices
    ? "The price of more is what you give up in a year to list that many more of their products than the plan does."
    : "There is no price for more listings: the plan lists all their products, or the rules allow no more.";
  return (data.has_types || !data.by_store) && [heading(data.has_types ? "By type" : "The price of more"), html("div", { id: "supplier-types" }, table), !data.by_store && note(said)];
}

function supplierChanges(own) {
  const { drop, add, price, product_id, listed_today, listed_plan, units_today, units_plan } = data.products;
  const moved = (product) => yearly((units_plan[product] - units_today[product]) * price[product]);
  const changed = largestFirst(own.filter((product) => drop[product] + add[product]), (product) => Math.abs(moved(product)));
  const reasonOf = (product) => data.rows.reason[data.rows.product.indexOf(product)] ?? null;
  const table = tableOf(changed.slice(0, BRIEF.changes), [
    ["Product", "text", (product) => product_id[product]],
    ["Name", "text", (product) => data.products.name[product]],
    data.by_store && ["Stores today", "count", (product) => listed_today[product]],
    data.by_store && ["Dropped in", "count", (product) => drop[product]],
    data.by_store && ["Added in", "count", (product) => add[product]],
    data.by_store && ["In the plan", "count", (product) => listed_plan[product]],
    ["Revenue a year", "money change", moved],
    !data.by_store && ["Reason", "sentence", reasonOf],
  ], { whole: true, empty: "The plan changes none of their listings." });
  const more = changed.length > BRIEF.changes && note(`The ${BRIEF.changes} largest of ${fixed(changed.length, 0)}. The workbook has them all.`);
  return [heading(data.by_store ? "What changes" : "What goes, and why"), html("div", { id: "supplier-changes" }, table), more];
}

// Such as "10%": the shares of a supplier's listings that have a price over all stores.
const percentsMore = () => data.sheets.Suppliers.columns.flatMap(({ header }) => header.match(/^\d+%(?= more: listings)/) ?? []);
const offersOf = (cell) =>
  percentsMore().map((percent) => ({ percent, count: cell(`${percent} more: listings`), cost: cell(`${percent} more: cost a year`) }))
    .filter(({ count, cost }, at, all) => cost !== null && count !== all[at + 1]?.count);

function moreInAllStores(cell) {
  const offer = offersOf(cell).slice(0, 2).at(-1);
  return offer && [`${counted(offer.count, "more listing")} would cost`, shown("earned", offer.cost), `${aYear()} at most`];
}

// By store: over all stores, the rule that gives a closer price, and in the explained stores.
// `spare` is how many more listings there are to give.
function supplierPrices(brand, cell, hasRule, spare) {
  if (!spare) return [heading("The price of more"), note("There are no more listings to give: every shelf with a plan has all their products that are on offer.")];
  const tenth = Math.ceil(cell("Listings in plan") / 10) || 1;
  const isPriced = (row) => valuesOf("More listings", "1 more: cost a year")[row] !== null;
  const [offers, rows] = [offersOf(cell), listingRows(brand).filter(isPriced).slice(0, BRIEF.shelves)];
  const rule = `{overall: true, where: {brand: ${quoted(brand)}}, min: ${cell("Listings in plan") + Math.min(tenth, spare)}}`;
  const table = tableOf(offers, [
    ["More listings than the plan's", "text", ({ count }) => fixed(count, 0)],
    [`${data.objective === "units" ? "Units lost" : "Cost"} a year, at most`, "earned", ({ cost }) => cost],
    ["For each listing", data.objective === "units" ? "count" : "price", ({ count, cost }) => cost / count],
  ], { whole: true });
  const method = offers.length ? "Each is the cheapest swap on a shelf of its own, as far as the rules allow one." : "No single swap in any store can list more of their products within the rules.";
  const ask = [`For ${offers.length ? "a closer" : "the"} price of ${spare < tenth ? "all their products in every store" : "a tenth more over the whole chain"}, plan again with the rule `, html("code", {}, rule), "."];
  return (rows.length > 0 || !hasRule) && [
    heading("The price of more"),
    offers.length > 0 && html("div", { id: "supplier-more" }, table),
    !hasRule && note(percentsMore().length > 0 && `${method} `, ...ask),
    rows.length > 0 && [html("h4", {}, "In single stores"), sheetTable("More listings", { rows, without: ["Brand", "Could be listed", "Remark"], whole: true })],
  ];
}

// What a store or a cluster prints. `items` have a `product` and an `action`, and `more` are further columns.
function shelfLists(items, more) {
  const side = (action, text) => {
    const own = items.filter((item) => item.action === action);
    const columns = [["Product", "text", ({ product }) => data.products.product_id[product]], ["Name", "text", ({ product }) => data.products.name[product]], ...more];
    const table = tableOf(own.sort((a, b) => COLLATOR.compare(labelOf(a.product), labelOf(b.product))), columns, { whole: true, empty: "Nothing." });
    return html("div", { class: "ticked", "data-action": action }, html("h4", { class: action }, `${text} (${fixed(own.length, 0)})`), table);
  };
  return pair(side("drop", "Take these off"), side("add", "Put these on"));
}

function storesView(at) {
  const stores = valuesOf("Stores", "Store");
  if (!(at in stores)) {
    return [title("Stores"), lead("Open one for its list, which prints."), sheetTable("Stores", { link: (row) => `#stores/${row}` })];
  }
  const cell = (header) => valuesOf("Stores", header)[at];
  const changes = listAt(data.lists.stores.indexOf(stores[at]));
  const typeOf = ({ product }) => data.products.product_type[product];
  const columns = [
    ["Worth a year", "gain", ({ worth }) => worth],
    ["Note", "text", ({ marks }) => marks.map(([sign]) => sign).join("")],
    ["Tenth", "count", ({ tenth }) => tenth],
  ];
  const part = (type) => [data.has_types && heading(type), shelfLists(changes.filter((change) => typeOf(change) === type), columns)];
  const shelf = findShelf(stores[at]);
  const none = cell("Drops") + cell("Adds") ? "The page has no room for this store's list. It is in changes.xlsx." : "Change nothing.";
  return [
    title(`Store ${stores[at]}`),
    controls(choiceOfRow("stores", "Store", stores, at), printButton(), shelf && html("a", { href: shelfLink("what-if", shelf) }, "Try another range")),
    figures(
      ["Take off", shown("count", cell("Drops")), `of ${counted(cell("Products today"), "product")}`],
      ["Put on", shown("count", cell("Adds")), `to make ${shown("count", cell("Products in plan"))}`],
      [`${capitalised(data.objective)} a year`, shown("gain", cell("Gain a year")), shown("gain percent", cell("Gain %"))],
    ),
    changes.length ? [...new Set(changes.map(typeOf))].sort(COLLATOR.compare).flatMap(part) : html("p", {}, none),
    MARKS.filter((mark) => changes.some(({ marks }) => marks.includes(mark))).map((mark) => note(mark.join(" "))),
    changes.some(({ tenth }) => tenth) && note("Tenth: 1 marks the best tenth of the chain's changes, and 10 the last."),
  ];
}

// Names in a paragraph. A long one is folded away until it is opened or printed.
function enumeration(label, names) {
  const text = [...names].sort(COLLATOR.compare).join("; ");
  if (names.length <= CLUSTER_DROPS) return text && note(html("b", {}, `${label}: `), text);
  return html("details", { class: "folded" }, html("summary", {}, label), note(text));
}

function clustersView(at) {
  const names = [...new Set(data.clusters.map(({ cluster }) => cluster))];
  const products = (range) => range.map(([product, today, planned, isCore]) => ({ product, today, planned, isCore }));
  if (!(at in names)) {
    const link = (row) => `#clusters/${names.indexOf(valuesOf("Clusters", "Cluster")[row])}`;
    const core = new Set(data.clusters.flatMap(({ range }) => products(range).filter(({ isCore }) => isCore).map(({ product }) => product)));
    const fields = [["Type", "product_type"], ["Product", "product_id"], ["Name", "name"], ["Brand", "brand"]];
    const columns = fields.slice(data.has_types ? 0 : 1).map(([header, name]) => [header, "text", (product) => data.products[name][product]]);
    columns.push(["Stores today", "count", (product) => data.products.listed_today[product]]);
    const sharing = document.getElementById("uniformity");
    return [
      title("Clusters"),
      lead("The stores of a cluster share one range. Open one for its list, which prints."),
      sharing && pair(html("figure", {}, [...sharing.cloneNode(true).children]), html("div", {})),
      heading("Each cluster"),
      sheetTable("Clusters", { link }),
      heading(`The core range: ${counted(core.size, "product")} that every cluster lists`),
      html("div", { id: "core" }, tableOf([...core], columns, { empty: "No product is in all." })),
    ];
  }
  const part = ({ product_type, description, names: stores, gain, range }) => {
    const all = products(range);
    const adds = all.filter(({ today, planned }) => planned > today).map((own) => ({ ...own, action: "add" }));
    const drops = largestFirst(all.filter(({ planned }) => !planned), ({ today }) => today).map((own) => ({ ...own, action: "drop" }));
    const rare = drops.splice(Math.max(CLUSTER_DROPS, adds.length)).map(({ product }) => labelOf(product));
    const stay = all.filter(({ today, planned }) => today === planned).map(({ product }) => labelOf(product));
    const size = counted(all.filter(({ planned }) => planned).length, "product");
    return [
      data.has_types && heading(product_type),
      html("p", {}, `${description} The range has ${size}, and brings ${shown("gain", gain)} a year.`),
      shelfLists([...drops, ...adds], [["In stores", "count", ({ today, planned }) => Math.abs(planned - today)]]),
      enumeration(`Also take off these ${fixed(rare.length, 0)}, which fewer stores list`, rare),
      enumeration("Already in every store", stay),
      enumeration("Its stores", stores),
    ];
  };
  const parts = data.clusters.filter(({ cluster }) => cluster === names[at]).flatMap(part);
  return [title(`Cluster ${names[at]}`), controls(choiceOfRow("clusters", "Cluster", names, at), printButton()), parts];
}

function rulesView(at) {
  const [stores, types] = [valuesOf("Rules", "Store"), valuesOf("Rules", "Type")];
  const link = (row) => shelfLink("types", findShelf(stores?.[row], types[row]));
  const empty = withCode(data.by_store ? "To see what the rules cost in a store, name it in `explain_stores`." : "There are no rules.");
  const detailed = data.overall[at] ?? data.overall.find(({ add, drop }) => add || drop);
  return [
    title("What the rules cost"),
    data.overall.length > 0 && [
      heading("Over the whole chain"),
      sheetTable("Overall rules", { link: (row) => `#rules/${row}` }),
      ...notesOf("Overall rules"),
      detailed && overallRule(detailed),
    ],
    heading(data.by_store ? "Within a store and type" : "Within a type"),
    sheetTable("Rules", { link, empty }),
    types.length > 0 && notesOf("Rules"),
  ];
}
