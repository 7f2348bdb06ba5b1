// Charts as SVG. A chart has the axes x and y, and layers: see report/charts.py.

const TONES = { blue: "#1d5c8f", red: "#c4500f", green: "#00866a", purple: "#a8588a", gold: "#b98200", grey: "#78828c", ink: "#22303c" };
const PERIOD_TICKS = [2, 100, 10, 1.01, 1000, 500, 5, 25, 50, 200, 1.1, 1.5, 1e4, 1e5, 1e6]; // the first to get room first
const LETTER = 5.9; // the width of a letter of a label, in pixels

// Abramowitz and Stegun 26.2.23, which is finer than a pixel.
function normalVariate(exceedance) {
  const t = Math.sqrt(-2 * Math.log(Math.min(exceedance, 1 - exceedance)));
  const z = t - (2.515517 + t * (0.802853 + t * 0.010328)) / (1 + t * (1.432788 + t * (0.189269 + t * 0.001308)));
  return exceedance < 0.5 ? z : -z;
}

const SCALES = {
  linear: (value) => value,
  log: Math.log10,
  gumbel: (period) => -Math.log(-Math.log1p(-1 / period)),
  normal: (period) => normalVariate(1 / period),
};
const scaled = (axis, value) => (value == null ? NaN : SCALES[axis.scale](value));

// The ends of an axis, on its own scale.
function extent(axis, values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of axis.zero ? [0, ...values] : values) {
    const at = scaled(axis, value);
    if (Number.isFinite(at)) [low, high] = [Math.min(low, at), Math.max(high, at)];
  }
  if (low > high) return [0, 1];
  if (axis.most > 0) high = Math.min(high, scaled(axis, axis.most));
  const margin = axis.margin ?? (0.04 * (high - low) || 0.5);
  return [axis.zero && low === 0 ? 0 : low - margin, high + margin];
}

function evenTicks(low, high, count, least = 0) {
  const rough = Math.max((high - low) / Math.max(count, 2), least);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= 0.8 * rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.min(Math.floor(high / step) - first + 1, 50) || 0 }, (_, k) => (first + k) * step + 0);
}

function ticksOf(axis, [low, high], count) {
  if (axis.categories) return axis.categories.map((_, k) => k);
  if (axis.scale === "linear") return evenTicks(low, high, count, axis.years ? 1 : 0);
  if (axis.scale !== "log") {
    const kept = [];
    for (const period of PERIOD_TICKS) {
      const at = scaled(axis, period);
      const free = kept.every((other) => Math.abs(scaled(axis, other) - at) > (0.42 * (high - low)) / count);
      if (low <= at && at <= high && free) kept.push(period);
    }
    return kept;
  }
  const decades = high - low;
  if (decades < 0.8) return evenTicks(10 ** low, 10 ** high, count);
  const steps = 3 * decades <= count + 2 ? [1, 2, 5] : 2 * decades <= count + 1 ? [1, 3] : [1];
  const ticks = [];
  for (let power = Math.floor(low); power <= high; power += Math.ceil(decades / (count + 1))) {
    ticks.push(...steps.map((step) => step * 10 ** power));
  }
  return ticks.filter((value) => low <= Math.log10(value) && Math.log10(value) <= high);
}

function tickText(axis, value) {
  if (axis.categories) return capital(axis.categories[value]);
  if (axis.years) return String(value);
  return value && Math.abs(Math.log10(Math.abs(value)) - 2) > 7 ? value.toExponential(0) : plain(value);
}

function marker(kind, x, y, size, colour) {
  const paint = kind === "ring" || kind === "cross" ? { fill: "white", stroke: colour, "stroke-width": 1.2 } : { fill: colour };
  const r = 1.4 * size;
  const d = {
    triangle: `M${x},${y - r}l${r},${1.8 * r}h${-2 * r}z`,
    diamond: `M${x},${y - r}l${r},${r}l${-r},${r}l${-r},${-r}z`,
    square: `M${x - size},${y - size}h${2 * size}v${2 * size}h${-2 * size}z`,
    cross: `M${x - size},${y - size}l${2 * size},${2 * size}m0,${-2 * size}l${-2 * size},${2 * size}`,
  }[kind];
  return d ? svg("path", { d, ...paint }) : svg("circle", { cx: x, cy: y, r: size, ...paint });
}

