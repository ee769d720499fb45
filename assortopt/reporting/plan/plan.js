"use strict";
// Reads the page's data, and shows the view that the address names, such as #suppliers or #suppliers/3.

const data = JSON.parse(document.getElementById("data").textContent);
for (const name of ["products", "rows"]) data[name] = unpackedAll(data[name]);
for (const sheet of Object.values(data.sheets)) for (const column of sheet.columns) column.values = unpacked(column.values);

// The summary and what the plan rests on are in the file itself, and need no script.
const VIEWS = {
  changes: changesView,
  types: typesView,
  suppliers: suppliersView,
  clusters: clustersView,
  stores: storesView,
  rules: rulesView,
  "what-if": whatIfView,
};
const tabs = [...document.querySelectorAll("nav a")];
const overviews = new Map(); // kept, so that going back finds a table as it was searched and sorted

function showView(event) {
  const [wanted, item] = location.hash.split("/");
  const tab = tabs.find(({ hash }) => hash === wanted) ?? tabs[0];
  const name = tab.hash.slice(1);
  const chooser = document.activeElement.closest("select")?.id;
  for (const other of tabs) other.toggleAttribute("aria-current", false);
  tab.setAttribute("aria-current", "page");
  const section = document.getElementById(name in VIEWS ? "view" : name);
  for (const other of document.querySelectorAll("main > section")) other.hidden = other !== section;
  if (name in VIEWS) {
    const parts = (!item && overviews.get(name)) || VIEWS[name](item ? Number(item) : null).flat(3);
    if (!item && name !== "what-if") overviews.set(name, parts);
    fill("view", parts);
  }
  if (event) (document.getElementById(chooser) ?? section.querySelector("h1")).focus({ preventScroll: true });
  scrollTo(0, 0);
  if (item && name === "rules") section.querySelector(".overall")?.scrollIntoView({ block: "nearest" });
}

addEventListener("beforeprint", () => document.querySelectorAll(".folded").forEach((part) => (part.open = true)));
addEventListener("hashchange", showView);
showView();
