// Filtering and sorting for the long tables. Without it they are plain tables.
"use strict";

const MOST_CHOICES = 30;

/** The number that a cell starts with, as in "1,000" or "−0.02 ± 0.01"; NaN for other text. */
function leadingNumber(text) {
  const match = /^[+−-]?(∞|\d[\d,]*(\.\d+)?(e[+-]?\d+)?)(?=$|[ –])/.exec(text);
  return match ? Number(match[0].replace("−", "-").replace("∞", "Infinity").replaceAll(",", "")) : NaN;
}

/** Numbers in their order, and after them any text. */
function compare(first, second, direction) {
  const [a, b] = [leadingNumber(first), leadingNumber(second)];
  if (isNaN(a) !== isNaN(b)) return isNaN(a) ? 1 : -1;
  return direction * (isNaN(a) ? first.localeCompare(second, "en", { numeric: true }) : (a > b) - (a < b));
}

function enhance(table) {
  const headers = [...table.tHead.rows[0].cells];
  const rows = [...table.tBodies[0].rows].map((element) => ({
    element,
    texts: [...element.cells].map((cell) => cell.textContent),
  }));
  const search = Object.assign(document.createElement("input"), { type: "search", placeholder: "Filter" });
  search.setAttribute("aria-label", "Filter the rows");
  const count = document.createElement("output");
  const menus = new Map();
  table.parentElement.before(search, count);

  function filter() {
    const words = search.value.toLowerCase().split(/\s+/);
    for (const { element, texts } of rows) {
      const line = texts.join(" ").toLowerCase();
      element.hidden =
        !words.every((word) => line.includes(word)) ||
        [...menus].some(([column, menu]) => menu.selectedIndex && menu.value !== texts[column]);
    }
    count.value = `${rows.filter(({ element }) => !element.hidden).length} of ${rows.length} rows`;
  }

  function sort(column) {
    const direction = headers[column].getAttribute("aria-sort") === "ascending" ? -1 : 1;
    headers.forEach((header) => header.removeAttribute("aria-sort"));
    headers[column].setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
    rows.sort((a, b) => compare(a.texts[column], b.texts[column], direction));
    table.tBodies[0].replaceChildren(...rows.map(({ element }) => element));
  }

  headers.forEach((header, column) => {
    const name = header.textContent;
    header.replaceChildren(Object.assign(document.createElement("button"), { textContent: name }));
    header.addEventListener("click", (event) => event.target.closest("select") || sort(column));
    const values = [...new Set(rows.map(({ texts }) => texts[column]))];
    if (values.length > 1 && values.length <= MOST_CHOICES && !values.some((value) => /±| \[| \/ /.test(value))) {
      const menu = document.createElement("select");
      menu.setAttribute("aria-label", `Filter by ${name}`);
      menu.append(new Option("all"), ...values.map((value) => new Option(value, value)));
      menu.addEventListener("change", filter);
      menus.set(column, menu);
      header.append(menu);
    }
  });
  search.addEventListener("input", filter);
  filter();
}

document.querySelectorAll("table.searchable").forEach(enhance);
for (const link of document.querySelectorAll("nav a")) {
  const section = document.getElementById(link.getAttribute("href").slice(1));
  link.addEventListener("click", () => (section.open = true));
}
