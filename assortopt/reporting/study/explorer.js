
// Shows the chosen type, ratio and minimum. It only arranges stored results.
const data = JSON.parse(document.getElementById("data").textContent);
const selects = ["type", "ratio", "minimum"].map((id) => document.getElementById(id));
const PRODUCT_COLUMNS = ["Product", "Brand", "Band", ">Price", ">Sales in log"];
const sum = (values) => values.reduce((total, value) => total + value, 0);
let listed = [];

function members(bits, count) {
  const bytes = atob(bits);
  return Array.from({ length: count }, (_, i) => i).filter((i) => bytes.charCodeAt(i >> 3) & (128 >> (i & 7)));
}

// For each product: the share of visits that offer it, and the share that buy it.
function chances(result, weights) {
  const offered = weights.map(() => 0);
  const bought = weights.map(() => 0);
  for (const [probability, bits] of result.offers) {
    const products = members(bits, weights.length);
    const total = 1 + sum(products.map((i) => weights[i]));
    for (const i of products) {
      offered[i] += probability;
      bought[i] += (probability * weights[i]) / total;
    }
  }
  return { offered, bought };
}

// Each rule under its stored name, with its size, minimum and the count that `offered` gives it.
function rulesOf(type, minimum, offered) {
  const rules = new Map();
  const ofProduct = type.ids.map((_, i) =>
    [
      [`brand=${type.brands[type.brand[i]]}`, `brand ${type.brands[type.brand[i]]}`],
      [`price_band=${type.band[i]}`, `price band ${data.bands[type.band[i] - 1]}`],
    ].map(([key, name]) => {
      if (!rules.has(key)) rules.set(key, { key, name, size: 0, count: 0 });
      const rule = rules.get(key);
      rule.minimum = Math.min(minimum, ++rule.size);
      rule.count += offered[i];
      return rule;
    }),
  );
  const holding = (i) => ofProduct[i].filter((rule) => rule.count < rule.minimum + 1e-6).map((rule) => rule.name);
  return { all: [...rules.values()], holding };
}

function productCells(type, i) {
  const sales = fixed(type.purchases[i], 0) + (type.purchases[i] < data.fewSales ? " (few)" : "");
  return [type.ids[i], type.brands[type.brand[i]], data.bands[type.band[i] - 1], fixed(type.price[i], 2), sales];
}

function lossText(result) {
  const interval = result.low === null ? "" : ` (95% interval ${fixed(result.low, 2)}% to ${fixed(result.high, 2)}%)`;
  return [html("b", {}, `${fixed(result.loss, 2)}%`), interval, result.status === "optimal" ? "" : " (not proven optimal)"];
}

function showSummary(type, cell, count) {
  const warnings = cell.fragile.map(([products, share, loss]) =>
    html(
      "p",
      { class: "label" },
      `Take care: ${fixed(100 * share, 0)}% of this revenue comes from ${products.join(" and ")}, with fewer than `,
      `${data.fewSales} sales in the log. Without ${products.length > 1 ? "them" : "it"}, the loss is ${fixed(loss, 2)}%.`,
    ),
  );
  const sentence = [
    `In ${type.name}, list ${count} product${count === 1 ? "" : "s"} out of ${type.ids.length}. That earns ${precise(cell.daoc.revenue)} per `,
    `visit, against ${precise(cell.daoc.free)} with no rules: a loss of `,
    ...lossText(cell.daoc),
    ". Randomizing makes it ",
    ...lossText(cell.raoc),
    ".",
  ];
  fill("summary", html("p", { class: "findings" }, sentence), warnings);
}

