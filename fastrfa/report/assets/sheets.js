// A one-page sheet for each site, drawn when it is asked for. The data is from report/sheets.py.

const PAPER = { width: 680, height: 930 }; // pixels that both A4 and Letter hold within the margins
const FEW_SHEETS = 20; // that are ticked for printing from the start
const PARTS = { flows: "Design flood", lower: "Lower bound", upper: "Upper bound", expected: "Expected flow" };

const sheetsNode = document.getElementById("sheets");
const study = sheetsNode ? dataOf(sheetsNode) : { groups: [] };
const sheets = study.groups.flatMap((group) => group.sites.map((site, row) => ({ group, row, site })));
const sheetsByKey = new Map(sheets.map((sheet) => [`${sheet.group.kind} ${sheet.site}`, sheet]));
const findSheet = (kind, site) => sheetsByKey.get(`${kind} ${site}`);
const ticked = new Set();
let current = sheets[0];

function nameOf({ group, row }) {
  const [name, river] = [group.names[row], group.rivers[row]];
  return name.toLowerCase().includes(river.toLowerCase()) ? name : name ? `${river} at ${name}` : river;
}

// A site's floods, each with its year, its return period, and what kind it is.
function floodsOf({ group, row }) {
  const record = group.records?.[row];
  if (!record) return [];
  const years = record.years.flatMap(([first, count]) => Array.from({ length: count }, (_, k) => first && first + k));
  const floods = record.peaks.map((flow, k) => ({ flow, year: years[k], kind: "peak" }));
  const a = study.positions;
  [...floods].sort((p, q) => q.flow - p.flow).forEach((flood, k) => (flood.period = (floods.length + 1 - 2 * a) / (k + 1 - a)));
  record.exceedance?.forEach((chance, k) => (floods[k].period = chance && 1 / chance));
  for (const flood of floods) if (flood.flow < (group.low?.[row] ?? -Infinity)) flood.kind = "low";
  for (const k of record.historic ?? []) floods[k].kind = "historic";
  for (const [k, lower, upper] of record.intervals ?? []) Object.assign(floods[k], { lower, upper });
  for (const kind of ["unused", "rejected"]) floods.push(...(record[kind] ?? []).map(([year, flow]) => ({ year, flow, kind })));
  return floods;
}

const FLOODS = {
  peak: { label: "Annual peaks", tone: "ink" },
  low: { label: "Low outliers", tone: "grey", marker: "ring" },
  historic: { label: "Historical floods", tone: "red", marker: "diamond" },
  unused: { label: "Historical floods, not used", tone: "red", marker: "ring" },
  rejected: { label: "Rejected peaks", tone: "grey", marker: "cross" },
};

// The floods against their "period" or their "year".
function floodLayers(floods, along) {
  const layer = (some, key) => ({ x: some.map((flood) => flood[along]), y: some.map((flood) => flood[key]) });
  floods = floods.filter((flood) => flood[along] != null);
  const vague = floods.filter((flood) => flood.lower != null);
  return [
    { kind: "ranges", label: "Known as a range", tone: "grey", ...layer(vague, "lower"), upper: vague.map((flood) => flood.upper) },
    ...Object.entries(FLOODS).map(([name, style]) => ({ kind: "points", ...style, ...layer(floods.filter((flood) => flood.kind === name), "flow") })),
  ];
}

const level = (x, flow, label, tone) => ({ kind: "line", x, y: [flow, flow], label, tone, dashed: true });

function frequencyChart(sheet, floods) {
  const { group, row } = sheet;
  const factors = group.parts.climate_factor?.[row];
  const today = (values) => values.map((value, k) => value && value / (factors?.[k] ?? 1));
  const whole = group.curve?.flows[row].some(Number.isFinite);
  const part = (name) => (whole ? group.curve[name]?.[row] : group.parts[name] && today(group.parts[name][row])) ?? [];
  const x = whole ? group.curve.periods : study.periods;
  const [flows, design] = [part("flows"), group.parts.flows[row]];
  const across = [1.0001, 1e7];
  const thresholds = [...new Set((group.records?.[row].thresholds ?? []).map(([, , flow]) => flow))];
  const low = floods.some((flood) => flood.kind === "low") ? [group.low[row]] : [];
  const layers = [
    { kind: x.length > 1 ? "band" : "ranges", label: `${plain(study.level)}% interval`, x, y: part("lower"), upper: part("upper") },
    ...thresholds.map((flow, k) => ({ ...level(across, flow, k ? "" : "Perception threshold", "gold"), guide: true })),
    ...low.map((flow) => ({ ...level(across, flow, "Low-outlier threshold", "grey"), guide: true })),
    { kind: "line", label: factors ? "Curve for today's climate" : "Frequency curve", x, y: flows },
    ...floodLayers(floods, "period"),
    { kind: "points", marker: "square", tone: factors ? "green" : "blue", label: factors ? "Design floods, with the allowance" : "Design floods", x: study.periods, y: design },
  ];
  // The upper bound of a short record would flatten everything else.
  const most = (study.logarithmic ? 5 : 1.8) * Math.max(...flows, ...design, ...floods.map((flood) => flood.flow));
  return {
    x: { label: "Return period (years)", scale: study.logarithmic ? "normal" : "gumbel" },
    y: { label: `Peak flow (${study.units})`, scale: study.logarithmic ? "log" : "linear", zero: !study.logarithmic, most },
    layers,
  };
}

