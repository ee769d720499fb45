
// The page's controls: choosing a case, finding a type, and saving a list.
const selects = ["type", "ratio", "minimum"].map((id) => document.getElementById(id));
// By the id of their place on the page. The first kind needs both of the case's solves.
const CASE_PANELS = { summary: summaryPanel, scatter: scatterPanel, rules: rulesPanel, products: productsPanel, randomized: randomizedPanel };
const TYPE_PANELS = { sensitivity: sensitivityPanel, bands: bandsPanel, "held-out": heldOutPanel };

const chosenCase = () => caseAt(...selects.map((select) => select.selectedIndex));

function show() {
  const chosen = chosenCase();
  const failed = [chosen.daoc, chosen.raoc].find((result) => result.status === "failed");
  for (const [id, panel] of Object.entries(TYPE_PANELS)) fill(id, panel(chosen));
  for (const [id, panel] of Object.entries(CASE_PANELS)) fill(id, failed ? [] : panel(chosen));
  if (failed) fill("summary", html("p", { class: "label" }, `This solve failed: ${failed.note}`));
}

function choose(...indices) {
  selects.forEach((select, at) => (select.selectedIndex = indices[at]));
  show();
}

function chooseClickedCell({ target }) {
  if (!target.matches(".heat td")) return;
  const column = target.cellIndex - 1;
  const perRatio = data.minimums.length;
  choose(Number(target.parentNode.dataset.type), Math.floor(column / perRatio), column % perRatio);
  document.getElementById("list").scrollIntoView();
}

function filterTypes({ target }) {
  const wanted = target.value.toLowerCase();
  for (const row of document.querySelectorAll(".heat tbody tr")) {
    row.hidden = !row.cells[0].textContent.toLowerCase().includes(wanted);
  }
}

function saveList(idField) {
  const chosen = chosenCase();
  const { type, daoc } = chosen;
  const rows = listedIn(chosen).map((i) => [idField(type.ids[i]), brandOf(type, i), type.price[i], daoc.bought[i], reasonFor(chosen, i)]);
  saveCsv("assortment.csv", [["product_id", "brand", "price", "purchase_probability", "reason"], ...rows]);
}

function openAllDetails() {
  for (const part of document.querySelectorAll("details")) part.open = true;
}

const choices = [data.types.map((type) => type.name), data.ratios, data.minimums];
selects.forEach((select, at) => {
  select.append(...choices[at].map((value) => html("option", {}, String(value))));
  select.addEventListener("change", show);
});
document.addEventListener("click", chooseClickedCell);
document.getElementById("find").addEventListener("input", filterTypes);
document.getElementById("download").addEventListener("click", () => saveList((id) => id));
document.getElementById("download-excel").addEventListener("click", () => saveList(keptAsText));
window.addEventListener("beforeprint", openAllDetails);
choose(data.first, 0, data.minimums.length - 1);