function showProducts(type, weights, result, fixedPlan, rules) {
  const earns = (i) => type.price[i] >= result.revenue;
  const reason = (i) => (earns(i) ? "earns its place" : `for ${rules.holding(i).join(" and ") || "a rule"}`);
  const kind = (i) => (fixedPlan.offered[i] ? (earns(i) ? "earns" : "rule") : "out");
  const all = [...type.ids.keys()];
  const chosen = all.filter((i) => fixedPlan.offered[i]).sort((a, b) => earns(a) - earns(b) || type.price[b] - type.price[a]);
  listed = chosen.map((i) => [type.ids[i], type.brands[type.brand[i]], type.price[i], fixedPlan.bought[i], reason(i)]);
  const rows = chosen.map((i) => [...productCells(type, i), fixed(100 * fixedPlan.bought[i], 3), html("span", { class: kind(i) }, reason(i))]);
  fill("products", table([...PRODUCT_COLUMNS, ">Bought by % of visits", "Why it is listed"], rows), note(`${rows.length} products, those for a rule first.`));

  const order = [...all.filter((i) => !fixedPlan.offered[i]), ...chosen];
  const points = order.map((i) => ({ x: weights[i], y: type.price[i], kind: kind(i), title: productCells(type, i).slice(0, 4).join(", ") }));
  const guide = [Math.min, Math.max].map((pick) => [weights.reduce((a, b) => pick(a, b)), result.revenue]);
  const key = (name, text) => html("span", { class: name }, `● ${text} `);
  fill(
    "scatter",
    scatter(points, "Weight (popularity)", "Price", guide),
    note(
      key("earns", `earns its place (${chosen.filter(earns).length})`),
      key("rule", `there for a rule (${chosen.filter((i) => !earns(i)).length})`),
      key("out", "not listed."),
      "The dashed line is the revenue per visit. A product below it draws buyers from dearer ones.",
    ),
  );
}

function showRules(cell, rules) {
  const cost = (rule) => cell.costs[rule.key] || [cell.explained ? 0 : null, 0];
  const percent = (value) => fixed(value === null ? null : (100 * value) / cell.daoc.free, 3);
  const sorted = rules.all.sort((a, b) => cost(b)[0] - cost(a)[0] || cost(b)[1] - cost(a)[1] || a.key.localeCompare(b.key));
  const rows = sorted.map((rule) => [rule.name, fixed(rule.count, 0), fixed(rule.minimum, 0), ...cost(rule).map(percent)]);
  fill(
    "rules",
    table(["Rule", ">Listed", ">Minimum", ">Regained", ">Shadow price"], rows),
    note(
      "Both are in points of loss. Regained: what asking for one product less wins back, solved again exactly. ",
      "Shadow price: the cost per product in the randomized plan, at the margin. ",
      cell.explained ? "" : "Regained is solved for the lowest ratio and highest minimum. Set rule_costs: all in the config for the rest.",
    ),
  );
}

function showPlan(type, result, mixed, fixedPlan, rules) {
  const all = [...type.ids.keys()];
  const core = all.filter((i) => mixed.offered[i] > 1 - 1e-7);
  const extras = all.filter((i) => mixed.offered[i] > 0 && mixed.offered[i] <= 1 - 1e-7);
  if (!extras.length && all.every((i) => !mixed.offered[i] === !fixedPlan.offered[i])) {
    return fill("plan", html("p", {}, "Randomizing gains nothing here: show the list above on every visit."));
  }
  extras.sort((a, b) => mixed.offered[b] - mixed.offered[a]);
  const reason = (i) => (rules.holding(i).length ? `for ${rules.holding(i).join(" and ")}` : "pays in the longer lists");
  fill(
    "plan",
    html(
      "p",
      {},
      `Show a core of ${core.length} products on every visit, and ${extras.length} extras on some. For each visit, draw `,
      `one number from 0 to 100, and show the extras whose share is above it. That makes ${result.offers.length} assortments.`,
    ),
    table([...PRODUCT_COLUMNS, ">Share of visits %", "Why it is listed"], extras.map((i) => [...productCells(type, i), fixed(100 * mixed.offered[i], 1), reason(i)])),
    html("details", {}, html("summary", {}, `The ${core.length} core products`), table(PRODUCT_COLUMNS, core.map((i) => productCells(type, i)))),
  );
}

function showSensitivity(type, r, m, fixedPlan) {
  const rows = type.cells.map((cells, at) => {
    const { daoc, raoc } = cells[m];
    const products = daoc.offers.flatMap(([, bits]) => members(bits, type.ids.length));
    const shared = products.filter((i) => fixedPlan.offered[i]).length;
    return [String(data.ratios[at]), fixed(daoc.loss, 2), fixed(raoc.loss, 2), fixed(products.length, 0), fixed(shared, 0)];
  });
  fill("sensitivity", table(["Ratio", ">Loss %", ">Randomized %", ">Listed", ">Also in this list"], rows, (at) => (at === r ? "current" : "")));
}