function seriesChart(sheet, floods) {
  const layers = floodLayers(floods, "year");
  Object.assign(layers[1], { kind: "bars", tone: "blue", widest: 9 });
  (sheet.group.records[sheet.row].thresholds ?? []).forEach(([first, last, flow], k) => {
    const x = [first - 0.5, last + 0.5];
    layers.unshift({ kind: "band", tone: "gold", x, y: [0, 0], upper: [flow, flow], label: k ? "" : "Below the perception threshold" }, level(x, flow, "", "gold"));
  });
  return { x: { label: "", scale: "linear", years: true }, y: { label: `Peak (${study.units})`, scale: "linear", zero: true }, layers };
}

// The site's own record in time; or, if it has none, that of the gauge on its river, or else its first gauge.
function series(sheet, floods, width) {
  const dated = (some) => some.some((flood) => flood.year != null);
  let title = "The record";
  if (!floods.length) {
    sheet = findSheet("gauge", sheet.group.upon?.[sheet.row] || sheet.group.gauges?.rows[sheet.row][0]?.[0]);
    if (!sheet) return null;
    floods = floodsOf(sheet);
    title = `This site has no record. The record of gauge ${sheet.site} ${nameOf(sheet)}`;
  }
  return dated(floods) && [html("h4", {}, title), drawChart(seriesChart(sheet, floods), width, 125)];
}

function smallTable(headings, rows, style) {
  return html("div", { class: "scroll" }, html("table", { class: style },
    html("thead", {}, html("tr", {}, headings.map(([name, unit]) => html("th", { scope: "col" }, name, unit && [" ", html("small", {}, unit)])))),
    html("tbody", {}, rows.map((row) => html("tr", {}, row.map((cell) => html("td", {}, cell))))),
  ));
}

function floodTable({ group, row }) {
  const unit = (part) => (part === "lower" || part === "upper" ? `${plain(study.level)}%, ${study.units}` : study.units);
  const columns = [
    ...Object.entries(PARTS).filter(([part]) => group.parts[part]).map(([part, name]) => [name, unit(part), group.parts[part][row]]),
    ...Object.entries(group.beside).map(([name, values]) => [name, study.units, values[row]]),
    ...(group.parts.climate_factor ? [["Climate factor", "included", group.parts.climate_factor[row]]] : []),
  ];
  const rows = study.periods.map((period, k) => [plain(period), plain(+(100 / period).toPrecision(3)), ...columns.map(([, , values]) => figure(values[k]))]);
  return smallTable([["Return period", "years"], ["Annual exceedance probability", "%"], ...columns], rows, "floods");
}

const valueText = (name, value) => (/years|gauges|low outliers|degree/i.test(name) && Number.isInteger(value) ? plain(value) : figure(value));

function facts({ group, row }) {
  const lists = group.facts.filter(({ rows }) => rows[row]?.some(Number.isFinite)).map(({ title, names, rows }) =>
    html("div", {}, html("h4", {}, title), html("dl", {}, names.map((name, k) =>
      html("div", {}, html("dt", {}, name), html("dd", {}, valueText(name, rows[row][k])))))));
  const { title, names, rows } = group.gauges ?? {};
  const gauges = rows?.[row].map(([site, ...values]) => {
    const other = findSheet("gauge", site);
    return [`${site} ${other ? nameOf(other) : ""}`, ...values.map((value, k) => valueText(names[k], value))];
  });
  const headings = ["Gauge", ...(names ?? [])].map((name) => name.split(/ \(|\)/));
  return [lists, gauges?.length > 0 && [html("h4", {}, title), smallTable(headings, gauges, "gauges")]];
}

