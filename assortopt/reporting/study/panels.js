
// Each function gives the content of one part of the page, for the chosen case.
const PRODUCT_COLUMNS = ["Product", "Brand", "Band", ">Price", ">Sales in log"];
const percent = (share, digits) => fixed(share === null ? null : 100 * share, digits);

function productCells(type, i) {
  const mark = type.purchases[i] < data.fewSales ? " (few)" : "";
  return [type.ids[i], brandOf(type, i), bandOf(type, i), fixed(type.price[i], 2), fixed(type.purchases[i], 0) + mark];
}

// The class that colours a product.
function kindOf(chosen, i) {
  if (!chosen.daoc.shown[i]) return "out";
  return raisesRevenue(chosen, i) ? "earns" : "rule";
}

function lossText(result) {
  const interval = result.low === null ? "" : ` (95% interval ${fixed(result.low, 2)}% to ${fixed(result.high, 2)}%)`;
  const doubt = result.status === "optimal" ? "" : " (not proven optimal)";
  return [html("b", {}, `${fixed(result.loss, 2)}%`), interval, doubt];
}

function fragileWarning([products, share, loss]) {
  return html(
    "p",
    { class: "label" },
    `Take care: ${percent(share, 0)}% of this revenue comes from ${products.join(" and ")}, with fewer than `,
    `${data.fewSales} sales in the log. Without ${products.length > 1 ? "them" : "it"}, the loss is ${fixed(loss, 2)}%.`,
  );
}

function summaryPanel({ type, daoc, raoc, dropped, fragile, ratioAt }) {
  const cost = [
    `In ${type.name}, the model lists ${sum(daoc.shown)} of ${type.ids.length} products. `,
    `That earns ${precise(daoc.revenue)} per visit, against ${precise(daoc.free)} with no rules: a loss of `,
    ...lossText(daoc),
    ". Randomizing makes it ",
    ...lossText(raoc),
    ".",
  ];
  const caution = [
    "The list drops products that make ",
    html("b", {}, `${percent(dropped, 0)}%`),
    " of today's purchases. This ratio implies a substitution of ",
    html("b", {}, `${percent(data.substitutions[ratioAt], 0)}%`),
    ": that many of a dropped product's buyers take another.",
  ];
  const paragraphs = [cost, caution].map((words) => html("p", { class: "findings" }, words));
  return [...paragraphs, ...fragile.map(fragileWarning)];
}

function scatterPanel(chosen) {
  const { type, weights, daoc, products } = chosen;
  const point = (i) => ({ x: weights[i], y: type.price[i], kind: kindOf(chosen, i), title: productCells(type, i).slice(0, 4).join(", ") });
  const unlisted = products.filter((i) => !daoc.shown[i] && weights[i] > 0);
  const points = [...unlisted, ...listedIn(chosen)].map(point);
  const guide = extent(points.map(({ x }) => x)).map((weight) => [weight, daoc.revenue]);
  const count = (kind) => points.filter((point) => point.kind === kind).length;
  const key = (kind, text) => html("span", { class: kind }, `● ${text} `);
  return [
    scatter(points, "Weight (popularity)", "Price", guide),
    note(
      key("earns", `raises revenue (${count("earns")})`),
      key("rule", `there for a rule (${count("rule")})`),
      key("out", "not listed."),
      "The dashed line is the revenue per visit. A product below it draws buyers from dearer ones.",
    ),
  ];
}

function rulesPanel({ daoc, costs, explained }) {
  const costed = daoc.rules.all.map((rule) => {
    const [regained, shadowPrice] = costs[rule.key] || [explained ? 0 : null, 0];
    return { ...rule, regained, shadowPrice };
  });
  costed.sort((a, b) => b.regained - a.regained || b.shadowPrice - a.shadowPrice || a.key.localeCompare(b.key));
  const points = (revenue) => percent(revenue === null ? null : revenue / daoc.free, 3);
  const row = (rule) => [rule.name, fixed(rule.count, 0), fixed(rule.minimum, 0), points(rule.regained), points(rule.shadowPrice)];
  return [
    table(["Rule", ">Listed", ">Minimum", ">Regained (points of loss)", ">Shadow price (points of loss)"], costed.map(row)),
    note(
      "A point is 1% of the revenue with no rules. Regained: what asking for one product less wins back, solved again exactly. ",
      "Shadow price: the cost per product in the randomized list, at the margin. ",
      explained ? "" : "Regained is solved for the lowest ratio and highest minimum. Set rule_costs: all in the config for the rest.",
    ),
  ];
}

