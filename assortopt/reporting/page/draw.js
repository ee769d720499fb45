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

const fixed = (value, digits) =>
  value === null ? "–" : value.toLocaleString("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits });
const precise = (value) => (value === null ? "–" : value.toLocaleString("en-US", { maximumSignificantDigits: 4 }));

// A header that starts with ">" is a column of numbers.
function table(header, rows, rowClass = () => "") {
  const align = (at) => ({ class: header[at].startsWith(">") ? "n" : "" });
  const head = html("tr", {}, header.map((name, at) => html("th", align(at), name.replace(/^>/, ""))));
  const body = rows.map((row, line) => html("tr", { class: rowClass(line) }, row.map((cell, at) => html("td", align(at), cell))));
  return html("div", { class: "scroll" }, html("table", {}, html("thead", {}, head), html("tbody", {}, body)));
}

function logAxis(values, from, to) {
  const low = Math.log10(values.reduce((a, b) => Math.min(a, b))) - 0.08;
  const high = Math.log10(values.reduce((a, b) => Math.max(a, b))) + 0.08;
  const ticks = [];
  for (let power = Math.floor(low); power <= high; power += Math.ceil((high - low) / 7)) {
    for (const step of high - low > 2.5 ? [1] : high - low > 0.9 ? [1, 2, 5] : [1, 1.5, 2, 3, 4, 5, 7]) ticks.push(step * 10 ** power);
  }
  return {
    at: (value) => from + ((Math.log10(value) - low) / (high - low)) * (to - from),
    ticks: ticks.filter((tick) => Math.log10(tick) >= low && Math.log10(tick) <= high),
  };
}

// Points are {x, y, kind, title}, on log scales. The guide is a dashed line through [[x, y], [x, y]].
function scatter(points, xName, yName, guide) {
  const [left, right, top, bottom] = [58, 545, 10, 330];
  const x = logAxis([...points.map((point) => point.x), ...guide.map((end) => end[0])], left, right);
  const y = logAxis([...points.map((point) => point.y), ...guide.map((end) => end[1])], bottom, top);
  const [[x1, y1], [x2, y2]] = guide.map((end) => [x.at(end[0]), y.at(end[1])]);
  return svg(
    "svg",
    { viewBox: "0 0 560 375", role: "img", "aria-label": `${yName} against ${xName}` },
    x.ticks.flatMap((tick) => [
      svg("line", { x1: x.at(tick), x2: x.at(tick), y1: top, y2: bottom }),
      svg("text", { x: x.at(tick), y: bottom + 16, "text-anchor": "middle" }, precise(tick)),
    ]),
    y.ticks.flatMap((tick) => [
      svg("line", { x1: left, x2: right, y1: y.at(tick), y2: y.at(tick) }),
      svg("text", { x: left - 6, y: y.at(tick) + 4, "text-anchor": "end" }, precise(tick)),
    ]),
    svg("text", { x: (left + right) / 2, y: bottom + 38, "text-anchor": "middle" }, xName),
    svg("text", { transform: `translate(12 ${(top + bottom) / 2}) rotate(-90)`, "text-anchor": "middle" }, yName),
    svg("line", { class: "guide", x1, y1, x2, y2 }),
    points.map((point) =>
      svg(
        "circle",
        { class: point.kind, cx: x.at(point.x), cy: y.at(point.y), r: point.kind === "out" ? 2.5 : 3.5, opacity: 0.8 },
        svg("title", {}, point.title),
      ),
    ),
  );
}