function drawSheet(sheet, width) {
  const { group, row, site } = sheet;
  const floods = floodsOf(sheet);
  const gauged = floods.filter((flood) => flood.kind === "peak" || flood.kind === "low");
  const years = gauged.map((flood) => flood.year).filter(Boolean);
  const zeros = study.logarithmic ? gauged.filter((flood) => flood.flow <= 0).length : 0;
  const historic = floods.filter((flood) => flood.kind === "historic").length;
  const about = [
    `${group.kind === "gauge" ? "Gauge" : "Target site"} ${site}`,
    group.rivers[row] && `River: ${group.rivers[row]}`,
    gauged.length && `${gauged.length} annual peak${gauged.length > 1 ? "s" : ""}${years.length ? `, ${Math.min(...years)} to ${Math.max(...years)}` : ""}`,
    historic && `${historic} historical flood${historic > 1 ? "s" : ""}`,
    zeros && `${zeros} peak${zeros > 1 ? "s" : ""} of zero, which the curve's scale cannot show`,
  ].filter(Boolean);
  const expected = group.parts.expected
    ? "The expected flow is the one with that chance next year, allowing for the curve's uncertainty."
    : "This method gives no expected flow.";
  const doubts = group.doubts[row].map((k) => html("li", {}, `${capital(study.notes[k])}.`));
  const drawable = floods.length > 0 || group.parts.flows[row].some(Number.isFinite);
  return html("article", { class: "sheet" },
    html("h3", {}, nameOf(sheet) || about[0]),
    html("p", { class: "about" }, about.slice(nameOf(sheet) ? 0 : 1).join(" · ")),
    floodTable(sheet),
    html("p", { class: "small" }, [group.basis, expected, study.climate].join(" ")),
    drawable && drawChart(frequencyChart(sheet, floods), width, Math.max(330, 0.46 * width)),
    series(sheet, floods, width),
    facts(sheet),
    html("h4", {}, "Notes and doubts"),
    doubts.length ? html("ul", { class: "doubts" }, doubts) : html("p", { class: "small" }, "None for this site. The study's reasons for doubt hold here too."),
    html("footer", {}, document.title, " · ", document.querySelector(".byline").textContent),
  );
}

// Choosing and printing.

const viewer = html("div", { id: "viewer" });
const tickedCount = html("output", { class: "small" });
const currentChooser = html("label");
const picker = html("select", { "aria-label": "Site", change: () => showSheet(sheets[picker.value]) });
const paper = html("div", { id: "paper", "aria-hidden": "true" });
const tickBoxes = new WeakMap();

function chooser(sheet) {
  const change = () => choose([sheet], box.checked);
  const box = html("input", { type: "checkbox", title: "Print this site's sheet", checked: ticked.has(sheet), change });
  tickBoxes.set(box, sheet);
  return box;
}

function choose(some, wanted) {
  for (const sheet of some) ticked[wanted ? "add" : "delete"](sheet);
  for (const box of document.querySelectorAll("[type=checkbox]")) box.checked = ticked.has(tickBoxes.get(box));
  tickedCount.value = ticked.size ? `${plain(ticked.size)} of ${plain(sheets.length)} ticked for printing` : "None is ticked, so the sheet below prints";
}

function showSheet(sheet = current) {
  current = sheet;
  picker.value = sheets.indexOf(sheet);
  currentChooser.replaceChildren(chooser(sheet), "Print this sheet");
  viewer.replaceChildren(drawSheet(sheet, Math.max(sheetsNode.clientWidth - (innerWidth > 640 ? 58 : 0), 300)));
}

function openSheet(kind, site) {
  if (!findSheet(kind, site)) return;
  showSheet(findSheet(kind, site));
  sheetsNode.closest("section").scrollIntoView();
}

// Lays out the ticked sheets at the paper's width, and shrinks any that would not fit on a page.
function layOutPaper() {
  const drawn = (ticked.size ? sheets.filter((sheet) => ticked.has(sheet)) : [current]).map((sheet) => drawSheet(sheet, PAPER.width));
  paper.replaceChildren(...drawn);
  const heights = drawn.map((node) => node.offsetHeight);
  drawn.forEach((node, k) => (node.style.zoom = Math.min(1, PAPER.height / heights[k])));
}

function printPages(onlySheets) {
  document.body.classList.toggle("only-sheets", onlySheets);
  print();
}

function setUpSheets() {
  const step = (by) => () => showSheet(sheets.at((sheets.indexOf(current) + by) % sheets.length));
  filled(picker, {}, sheets.map((sheet, k) => html("option", { value: k }, `${capital(sheet.group.kind)} ${sheet.site} ${nameOf(sheet)}`)));
  const several = sheets.length > 1;
  filled(sheetsNode, {}, [
    several && html("div", { class: "controls" }, picker, button("Previous", step(-1)), button("Next", step(1)), currentChooser),
    html("div", { class: "controls" },
      button("Print the sheets", () => printPages(true)),
      button("Print the report with them", () => printPages(false)),
      several && [button("Untick all", () => choose(sheets, false)), tickedCount]),
    viewer,
    paper,
  ]);
  const targets = sheets.filter((sheet) => sheet.group.kind === "target");
  choose([targets, sheets].find((some) => some.length && some.length <= FEW_SHEETS) ?? [], true);
}
