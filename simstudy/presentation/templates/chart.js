// One SVG chart for every report. It is drawn at the width that it has, so its text keeps its size.
//
// spec:   { title, subtitle, height, x, y, series, guides }
// x, y:   { label, scale: "log" | "root", min, max, ticks, format }; x may be { label, categories } instead
// series: { colour, marker, dash, line, band, cloud, dodge, points }
//         A band shades low to high, which are otherwise bars. A cloud is many small dots. A null marker is none.
// point:  { x, y, low, high, name, tip, rank }. `name` is written beside it; `tip()` gives the lines to show
//         on it; the arrow keys follow `rank`.
// guide:  { x or y, label, colour }
const GUIDE = "#55616d";
const DASHES = ["none", "6 4", "2 3", "8 3 2 3"];
const MARKERS = [
  "m-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0", "m-3.5-3.5h7v7h-7z", "m0-4.5l4.5 8h-9z", "m0-5l5 5l-5 5l-5-5z", "m0 4.5l4.5-8h-9z",
];
const LETTER_WIDTH = 6.8;
const REACH = 40; // pixels from the pointer within which a point answers
const placed = (series) => series.points.filter((point) => Number.isFinite(point.y));
const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

function roundTicks(low, high, count) {
  const rough = (high - low) / count;
  const step = [1, 2, 5, 10].map((size) => size * 10 ** Math.floor(Math.log10(rough))).find((size) => size >= rough * 0.999);
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length }, (_, index) => Number(((first + index) * step).toPrecision(12)));
}

// Places values between two pixels, and chooses ticks that are at least `gap` apart.
function makeAxis(axis, values, from, to, gap) {
  const warp = { log: Math.log, root: Math.sqrt }[axis.scale] ?? Number;
  const finite = values.filter(Number.isFinite);
  let low = warp(axis.min ?? finite.reduce((a, b) => Math.min(a, b), finite[0] ?? 1));
  let high = warp(axis.max ?? finite.reduce((a, b) => Math.max(a, b), finite[0] ?? 1));
  const margin = 0.05 * (high - low) || 1;
  if (axis.min === undefined) low -= margin;
  if (axis.max === undefined) high += margin;
  if (axis.categories) [low, high] = [-0.5, axis.categories.length - 0.5];
  const at = (value) => from + (to - from) * Math.min(1, Math.max(0, (warp(value) - low) / (high - low) || 0));
  const candidates = axis.categories?.keys() ?? axis.ticks ?? roundTicks(low, high, Math.max(5, Math.abs(to - from) / (1.6 * gap)));
  const ticks = [];
  for (const tick of candidates) {
    if (warp(tick) <= high + 1e-9 && ticks.every((other) => Math.abs(at(tick) - at(other)) >= gap)) ticks.push(tick);
  }
  return { at, ticks, text: (tick) => axis.categories?.[tick] ?? (axis.format ?? significant)(tick, 4) };
}

function drawMarker(svg, series, x, y) {
  const shape = MARKERS[(series.marker ?? 0) % MARKERS.length];
  add(svg, "path", { class: "mark", d: `M${x} ${y}${shape}`, stroke: series.colour, fill: series.dash % 2 ? "#fff" : series.colour });
}

function drawLine(svg, series, d) {
  add(svg, "path", { d, fill: "none", stroke: series.colour, "stroke-width": 1.8, "stroke-dasharray": DASHES[(series.dash ?? 0) % DASHES.length] });
}

// An entry of a legend, which looks as the series does.
function addKey(legend, series, text) {
  const label = add(legend, "label");
  const svg = add(label, "svg", { width: series.cloud ? 10 : 26, height: 12, "aria-hidden": true });
  if (series.band) add(svg, "rect", { width: 26, height: 12, fill: series.colour, opacity: 0.18 });
  if (series.line) drawLine(svg, series, "M0 6h26");
  if (!series.band) drawMarker(svg, series, series.cloud ? 5 : 13, 6);
  add(label, "span", {}, text);
  return label;
}