// An error in natural logs as a colour: blue above zero, red below, and full at a factor of 2.
const shadeOf = (error) =>
  `color-mix(in srgb, ${error > 0 ? TONES.blue : TONES.red} ${Math.min(100, (100 * Math.abs(error)) / Math.LN2)}%, #e6e6e6)`;

// Each painter gets a layer, its colour, and the rows that have a place, as [row, x, y, upper].
const PAINTERS = {
  line: (layer, colour, rows) =>
    svg("polyline", {
      points: rows.map(([, x, y]) => `${x},${y}`).join(" "),
      fill: "none",
      stroke: colour,
      "stroke-width": layer.tone === "grey" ? 1 : 1.8,
      "stroke-dasharray": layer.dashed && "5 4",
    }),
  band(layer, colour, rows) {
    rows = rows.filter((row) => Number.isFinite(row[3]));
    const points = [...rows.map(([, x, y]) => `${x},${y}`), ...rows.reverse().map(([, x, , top]) => `${x},${top}`)];
    return svg("polygon", { points: points.join(" "), fill: colour, opacity: 0.15 });
  },
  ranges: (layer, colour, rows) =>
    svg("path", { d: rows.map(([, x, y, top]) => `M${x},${y}V${Number.isFinite(top) ? top : 0}`).join(""), stroke: colour, "stroke-width": 1.2 }),
  bars(layer, colour, rows, { floor, unit }) {
    const width = Math.max(1, Math.min(0.7 * unit, layer.widest ?? Infinity));
    return svg("path", { d: rows.map(([, x, y]) => `M${x},${floor}V${y}`).join(""), stroke: colour, "stroke-width": width });
  },
  points(layer, colour, rows) {
    const size = rows.length > 300 ? 2.2 : 3.1;
    const marks = rows.map(([k, x, y]) => {
      const mark = marker(layer.marker, x, y, size, layer.shade ? shadeOf(layer.shade[k]) : colour);
      if (layer.sites) mark.append(svg("title", {}, `${layer.sites[k]} ${layer.names?.[k] ?? ""}`.trim()));
      if (layer.links) filled(mark, { class: "linked", click: () => openSheet(layer.links, layer.sites[k]) }, []);
      return mark;
    });
    return svg("g", { opacity: rows.length > 300 && !layer.shade ? 0.7 : 0.92 }, marks);
  },
};

function legend(layers) {
  const entries = layers.filter((layer) => layer.label && layer.y.some(Number.isFinite));
  return html("div", { class: "legend" }, entries.map((layer) => {
    const rows = { line: [[0, 0, 6], [0, 18, 6]], band: [[0, 0, 12, 0], [0, 18, 12, 0]], ranges: [[0, 9, 12, 0]], bars: [[0, 9, 1]] };
    const symbol = { ...layer, sites: null, links: null };
    const key = PAINTERS[layer.kind](symbol, TONES[layer.tone ?? "blue"], rows[layer.kind] ?? [[0, 9, 6]], { floor: 12, unit: 6 });
    return html("span", {}, svg("svg", { width: 18, height: 12 }, key), layer.label);
  }));
}

