"use strict";
// The plan's pictures. They know nothing of the page's data.

const TICKS = 7;
const WIDE_SPAN = 50; // values that span more than this factor get a logarithmic axis
const FEW_POINTS = 12; // are easier to read on a linear one
const MARGIN = { left: 62, right: 12, top: 38, bottom: 40 };
const LETTER_WIDTH = 6.8; // of a name in a chart, in pixels
const LONGEST_NAME = 34;

// An axis is {position, ticks}, where `position` runs from 0 to 1.
function linearAxis(values, leastStep = 0) {
  const [least, most] = extent(values);
  const rough = (most - least || Math.abs(most) || 1) / TICKS;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(leastStep, power * [1, 2, 5, 10].find((factor) => factor * power >= rough));
  const [low, high] = [least - rough / 8, most + rough / 8];
  const ticks = [];
  for (let tick = Math.ceil(low / step); tick * step <= high; tick++) ticks.push(tick * step + 0);
  return { position: (value) => (value - low) / (high - low), ticks };
}

// Linear near 0 and logarithmic beyond, on either side, since a product can add less than nothing.
function wideAxis(values) {
  if (values.length <= FEW_POINTS) return linearAxis([0, ...values]);
  const sizes = values.map(Math.abs).filter(Boolean).sort((a, b) => a - b);
  const small = sizes[Math.floor(sizes.length / 10)];
  if (!(sizes.at(-1) > WIDE_SPAN * small)) return linearAxis([0, ...values]);
  const knee = 10 ** Math.round(Math.log10(small));
  const scaled = (value) => Math.asinh((2 * value) / knee);
  const [low, high] = extent(values.map(scaled)).map((end, at) => end + (at ? 0.3 : -0.7));
  const powers = upTo(Math.ceil(Math.log10(sizes.at(-1) / knee)) + 1).map((power) => knee * 10 ** power);
  const ticks = [...(extent(values)[0] > 0 ? [] : [0]), ...powers.flatMap((tick) => [tick, -tick])].filter((tick) => scaled(tick) >= low && scaled(tick) <= high);
  return { position: (value) => (scaled(value) - low) / (high - low), ticks, isWide: true };
}

// Such as $1.2M. `unit` is a currency, and `plus` stands before a gain.
const brief = ({ before = "", after = "" } = {}, plus = "") => (value) =>
  (value < 0 ? "−" : value ? plus : "") + before + formatted(Math.abs(value), { notation: "compact", maximumSignificantDigits: 3 }) + after;

// Each axis also has its `name`, and a `text` for a tick. `series` are {kind, label, points, radius}: a line
// if there is no radius. A point is {x, y}, with a `tip` to point at and a `name` to write if there is room:
// above it, unless it `isLow`, and centred, unless it `isBeside`.
function plot(x, y, series) {
  const [width, height] = [Math.min(540, document.querySelector("main").clientWidth), 316];
  const [left, right, top, bottom] = [MARGIN.left, width - MARGIN.right, MARGIN.top, height - MARGIN.bottom];
  const across = (value) => left + x.position(value) * (right - left);
  const up = (value) => bottom - y.position(value) * (bottom - top);
  const text = (content, at, anchor, attributes) => svg("text", { x: at[0], y: at[1], "text-anchor": anchor, ...attributes }, content);
  const frame = [
    ...y.ticks.flatMap((tick) => [
      svg("line", { class: tick ? "" : "axis", x1: left, x2: right, y1: up(tick), y2: up(tick) }),
      text(y.text(tick), [left - 8, up(tick) + 4], "end"),
    ]),
    ...x.ticks.map((tick) => text(x.text(tick), [across(tick), bottom + 17], "middle")),
    text(x.name, [(left + right) / 2, height - 3], "middle"),
    text(y.name, [0, 10], "start"),
  ];
  const drawn = series.filter(({ points }) => points.length);
  const marks = drawn.flatMap(({ kind, points, radius }) => {
    if (!radius) return svg("polyline", { class: kind, points: points.map((point) => [across(point.x), up(point.y)]).join(" ") });
    return points.map((point) => svg("circle", { class: kind, cx: across(point.x), cy: up(point.y), r: radius }, svg("title", {}, point.tip)));
  });

  const taken = [];
  const names = drawn.flatMap(({ points }) => points).filter(({ name }) => name).reverse().flatMap((point) => {
    const name = point.name.length > LONGEST_NAME ? `${point.name.slice(0, LONGEST_NAME - 1)}…` : point.name;
    const length = LETTER_WIDTH * name.length;
    const start = across(point.x) + (point.isBeside ? 2 : -length / 2);
    const box = { start: Math.max(left, Math.min(start, right - length - 8)), length, level: up(point.y) + (point.isLow ? 17 : -10) };
    const overlaps = ({ start, length, level }) => Math.abs(level - box.level) < 13 && start < box.start + box.length && box.start < start + length;
    if (taken.some(overlaps)) box.level = up(point.y) + 17;
    if (taken.some(overlaps)) return [];
    taken.push(box);
    return text(name, [box.start + length / 2, box.level], "middle", { class: "name" });
  });
  const key = ({ kind, label, radius }) => {
    const sample = radius ? svg("circle", { class: kind, cx: 12, cy: 5, r: 4 }) : svg("polyline", { class: kind, points: "0,5 20,5" });
    return html("span", {}, svg("svg", { viewBox: "0 0 20 10", "aria-hidden": true }, sample), label);
  };
  const legend = drawn.filter(({ label }) => label).map(key);
  const attributes = { class: "plot", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `${y.name}, by ${x.name.toLowerCase()}` };
  return [legend.length > 1 && html("p", { class: "legend" }, legend), svg("svg", attributes, frame, marks, names)];
}

const coordinates = (series, axis) => series.flatMap(({ points }) => points.map((point) => point[axis]));

// Gains against a count, such as of products or of changes.
function gainChart(series, xName, yName, unit) {
  const x = { ...linearAxis(coordinates(series, "x"), 1), name: xName, text: (tick) => fixed(tick, 0) };
  return plot(x, { ...linearAxis([0, ...coordinates(series, "y")]), name: yName, text: brief(unit, "+") }, series);
}

// Amounts against amounts, which may differ a thousandfold.
function scatterChart(series, xName, yName, xUnit, yUnit) {
  const axis = (along, name, unit) => {
    const own = wideAxis(coordinates(series, along));
    return { ...own, name: own.isWide ? `${name} (log scale)` : name, text: brief(unit) };
  };
  return plot(axis("x", xName, xUnit), axis("y", yName, yUnit), series);
}

// Rows are {label, amount, kind, text}, and no amount is below 0.
function barChart(rows) {
  const [, most] = extent(rows.map(({ amount }) => amount));
  const line = ({ label, amount, kind = "win", text }) => {
    const bar = html("i", { class: kind, style: `width: ${(100 * amount) / (most || 1)}%` });
    return html("tr", {}, html("th", { scope: "row" }, label), html("td", { class: "track" }, bar), html("td", { class: "n" }, text));
  };
  return html("table", { class: "bars" }, rows.map(line));
}