function showBands(type, r) {
  const columns = type.cells[r].map(({ raoc }) => {
    const { bought } = chances(raoc, type.weights[r]);
    const earned = (band) => sum(bought.map((share, i) => (type.band[i] === band + 1 ? share * type.price[i] : 0)));
    return data.bands.map((_, band) => fixed(raoc.offers.length ? (100 * earned(band)) / raoc.free : null, 1));
  });
  const rows = data.bands.map((name, band) => [name, ...columns.map((column) => column[band])]).reverse();
  fill("bands", table(["Band", ...data.minimums.map((minimum) => `>Min ${minimum}`)], rows), note("Randomized, in % of the revenue with no rules."));
}

function showHeldOut(type) {
  if (!type.heldOut.length) return fill("held-out", note("This type has too few windows to hold any out."));
  const points = type.heldOut.map(([x, y]) => ({ x, y, kind: "earns", title: `predicted ${x}, actual ${y}` }));
  const guide = [Math.min, Math.max].map((pick) => Array(2).fill(type.heldOut.flat().reduce((a, b) => pick(a, b))));
  fill(
    "held-out",
    scatter(points, "Predicted purchases", "Actual purchases", guide),
    note("Each product's sales in the last windows, against a model fitted without them. The dashed line is a perfect prediction."),
  );
}

function show() {
  const [t, r, m] = selects.map((select) => select.selectedIndex);
  const type = data.types[t];
  const cell = type.cells[r][m];
  const [fixedPlan, mixed] = [cell.daoc, cell.raoc].map((result) => chances(result, type.weights[r]));
  showSensitivity(type, r, m, fixedPlan);
  showBands(type, r);
  showHeldOut(type);
  const failed = [cell.daoc, cell.raoc].find((result) => result.status === "failed");
  if (failed) {
    listed = [];
    for (const id of ["scatter", "rules", "products", "plan"]) fill(id);
    return fill("summary", html("p", { class: "label" }, `This solve failed: ${failed.note}`));
  }
  const rules = rulesOf(type, data.minimums[m], fixedPlan.offered);
  showSummary(type, cell, sum(fixedPlan.offered));
  showProducts(type, type.weights[r], cell.daoc, fixedPlan, rules);
  showRules(cell, rules);
  showPlan(type, cell.raoc, mixed, fixedPlan, rulesOf(type, data.minimums[m], mixed.offered));
}

function choose(...indices) {
  selects.forEach((select, at) => (select.selectedIndex = indices[at]));
  show();
}

[data.types.map((type) => type.name), data.ratios, data.minimums].forEach((values, at) => {
  selects[at].append(...values.map((value) => html("option", {}, String(value))));
  selects[at].addEventListener("change", show);
});
choose(data.first, 0, data.minimums.length - 1);

document.addEventListener("click", ({ target }) => {
  if (!target.matches(".heat td")) return;
  const column = target.cellIndex - 1;
  choose(Number(target.parentNode.dataset.type), Math.floor(column / data.minimums.length), column % data.minimums.length);
  document.getElementById("list").scrollIntoView();
});

document.getElementById("find").addEventListener("input", ({ target }) => {
  for (const row of document.querySelectorAll(".heat tbody tr")) {
    row.hidden = !row.cells[0].textContent.toLowerCase().includes(target.value.toLowerCase());
  }
});

document.getElementById("download").addEventListener("click", () => {
  const field = (value) => (typeof value === "string" ? `"${value.replace(/^\s*[=+\-@]/, "'$&").replaceAll('"', '""')}"` : value);
  const lines = [["product_id", "brand", "price", "purchase_probability", "reason"], ...listed].map((row) => row.map(field).join(","));
  const href = URL.createObjectURL(new Blob(["\ufeff" + lines.join("\n") + "\n"], { type: "text/csv" }));
  html("a", { href, download: "assortment.csv" }).click();
});

window.addEventListener("beforeprint", () => document.querySelectorAll("details").forEach((part) => (part.open = true)));