// The names of as many sites as have room, those of the last layer first.
function siteNames(placed, box) {
  const inView = placed.map(([layer, rows]) => [layer, rows.filter(([, x, y]) => x > box.left && x < box.right && y > box.top && y < box.bottom)]);
  const marks = inView.flatMap(([, rows]) => rows.map(([, x, y]) => [x - 2, y - 2, x + 2, y + 2]));
  const [taken, names] = [[[box.left, box.bottom - 26, box.left + 160, box.bottom]], []]; // the scale bar's corner
  const apart = (a) => (b) => a[2] < b[0] || b[2] < a[0] || a[3] < b[1] || b[3] < a[1];
  for (const [layer, rows] of inView.reverse()) {
    const target = layer.links === "target";
    for (const [k, x, y] of rows.slice(0, 1500)) {
      const name = layer.names?.[k] || layer.sites[k];
      const text = name.length > 36 ? `${name.slice(0, 35)}…` : name;
      const width = 0.92 * LETTER * text.length;
      const sides = [[x + 6, y - 6], [x - 6 - width, y - 6], [x - width / 2, y - 18], [x - width / 2, y + 6]];
      const free = (others) => (room) => room[0] > box.left && room[2] < box.right && room[1] > box.top && room[3] < box.bottom && others.every(apart(room));
      const rooms = sides.map(([left, top]) => [left, top, left + width, top + 12]).filter(free(taken));
      const room = rooms.find(free(marks)) ?? (target && rows.length < 40 ? rooms[0] : null);
      if (!room) continue;
      taken.push([room[0] - 4, room[1] - 2, room[2] + 4, room[3] + 2]);
      const left = room[2] < x;
      names.push(svg("text", { x: left ? room[2] : room[0], y: room[1] + 9.5, "text-anchor": left && "end", class: target ? "name target" : "name" }, text));
    }
  }
  return names;
}

const middle = ([low, high]) => (low + high) / 2;
// The length of a degree of longitude over that of a degree of latitude.
const squeezeOf = (map, latitudes) => (map.degrees ? Math.max(Math.cos((middle(latitudes) * Math.PI) / 180), 0.05) : 1);

// A map has one scale in both directions. Its view is a zoom and a shift.
function mapExtents(chart, [xs, ys], width, height, view) {
  const squeeze = squeezeOf(chart.map, ys);
  view.pixel = (1.05 * Math.max(((xs[1] - xs[0]) * squeeze) / width, (ys[1] - ys[0]) / height)) / view.zoom;
  view.squeeze = squeeze;
  const around = (centre, half) => [centre - half, centre + half];
  return [around(middle(xs) + view.x, (view.pixel * width) / squeeze / 2), around(middle(ys) + view.y, (view.pixel * height) / 2)];
}

function scaleBar(kmPerPixel, box) {
  const km = evenTicks(0, 140 * kmPerPixel, 2)[1];
  const [x, y] = [box.left + 12, box.bottom - 10];
  return [
    svg("path", { d: `M${x},${y - 4}v4h${km / kmPerPixel}v-4`, fill: "none", stroke: TONES.ink }),
    svg("text", { x: x + 4, y: y - 5, class: "name" }, `${plain(km)} km`),
  ];
}

