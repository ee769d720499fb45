"use strict";
// The range curve: what the best range of each size earns, beside the simple cuts.

const TICKS = 6;
const SCALES = [[1e9, ", in billions"], [1e6, ", in millions"], [1e3, ", in thousands"], [1, ""]];

function linearAxis(values, from, to, leastStep = 0) {
  const [least, most] = extent(values);
  const rough = (most - least || Math.abs(most) || 1) / TICKS;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(leastStep, power * [1, 2, 5, 10].find((factor) => factor * power >= rough));
  const [low, high] = [least - rough / 4, most + rough / 4];
  const ticks = [];
  for (let tick = Math.ceil(low / step); tick * step <= high; tick++) ticks.push(tick * step + 0);
  return { at: (value) => from + ((value - low) / (high - low)) * (to - from), ticks };
}

// Each series is {kind, label, points}, where a point is [products, earnings a year].
function rangeCurve(lines, marks, measure) {
  const points = [...lines, ...marks].flatMap((series) => series.points);
  const [, largest] = extent(points.map(([, earned]) => Math.abs(earned)));
  const [scale, unit] = SCALES.find(([size]) => largest >= 10 * size) ?? SCALES.at(-1);
  const x = linearAxis(points.map(([size]) => size), PLOT.left, PLOT.right, 1);
  const y = linearAxis(points.map(([, earned]) => earned / scale), PLOT.bottom, PLOT.top);
  const place = ([size, earned]) => [x.at(size), y.at(earned / scale)];

  const path = ({ kind, points }) => svg("polyline", { class: kind, points: points.map(place).join(" ") });
  const dots = (r) => ({ kind, label, points }) =>
    points.map((point) => {
      const [cx, cy] = place(point);
      const tip = svg("title", {}, `${label}: ${point[0]} products, ${shown("amount", point[1])} a year`);
      return svg("circle", { class: kind, cx, cy, r }, tip);
    });
  const drawn = [lines.map(path), lines.flatMap(dots(2.5)), marks.flatMap(dots(6))];
  const legend = [...lines, ...marks].map(({ kind, label }) => html("span", { class: kind }, label));
  return html("div", {}, html("p", { class: "legend" }, legend), chart(x, y, "Products listed", `${measure} a year${unit}`, ...drawn));
}
