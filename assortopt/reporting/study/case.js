
// One type, ratio and minimum, unpacked from the page's data. Nothing is solved here.
const data = JSON.parse(document.getElementById("data").textContent);
const ALWAYS = 1 - 1e-7;

// The products of an assortment, which is stored as bits in base 64.
function members(bits, count) {
  const bytes = atob(bits);
  const isListed = (i) => bytes.charCodeAt(i >> 3) & (128 >> (i & 7));
  return Array.from({ length: count }, (_, i) => i).filter(isListed);
}

// For each product: the share of visits that show it, and the share that buy it.
function chances(result, weights) {
  const shown = weights.map(() => 0);
  const bought = weights.map(() => 0);
  for (const [probability, bits] of result.assortments) {
    const products = members(bits, weights.length);
    const total = 1 + sum(products.map((i) => weights[i]));
    for (const i of products) {
      shown[i] += probability;
      bought[i] += (probability * weights[i]) / total;
    }
  }
  return { shown, bought };
}

const brandOf = (type, i) => type.brands[type.brand[i]];
const bandOf = (type, i) => data.bands[type.band[i] - 1];

// Each rule under its stored name, with its minimum and the count that `shown` gives it.
function rulesOf(type, minimum, shown) {
  const rules = new Map();
  function join(i, key, name) {
    if (!rules.has(key)) rules.set(key, { key, name, size: 0, count: 0 });
    const rule = rules.get(key);
    rule.size += 1;
    rule.count += shown[i];
    rule.minimum = Math.min(minimum, rule.size);
    return rule;
  }
  const ofProduct = type.ids.map((_, i) => [
    join(i, `brand=${brandOf(type, i)}`, `brand ${brandOf(type, i)}`),
    join(i, `price_band=${type.band[i]}`, `price band ${bandOf(type, i)}`),
  ]);
  const isTight = (rule) => rule.count < rule.minimum + 1e-6;
  const holding = (i) => ofProduct[i].filter(isTight).map((rule) => rule.name);
  return { all: [...rules.values()], holding };
}

function caseAt(typeAt, ratioAt, minimumAt) {
  const type = data.types[typeAt];
  const stored = type.cases[ratioAt][minimumAt];
  const weights = type.weights[ratioAt];
  function unpacked(result) {
    const { shown, bought } = chances(result, weights);
    return { ...result, shown, bought, rules: rulesOf(type, data.minimums[minimumAt], shown) };
  }
  const products = [...type.ids.keys()];
  return { ...stored, type, ratioAt, minimumAt, weights, products, daoc: unpacked(stored.daoc), raoc: unpacked(stored.raoc) };
}

const raisesRevenue = ({ type, daoc }, i) => type.price[i] >= daoc.revenue;

// The one list for every visit: products for a rule first, then the dearest.
function listedIn(chosen) {
  const { type, daoc, products } = chosen;
  const inOrder = (a, b) => raisesRevenue(chosen, a) - raisesRevenue(chosen, b) || type.price[b] - type.price[a];
  return products.filter((i) => daoc.shown[i]).sort(inOrder);
}

function reasonFor(chosen, i) {
  if (raisesRevenue(chosen, i)) return "raises revenue";
  return `for ${chosen.daoc.rules.holding(i).join(" and ") || "a rule"}`;
}
