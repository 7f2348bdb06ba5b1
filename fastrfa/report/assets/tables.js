// Tables that sort and filter. Only the rows in view are in the page; the rest wait as data.

const byText = new Intl.Collator(undefined, { numeric: true }).compare;
const asNumber = (text) => Number(text.replaceAll(",", "").replace("∞", "Infinity"));
const MOST_PRINTED = 300; // rows; a longer table prints those that are shown

// Returns the function that draws the table again, whole if it is for paper.
function setUpTable(node) {
  const { rows, styles, links, first } = dataOf(node);
  const table = node.querySelector("table");
  const [count, more] = [html("output"), button("Show more", () => draw((limit *= 5)))];
  let [wanted, limit] = ["", first];
  const matching = () => (wanted ? rows.filter((row) => row.some((cell) => cell.toLowerCase().includes(wanted))) : rows);

  function cell(text, column) {
    const sheet = column === 0 && findSheet(links, text);
    const link = sheet && [chooser(sheet), button(text, () => openSheet(links, text), { class: "link" })];
    return html("td", { class: sheet ? "site" : styles[column] }, link || text);
  }

  // A note runs beneath its row, where it has room.
  const noted = styles.at(-1).includes("note");
  if (noted) table.tHead.rows[0].lastElementChild.remove();

  function lines(row) {
    if (!noted) return [html("tr", {}, row.map(cell))];
    const note = row.at(-1) && html("tr", { class: "noted" }, html("td", { colspan: row.length - 1 }, row.at(-1)));
    return [html("tr", {}, row.slice(0, -1).map(cell)), note].filter(Boolean);
  }

  function draw(most = limit) {
    const found = matching();
    const shown = found.slice(0, most);
    table.tBodies[0].replaceChildren(...shown.flatMap(lines));
    const total = wanted ? `${plain(found.length)} rows with “${wanted}”, of ${plain(rows.length)}` : `${plain(rows.length)} rows`;
    count.value = shown.length < found.length ? `The first ${plain(shown.length)} of ${total}` : total;
    more.hidden = shown.length === found.length;
  }

  function sortBy(header) {
    const [column, sign] = [header.cellIndex, header.ariaSort === "ascending" ? -1 : 1];
    const compare = styles[column].includes("number") ? (a, b) => asNumber(a) - asNumber(b) : byText;
    // Empty cells go last in either direction.
    rows.sort(({ [column]: a }, { [column]: b }) => (a === "") - (b === "") || sign * compare(a, b));
    for (const other of header.parentElement.cells) other.ariaSort = null;
    header.ariaSort = sign > 0 ? "ascending" : "descending";
    draw();
  }

  function filterBy(event) {
    wanted = event.target.value.trim().toLowerCase();
    draw();
  }

  for (const header of table.tHead.rows[0].cells) header.addEventListener("click", () => sortBy(header));
  if (rows.length > first) {
    const chooseAll = () => choose(matching().map((row) => findSheet(links, row[0])).filter(Boolean), true);
    node.prepend(html("div", { class: "controls" },
      html("input", { type: "search", placeholder: "Filter", "aria-label": "Filter the table", input: filterBy }),
      links && button("Tick all these for printing", chooseAll),
    ));
    node.append(html("p", { class: "small" }, count, " ", more));
  }
  return (forPaper) => draw(forPaper && matching().length <= MOST_PRINTED ? MOST_PRINTED : limit);
}
