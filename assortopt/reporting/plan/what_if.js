"use strict";
// One shelf's figures for any range and substitution. plans/choice_model.py explains the formula.

const SLACK = 1e-12; // as 0.1 + 0.2 misses 0.3
const HIGHEST_RATE = 0.95;
const BISECTIONS = 50;

class WhatIf {
  // `rows` and `products` are columns by name. A range is true or false for each of the shelf's rows.
  constructor(shelf, { rows, products, similar, min_units }) {
    const own = (name) => rows[name].slice(shelf.start, shelf.start + shelf.size);
    const ofProducts = (values) => this.products.map((product) => values[product]);
    this.shelf = shelf;
    this.products = own("product");
    this.available = own("available");
    this.minUnits = min_units;
    this.demand = own("demand");
    this.listingCosts = own("listing_cost");
    this.values = { units: this.demand.map(() => 1), revenue: ofProducts(products.price), profit: ofProducts(products.margin) };
    this.today = own("action").map((action) => action === "keep" || action === "drop");
    this.plan = own("action").map((action) => action === "keep" || action === "add");
    this.unitsToday = sum(this.demand.filter((_, at) => this.today[at]));
    this.weights = this.demand.map((demand, at) => demand * this.values.revenue[at] ** shelf.same_spend);
    this.groups = this.groupsOf(similar.map(({ share, groups }) => ({ share, groups: ofProducts(groups) })));
    this.startFrom(this.plan);
    this.substitution = shelf.substitution;
  }

  startFrom(range) {
    this.listed = [...range];
  }

  // The whole type comes first. A group has `members`, each {at, share}, its weight `today`, and its `scale` R.
  groupsOf(columns) {
    const type = this.demand.map((_, at) => ({ at, share: 1 }));
    const others = columns.flatMap(({ share, groups }) => {
      const byValue = new Map();
      groups.forEach((value, at) => {
        if (value < 0) return;
        if (!byValue.has(value)) byValue.set(value, []);
        byValue.get(value).push({ at, share });
        type[at].share -= share;
      });
      return [...byValue.values()];
    });
    return [type, ...others].map((members) => {
      const today = this.weightOf(members, this.today);
      const heaviest = members.reduce((most, { at }) => Math.max(most, this.available[at] ? this.weights[at] : 0), 0);
      return { members, today, scale: (members === type ? today : Math.max(today, heaviest)) || Infinity };
    });
  }

  weightOf(members, range) {
    return sum(members.map(({ at }) => (range[at] ? this.weights[at] : 0)));
  }

  // The weight that the others gain, summed over drops of one of today's products at a time.
  weightGained(groups, rate) {
    const inGroup = ({ members, scale }) => {
      const listed = members.filter(({ at }) => this.today[at]).map(({ at, share }) => [this.weights[at], share]);
      const total = sum(listed.map(([weight, share]) => weight * share));
      return sum(listed.map(([weight, share]) => ((total - weight * share) * rate * weight) / (scale - rate * weight)));
    };
    return sum(groups.map(inGroup));
  }

  get substitution() {
    return this.assumed;
  }

  // Setting s finds σ, by bisection.
  set substitution(assumed) {
    this.assumed = this.rate = assumed;
    if (this.demand.filter((demand, at) => demand && this.today[at]).length < 2) return;
    const [type] = this.groups;
    const target = this.weightGained([{ ...type, members: type.members.map(({ at }) => ({ at, share: 1 })) }], assumed);
    let [low, high] = [0, Math.max(assumed, HIGHEST_RATE)];
    for (let step = 0; step < BISECTIONS; step++) {
      this.rate = (low + high) / 2;
      if (this.weightGained(this.groups, this.rate) < target) low = this.rate;
      else high = this.rate;
    }
  }

  // Each product's units a week, from the buyers of these groups. `factor` scales a group's part.
  units(range, groups = this.groups, factor = () => 1) {
    const units = this.demand.map(() => 0);
    for (const group of groups) {
      const { members, today, scale } = group;
      const crowding = 1 + (this.rate * (this.weightOf(members, range) - today)) / scale;
      for (const { at, share } of members) if (range[at]) units[at] += (factor(group) * share * this.demand[at]) / crowding;
    }
    return units;
  }

  // A week's units, revenue or profit.
  earned(range, measure) {
    return sum(this.units(range).map((units, at) => units * this.values[measure][at]));
  }

  // The revenue that each product of the plan gains in a week from this drop.
  transfers(drop) {
    const groups = this.groups.filter(({ members }) => members.some(({ at }) => at === drop));
    const units = this.units(this.plan, groups, ({ scale }) => (this.rate * this.weights[drop]) / scale);
    return units.map((gained, at) => gained * this.values.revenue[at]);
  }

  listingCost(range) {
    return sum(this.listingCosts.filter((_, at) => range[at]));
  }

  // The objective, after listing costs.
  net(range) {
    return this.earned(range, this.shelf.objective) - this.listingCost(range);
  }

  gain() {
    return this.net(this.listed) - this.net(this.today);
  }

  get isEdited() {
    return this.listed.some((listed, at) => listed !== this.plan[at]);
  }

  // The rules that the ticked range breaks, each with what it `found`.
  brokenRules() {
    return this.shelf.rules.map((rule) => ({ ...rule, found: this.breach(rule) })).filter(({ found }) => found);
  }

  breach(rule) {
    if (rule.kind === "min_units") {
      const share = this.earned(this.listed, "units") / this.unitsToday;
      return share < this.minUnits * (1 - SLACK) && `this range sells ${fixed(100 * share, 2)}%`;
    }
    const level = levelOf(rule, this.listed);
    if (allows(rule, level)) return false;
    return rule.kind === "max_drops" ? `this range drops ${rule.members.length - level}` : `this range has ${level.toLocaleString("en-US")}`;
  }

  // What the ticks add to an overall rule's count or sum in the plan.
  addedTo({ stores, types }) {
    const part = types.find(({ name }) => name === this.shelf.product_type);
    const isCounted = part && (!stores.length || stores.includes(this.shelf.store));
    return isCounted ? levelOf(part, this.listed) - levelOf(part, this.plan) : 0;
  }
}

const levelOf = ({ members, amounts }, range) => sum(members.map((member, at) => (range[member] ? (amounts[at] ?? 1) : 0)));
const allows = ({ minimum, maximum }, level) => level >= minimum * (1 - SLACK) && level <= (maximum ?? Infinity) * (1 + SLACK);

// The overall rules that the ticks on all of these shelves together break, each with what it `found`.
function brokenOverall(rules, models) {
  return rules.flatMap((rule) => {
    const added = sum(models.map((model) => model.addedTo(rule)));
    const level = rule.level_plan + added;
    return !added || allows(rule, level) ? [] : [{ ...rule, found: `the whole plan then has ${level.toLocaleString("en-US")}` }];
  });
}