function productsPanel(chosen) {
  const reason = (i) => html("span", { class: kindOf(chosen, i) }, reasonFor(chosen, i));
  const rows = listedIn(chosen).map((i) => [...productCells(chosen.type, i), percent(chosen.daoc.bought[i], 3), reason(i)]);
  return [
    table([...PRODUCT_COLUMNS, ">Bought by % of visits", "Why it is listed"], rows),
    note(
      `${rows.length} products, those for a rule first. A product raises revenue if its price is at least the revenue per visit, `,
      `${precise(chosen.daoc.revenue)}: it needs no rule to be listed. A cheaper one takes more from dearer products than it brings.`,
    ),
  ];
}

function randomizedPanel({ type, daoc, raoc, products }) {
  const core = products.filter((i) => raoc.shown[i] > ALWAYS);
  const extras = products.filter((i) => raoc.shown[i] > 0 && raoc.shown[i] <= ALWAYS);
  const isSameList = products.every((i) => Boolean(raoc.shown[i]) === Boolean(daoc.shown[i]));
  if (!extras.length && isSameList) return html("p", {}, "Randomizing gains nothing here: the list above is best on every visit.");
  extras.sort((a, b) => raoc.shown[b] - raoc.shown[a]);
  function extraRow(i) {
    const holding = raoc.rules.holding(i);
    const reason = holding.length ? `for ${holding.join(" and ")}` : "pays in the longer lists";
    return [...productCells(type, i), percent(raoc.shown[i], 1), reason];
  }
  const coreTable = table(PRODUCT_COLUMNS, core.map((i) => productCells(type, i)));
  return [
    html(
      "p",
      {},
      `The model shows a core of ${core.length} products on every visit, and ${extras.length} extras on some. For each visit, it draws `,
      `one number from 0 to 100, and shows the extras whose share is above it. That makes ${raoc.assortments.length} assortments.`,
    ),
    table([...PRODUCT_COLUMNS, ">Share of visits %", "Why it is listed"], extras.map(extraRow)),
    html("details", {}, html("summary", {}, `The ${core.length} core products`), coreTable),
  ];
}

function sensitivityPanel(chosen) {
  const { type, ratioAt, minimumAt } = chosen;
  const rows = data.ratios.map((ratio, at) => {
    const { daoc, raoc, dropped } = type.cases[at][minimumAt];
    const listed = daoc.assortments.flatMap(([, bits]) => members(bits, type.ids.length));
    const shared = listed.filter((i) => chosen.daoc.shown[i]);
    const losses = [fixed(daoc.loss, 2), fixed(raoc.loss, 2)];
    const counts = [fixed(listed.length, 0), fixed(shared.length, 0)];
    return [String(ratio), percent(data.substitutions[at], 0), ...losses, ...counts, percent(dropped, 0)];
  });
  const header = ["Ratio", ">Substitution %", ">Loss %", ">Randomized %", ">Listed", ">Also in this list", ">Purchases dropped %"];
  return table(header, rows, (at) => (at === ratioAt ? "current" : ""));
}

function bandsPanel({ type, ratioAt, weights, products }) {
  const columns = type.cases[ratioAt].map(({ raoc }) => {
    if (!raoc.assortments.length) return data.bands.map(() => null);
    const { bought } = chances(raoc, weights);
    const shares = data.bands.map(() => 0);
    for (const i of products) shares[type.band[i] - 1] += (bought[i] * type.price[i]) / raoc.free;
    return shares;
  });
  const rows = data.bands.map((name, band) => [name, ...columns.map((shares) => percent(shares[band], 1))]);
  const header = ["Band", ...data.minimums.map((minimum) => `>Min ${minimum}`)];
  return [table(header, rows.reverse()), note("Randomized, in % of the revenue with no rules.")];
}

function heldOutPanel({ type }) {
  if (!type.heldOut.length) return note("This type has too few windows to hold any out.");
  const points = type.heldOut.map(([x, y]) => ({ x, y, kind: "earns", title: `predicted ${x}, actual ${y}` }));
  const guide = extent(type.heldOut.flat()).map((end) => [end, end]);
  return [
    scatter(points, "Predicted purchases", "Actual purchases", guide),
    note("Each product's sales in the last windows, against a model fitted without them. The dashed line is a perfect prediction."),
  ];
}
