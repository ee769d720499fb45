"use strict";
// Builds elements and charts. Text only ever goes in as text nodes, so a name cannot become markup.

function build(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  for (const child of children.flat()) if (child) node.append(child);
  return node;
}
const html = (tag, attributes, ...children) => build(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const note = (...children) => html("p", { class: "note" }, ...children);
const fill = (id, ...children) => document.getElementById(id).replaceChildren(...children.flat().filter(Boolean));

const sum = (values) => values.reduce((total, value) => total + value, 0);
// Spreading a long array into Math.min would overflow the stack.
const extent = (values) => [Math.min, Math.max].map((pick) => values.reduce((a, b) => pick(a, b)));

const formatted = (value, options) => (value === null ? "–" : value.toLocaleString("en-US", options));
const fixed = (value, digits) => formatted(value, { minimumFractionDigits: digits, maximumFractionDigits: digits });
const precise = (value) => formatted(value, { maximumSignificantDigits: 4 });

// A header that starts with ">" is a column of numbers.
function table(header, rows, rowClass = () => "") {
  const align = (at) => ({ class: header[at].startsWith(">") ? "n" : "" });
  const headerCell = (name, at) => html("th", align(at), name.replace(/^>/, ""));
  const cell = (content, at) => html("td", align(at), content);
  const head = html("thead", {}, html("tr", {}, header.map(headerCell)));
  const body = html("tbody", {}, rows.map((row, line) => html("tr", { class: rowClass(line) }, row.map(cell))));
  return html("div", { class: "scroll" }, html("table", {}, head, body));
}

// Text that a spreadsheet would run gets an apostrophe first.
function csvField(value) {
  if (typeof value !== "string") return value;
  const inert = value.replace(/^\s*[=+\-@]/, "'$&");
  return `"${inert.replaceAll('"', '""')}"`;
}

// A spreadsheet reads 00847 as 847, rounds 19 digits, and takes 1-2 for a date. As ="00847", they stay text.
// The pattern allows no quote, so the formula can be nothing but that text.
function keptAsText(id) {
  return /^\d[\d.,:/eE -]*$/.test(id) ? { toString: () => `"=""${id}"""` } : id;
}

function saveCsv(name, rows) {
  const lines = rows.map((row) => row.map(csvField).join(",") + "\n");
  const href = URL.createObjectURL(new Blob(["\ufeff", ...lines], { type: "text/csv" }));
  html("a", { href, download: name }).click();
}

// The ticks within one power of ten: the more powers an axis spans, the fewer.
function tickSteps(powers) {
  if (powers > 2.5) return [1];
  return powers > 0.9 ? [1, 2, 5] : [1, 1.5, 2, 3, 4, 5, 7];
}

function logAxis(values, from, to) {
  const [least, most] = extent(values).map(Math.log10);
  const [low, high] = [least - 0.08, most + 0.08];
  const ticks = [];
  for (let power = Math.floor(low); power <= high; power += Math.ceil((high - low) / 7)) {
    for (const step of tickSteps(high - low)) ticks.push(step * 10 ** power);
  }
  return {
    at: (value) => from + ((Math.log10(value) - low) / (high - low)) * (to - from),
    ticks: ticks.filter((tick) => Math.log10(tick) >= low && Math.log10(tick) <= high),
  };
}

const PLOT = { left: 58, right: 545, top: 10, bottom: 330 };

// A chart around `marks`. An axis is {at, ticks}, and maps values into PLOT.
function chart(x, y, xName, yName, ...marks) {
  const { left, right, top, bottom } = PLOT;
  const xTick = (tick) => [
    svg("line", { x1: x.at(tick), x2: x.at(tick), y1: top, y2: bottom }),
    svg("text", { x: x.at(tick), y: bottom + 16, "text-anchor": "middle" }, precise(tick)),
  ];
  const yTick = (tick) => [
    svg("line", { x1: left, x2: right, y1: y.at(tick), y2: y.at(tick) }),
    svg("text", { x: left - 6, y: y.at(tick) + 4, "text-anchor": "end" }, precise(tick)),
  ];
  return svg(
    "svg",
    { viewBox: "0 0 560 375", role: "img", "aria-label": `${yName} against ${xName}` },
    x.ticks.flatMap(xTick),
    y.ticks.flatMap(yTick),
    svg("text", { x: (left + right) / 2, y: bottom + 38, "text-anchor": "middle" }, xName),
    svg("text", { transform: `translate(12 ${(top + bottom) / 2}) rotate(-90)`, "text-anchor": "middle" }, yName),
    ...marks,
  );
}

// Points are {x, y, kind, title}, on log scales. The guide is a dashed line through [[x, y], [x, y]].
function scatter(points, xName, yName, guide) {
  const all = [...points, ...guide.map(([x, y]) => ({ x, y }))];
  const x = logAxis(all.map((point) => point.x), PLOT.left, PLOT.right);
  const y = logAxis(all.map((point) => point.y), PLOT.bottom, PLOT.top);
  const [[x1, y1], [x2, y2]] = guide.map((end) => [x.at(end[0]), y.at(end[1])]);
  function dot(point) {
    const r = point.kind === "out" ? 2.5 : 3.5;
    return svg("circle", { class: point.kind, cx: x.at(point.x), cy: y.at(point.y), r, opacity: 0.8 }, svg("title", {}, point.title));
  }
  return chart(x, y, xName, yName, svg("line", { class: "guide", x1, y1, x2, y2 }), points.map(dot));
}