function drawAxes(svg, spec, width) {
  const points = spec.series.flatMap(placed).concat(spec.guides ?? []);
  const longest = Math.min(22, Math.max(0, ...(spec.x.categories ?? []).map((name) => name.length)));
  const slanted = longest * LETTER_WIDTH + 6 > (width - 60) / spec.x.categories?.length;
  const bottom = (spec.height ?? 300) * (width < 420 ? 0.8 : 1) - 42;
  const height = bottom + 42 + (slanted ? 0.62 * LETTER_WIDTH * longest : 0);
  const y = makeAxis(spec.y, points.flatMap((point) => [point.y, point.low, point.high]), bottom, 18, 22);
  const widest = Math.max(3, ...y.ticks.map((tick) => y.text(tick).length));
  const left = Math.max((spec.y.label ? 32 : 14) + LETTER_WIDTH * widest, slanted ? 4.4 * longest - 20 : 0);
  const right = width - 8;
  const x = makeAxis(spec.x, points.map((point) => point.x), left, right, slanted ? 14 : spec.x.categories ? 0 : 30);
  svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
  for (const tick of y.ticks) {
    add(svg, "path", { d: `M${left} ${y.at(tick)}H${right}`, stroke: "#e8ecef" });
    add(svg, "text", { x: left - 7, y: y.at(tick) + 4, "text-anchor": "end" }, y.text(tick));
  }
  add(svg, "path", { d: `M${left} ${bottom}H${right}${x.ticks.map((tick) => `M${x.at(tick)} ${bottom}v4`).join("")}`, stroke: "#9aa6b1" });
  for (const tick of x.ticks) {
    const place = { transform: `translate(${x.at(tick)} ${bottom + (slanted ? 14 : 18)}) rotate(${slanted ? -40 : 0})` };
    add(svg, "text", { ...place, "text-anchor": slanted ? "end" : "middle" }, shortened(x.text(tick), 22));
  }
  const title = (text, room) => shortened(text ?? "", Math.floor(room / 6.2));
  add(svg, "text", { x: (left + right) / 2, y: height - 5, "text-anchor": "middle" }, title(spec.x.label, right - left));
  add(svg, "text", { transform: `translate(12 ${bottom / 2}) rotate(-90)`, "text-anchor": "middle" }, title(spec.y.label, bottom));
  for (const guide of spec.guides ?? []) {
    const upright = guide.x !== undefined;
    const d = upright ? `M${x.at(guide.x)} 18V${bottom}` : `M${left} ${y.at(guide.y)}H${right}`;
    add(svg, "path", { d, stroke: guide.colour ?? GUIDE, "stroke-dasharray": guide.colour ? "none" : "4 4" });
    const place = upright ? { x: x.at(guide.x), y: 14, "text-anchor": "middle" } : { x: left + 4, y: y.at(guide.y) - 5 };
    if (guide.label) add(svg, "text", { ...place, class: "name" }, guide.label);
  }
  return { x: x.at, y: y.at, left, right };
}

// Returns the points with their pixels.
function drawSeries(svg, series, axes) {
  const spots = placed(series).map(
    (point) => ({ point, x: axes.x(point.x) + (series.dodge ?? 0), y: axes.y(point.y) }));
  const ranged = spots.filter(({ point }) => Number.isFinite(point.low) && Number.isFinite(point.high));
  const edge = (side) => ranged.map(({ point, x }) => `${x} ${axes.y(point[side])}`);
  if (ranged.length && series.band) {
    add(svg, "path", { d: `M${[...edge("low"), ...edge("high").reverse()].join("L")}z`, fill: series.colour, opacity: 0.18 });
  } else if (ranged.length) {
    const d = ranged.map(({ point, x }) => `M${x} ${axes.y(point.low)}V${axes.y(point.high)}`).join("");
    add(svg, "path", { d, stroke: series.colour });
  }
  if (series.line && spots.length) drawLine(svg, series, `M${spots.map(({ x, y }) => `${x} ${y}`).join("L")}`);
  if (series.cloud) {
    const d = spots.map(({ x, y }) => `M${x.toFixed(1)} ${y.toFixed(1)}h0`).join("");
    add(svg, "path", { class: "cloud", d, stroke: series.colour, "stroke-width": spots.length > 500 ? 3.5 : 5, "stroke-linecap": "round", opacity: 0.75 });
  } else if (!series.band && series.marker !== null) {
    for (const { x, y } of spots) drawMarker(svg, series, x, y);
  }
  return spots;
}