function drawChart(chart, width, height, view = { zoom: 1, x: 0, y: 0 }) {
  const paper = chart.x.scale === "gumbel" || chart.x.scale === "normal";
  const data = chart.layers.filter((layer) => !layer.guide);
  let ends = [
    extent(chart.x, data.flatMap((layer) => layer.x.filter((_, k) => layer.y[k] != null))),
    extent(chart.y, data.flatMap((layer) => [...layer.y, ...(layer.upper ?? [])])),
  ];
  const box = { left: chart.map && !chart.map.degrees ? 78 : 66, right: width - 12, top: paper ? 36 : 8, bottom: height - (chart.x.label ? 36 : 20) };
  const [wide, high] = [box.right - box.left, box.bottom - box.top];
  if (chart.map) ends = mapExtents(chart, ends, wide, high, view);
  const share = (axis, [low, top], value) => (scaled(axis, value) - low) / (top - low);
  const round = (pixels) => Math.round(10 * Math.max(-1e5, Math.min(pixels, 1e5))) / 10; // so zero lies below a log axis
  const x = (value) => round(box.left + wide * share(chart.x, ends[0], value));
  const y = (value) => round(box.bottom - high * share(chart.y, ends[1], value));
  const text = (content, attributes) => svg("text", { "text-anchor": "middle", ...attributes }, content);

  const axes = [];
  for (const tick of ticksOf(chart.x, ends[0], wide / 80)) {
    axes.push(svg("path", { d: `M${x(tick)},${box.top}V${box.bottom}`, class: "grid" }));
    axes.push(text(tickText(chart.x, tick), { x: x(tick), y: box.bottom + 14 }));
    if (paper) axes.push(text(plain(+(100 / tick).toPrecision(2)), { x: x(tick), y: box.top - 5 }));
  }
  for (const tick of ticksOf(chart.y, ends[1], Math.max(high / 42, 3))) {
    axes.push(svg("path", { d: `M${box.left},${y(tick)}H${box.right}`, class: "grid" }));
    axes.push(text(tickText(chart.y, tick), { x: box.left - 5, y: y(tick) + 4, "text-anchor": "end" }));
  }
  const centre = box.left + wide / 2;
  axes.push(
    svg("rect", { x: box.left, y: box.top, width: wide, height: high, class: "frame" }),
    text(chart.x.label, { x: centre, y: height - 4, class: "label" }),
    text(chart.y.label, { transform: `translate(11,${box.top + high / 2}) rotate(-90)`, class: "label" }),
    paper && text("Annual exceedance probability (%)", { x: centre, y: 12, class: "label" }),
  );

  const placed = chart.layers.map((layer) => {
    const rows = layer.x.map((at, k) => [k, x(at), y(layer.y[k]), y(layer.upper?.[k])]);
    return [layer, rows.filter(([, across, up]) => Number.isFinite(across + up))];
  });
  const sizes = { floor: box.bottom, unit: wide / (ends[0][1] - ends[0][0]) };
  const marks = placed.map(([layer, rows]) => PAINTERS[layer.kind](layer, TONES[layer.tone ?? "blue"], rows, sizes));
  const clipped = { x: box.left, y: box.top, width: wide, height: high, viewBox: `${box.left} ${box.top} ${wide} ${high}` };
  const picture = svg("svg", { viewBox: `0 0 ${width} ${height}`, class: "plot", role: "img", "aria-label": `${chart.y.label} against ${chart.x.label || "year"}` },
    axes,
    svg("svg", clipped, marks),
    chart.map && !chart.plain && siteNames(placed, box),
    chart.map?.degrees && scaleBar(111.2 * view.pixel, box),
  );
  return html("div", {}, picture, legend(chart.layers));
}

// The height of a map's sites over their width.
function mapShape({ x, y, layers, map }) {
  const [xs, ys] = [extent(x, layers.flatMap((layer) => layer.x)), extent(y, layers.flatMap((layer) => layer.y))];
  return (ys[1] - ys[0]) / (xs[1] - xs[0]) / squeezeOf(map, ys);
}

// Draws a figure at the width that it has. Returns the function that draws it again.
function setUpChart(node) {
  const chart = dataOf(node);
  const view = { zoom: 1, x: 0, y: 0 };
  const [holder, movable] = [html("div"), chart.map && !chart.plain];
  function draw(width = Math.max(node.clientWidth, 300)) {
    const height = Math.max(260, movable ? Math.min(mapShape(chart) * width, 1.15 * width, 760) : 0.66 * width);
    holder.replaceChildren(drawChart(chart, width, height, view));
  }
  node.append(holder);
  if (movable) {
    const change = (changes) => {
      Object.assign(view, changes);
      draw();
    };
    node.prepend(html("div", { class: "controls" },
      button("Zoom in", () => change({ zoom: Math.min(2 * view.zoom, 4096) })),
      button("Zoom out", () => change({ zoom: Math.max(view.zoom / 2, 1) })),
      button("Whole map", () => change({ zoom: 1, x: 0, y: 0 })),
      html("span", { class: "small" }, "Zoom in for more names, drag to move, and click a site for its sheet."),
    ));
    let start;
    holder.addEventListener("pointerdown", (event) => (start = event));
    holder.addEventListener("pointerup", (event) => {
      const [across, down] = start ? [event.clientX - start.clientX, event.clientY - start.clientY] : [0, 0];
      start = null;
      if (Math.hypot(across, down) > 4) change({ x: view.x - (across * view.pixel) / view.squeeze, y: view.y + down * view.pixel });
    });
    holder.className = "movable";
  }
  return (paperWidth) => draw(paperWidth && (node.closest(".wide") ? paperWidth : 0.62 * paperWidth));
}
