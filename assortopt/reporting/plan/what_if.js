"use strict";
// One shelf's figures for any range and substitution, by the formula that the plan itself uses.

const SLACK = 1e-12; // as 0.1 + 0.2 misses 0.3

class WhatIf {
  constructor(shelf, products, minUnits) {
    const own = (name) => products[name].slice(shelf.start, shelf.start + shelf.size);
    this.shelf = shelf;
    this.minUnits = minUnits;
    this.demand = own("demand");
    this.values = { units: this.demand.map(() => 1), revenue: own("price"), profit: own("margin") };
    this.today = own("action").map((action) => action === "keep" || action === "drop");
    this.plan = own("action").map((action) => action === "keep" || action === "add");
    this.unitsToday = this.demandOf(this.today);
    this.startFrom(this.plan);
    this.substitution = shelf.substitution;
  }

  startFrom(range) {
    this.listed = [...range];
  }

  demandOf(range) {
    return sum(this.demand.filter((_, at) => range[at]));
  }

  // A week's units, revenue or profit.
  earned(range, measure) {
    const s = this.substitution;
    const scale = 1 / (1 - s + (s * this.demandOf(range)) / this.unitsToday);
    return scale * sum(this.demand.map((demand, at) => (range[at] ? demand * this.values[measure][at] : 0)));
  }

  gain() {
    return this.earned(this.listed, this.shelf.objective) - this.earned(this.today, this.shelf.objective);
  }

  // A sentence for each rule that the ticked range breaks.
  brokenRules() {
    return this.shelf.rules.flatMap((rule) => {
      const found = this.breach(rule);
      return found ? [`${rule.rule} (${rule.asks}): ${found}.`] : [];
    });
  }

  breach({ kind, members, amounts, minimum, maximum }) {
    if (kind === "min_units") {
      const share = this.earned(this.listed, "units") / this.unitsToday;
      return share < this.minUnits * (1 - SLACK) && `this range sells ${fixed(100 * share, 2)}%`;
    }
    const level = sum(members.map((member, at) => (this.listed[member] ? (amounts[at] ?? 1) : 0)));
    if (level >= minimum * (1 - SLACK) && level <= (maximum ?? Infinity) * (1 + SLACK)) return false;
    return kind === "max_drops" ? `this range drops ${members.length - level}` : `this range has ${level.toLocaleString("en-US")}`;
  }
}