// A name goes on the outer side of its point if there is room, and is left out where it would cover another.
function drawNames(svg, spots, axes) {
  const taken = [];
  for (const { point, x, y } of spots.filter(({ point }) => point.name).sort((a, b) => a.y - b.y)) {
    const text = shortened(point.name, 20);
    const width = 1.15 * LETTER_WIDTH * text.length;
    const sides = x < (axes.left + axes.right) / 2 ? [x - 7 - width, x + 7] : [x + 7, x - 7 - width];
    const free = (start) => taken.every((box) => Math.abs(box.y - y) > 13 || start > box.end || start + width < box.start);
    const start = sides.find((side) => side > axes.left && side + width < axes.right && free(side));
    if (start === undefined) continue;
    taken.push({ start: Math.min(start, x) - 8, end: Math.max(start + width, x) + 8, y });
    add(svg, "circle", { cx: x, cy: y, r: 3.2, fill: "none", stroke: "#1b2229" });
    add(svg, "text", { class: "name", x: start < x ? x - 7 : x + 7, y: y + 4, "text-anchor": start < x ? "end" : "start" }, text);
  }
}

// Returns a function that draws a spec in the new chart.
function addChart(parent) {
  const figure = add(parent, "figure", { class: "chart" });
  const caption = add(figure, "figcaption");
  const svg = add(figure, "svg", { tabindex: 0, role: "img" });
  const tip = add(figure, "div", { class: "tip", role: "status" });
  let spec, width, ring, spots, current;

  function draw(next = spec) {
    [spec, width] = [next, figure.clientWidth || 600];
    svg.replaceChildren();
    caption.replaceChildren();
    add(caption, "b", {}, spec.title);
    add(caption, "span", {}, spec.subtitle ? ` · ${spec.subtitle}` : "");
    svg.setAttribute("aria-label", `${spec.title}, against ${spec.x.label}. The arrow keys go through the values.`);
    const axes = drawAxes(svg, spec, width);
    const drawn = spec.series.flatMap((series) => drawSeries(svg, series, axes));
    drawNames(svg, drawn, axes);
    spots = drawn.filter(({ point }) => point.tip).sort((a, b) => (a.point.rank ?? 0) - (b.point.rank ?? 0));
    ring = add(svg, "circle", { r: 7.5, fill: "none", stroke: "#1b2229", "stroke-width": 1.5 });
    show(-1);
  }

  function show(index) {
    const spot = spots[(current = index)];
    tip.replaceChildren();
    ring.setAttribute("visibility", spot ? "visible" : "hidden");
    if (!spot) return;
    ring.setAttribute("transform", `translate(${spot.x} ${spot.y})`);
    for (const line of spot.point.tip()) if (line) add(tip, "div", {}, line);
    const above = spot.y - tip.offsetHeight - 12;
    tip.style.left = `${Math.max(0, Math.min(spot.x - tip.offsetWidth / 2, width - tip.offsetWidth))}px`;
    tip.style.top = `${caption.offsetHeight + (above > 0 ? above : spot.y + 14)}px`;
  }

  function showNearest(event) {
    const box = svg.getBoundingClientRect();
    const distances = spots.map(({ x, y }) => Math.hypot(event.clientX - box.left - x, event.clientY - box.top - y));
    show(distances.reduce((best, distance, index) => (distance < (distances[best] ?? REACH) ? index : best), -1));
  }

  svg.addEventListener("pointermove", showNearest);
  svg.addEventListener("pointerdown", showNearest);
  svg.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && show(-1));
  svg.addEventListener("focus", () => current < 0 && svg.matches(":focus-visible") && show(0));
  svg.addEventListener("blur", () => show(-1));
  svg.addEventListener("keydown", (event) => {
    const step = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1 }[event.key];
    if (event.key === "Escape") show(-1);
    if (!step) return;
    event.preventDefault();
    show((current + step + spots.length) % spots.length);
  });
  figure.fit = () => figure.clientWidth !== width && draw();
  return draw;
}

const fitCharts = () => document.querySelectorAll(".chart").forEach((figure) => figure.fit());
addEventListener("resize", fitCharts);
addEventListener("load", fitCharts);
for (const name of ["beforeprint", "afterprint"]) {
  addEventListener(name, () => {
    document.documentElement.classList.toggle("printing", name === "beforeprint");
    fitCharts();
  });
}

// An x axis with a tick at each value, spaced logarithmically if they span a wide range.
function sizeAxis(label, values) {
  const ticks = distinct(values).sort((a, b) => a - b);
  return { label, ticks, scale: ticks[0] > 0 && ticks.at(-1) > 6 * ticks[0] ? "log" : undefined };
}
const SHARE_AXIS = { min: 0, max: 1, format: (share) => `${significant(100 * share)}%` };
