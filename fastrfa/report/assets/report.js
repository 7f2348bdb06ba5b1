const byText = new Intl.Collator(undefined, { numeric: true }).compare;
const asNumber = (text) => Number(text.replaceAll(",", "").replace("inf", "Infinity"));

function sortBy(header) {
  const body = header.closest("table").tBodies[0];
  const sign = header.ariaSort === "ascending" ? -1 : 1;
  const compare = header.classList.contains("number") ? (a, b) => asNumber(a) - asNumber(b) : byText;
  const rows = [...body.rows].map((row) => [row.cells[header.cellIndex].textContent, row]);
  // Empty cells go last in either direction.
  rows.sort(([a], [b]) => (a === "") - (b === "") || sign * compare(a, b));
  body.append(...rows.map(([, row]) => row));
  for (const other of header.parentElement.cells) other.ariaSort = null;
  header.ariaSort = sign > 0 ? "ascending" : "descending";
}

function filterBy(input) {
  const wanted = input.value.trim().toLowerCase();
  const rows = [...input.closest(".table").querySelector("tbody").rows];
  for (const row of rows) {
    row.hidden = ![...row.cells].some((cell) => cell.textContent.toLowerCase().includes(wanted));
  }
  const shown = rows.filter((row) => !row.hidden).length;
  input.nextElementSibling.value = `${wanted ? `${shown} of ` : ""}${rows.length} rows`;
  input.parentElement.classList.toggle("active", wanted !== "");
}

for (const header of document.querySelectorAll("th")) header.addEventListener("click", () => sortBy(header));
for (const input of document.querySelectorAll("input")) input.addEventListener("input", () => filterBy(input));
