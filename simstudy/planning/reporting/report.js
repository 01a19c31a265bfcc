// A plan's slider. Each of its stops is a row of data.sizes, simulated or interpolated.
const [MEAN, CHOSEN, STUDY] = [PALETTE[0], PALETTE[1], "#bbbbbb"];
const view = document.getElementById("view");
add(view, "label", { class: "caption on-screen", for: "n" }, `Move the slider to change the number of ${data.unit}`);
const slider = add(view, "input", { type: "range", id: "n", min: 0, max: data.sizes.length - 1, value: data.start });
const tiles = add(view, "dl", { class: "tiles", "aria-live": "polite" });
const charts = add(view, "div", { class: "panels" });
const legend = add(view, "div", { class: "legend" });
add(view, "p", { class: "caption" }, data.note);
const [drawPower, drawDiscoveries] = [addChart(charts), data.oneTest ? null : addChart(charts)];
const simulated = data.sizes.filter((size) => size.simulated);
const axis = sizeAxis(data.unit[0].toUpperCase() + data.unit.slice(1), simulated.map((size) => size.n_per_group));

addKey(legend, { colour: MEAN, line: true }, `${data.centre}; dots are simulated sizes`);
if (data.range) addKey(legend, { colour: MEAN, band: true }, data.range);
if (data.studies.length) addKey(legend, { colour: STUDY, line: true }, `each of ${data.studies.length} ${data.cells ? "cell types" : "studies"}`);

const share = (value) => (value === null ? "undefined" : `${(100 * value).toFixed(value > 0.99 && value < 1 ? 1 : 0)}%`);
const count = (value) => (value >= 10 ? whole(value) : significant(value, 2));
const range = (size, name, format) => (size[`${name}_low`] == null ? "" : `${format(size[`${name}_low`])} to ${format(size[`${name}_high`])}`);
const spread = (size, name, format) => range(size, name, format) && `${range(size, name, format)} ${data.oneTest ? "(80% interval)" : "in 80% of experiments"}`;
const origin = (size) => (size.simulated ? "simulated" : "interpolated");

function addTile(name, value, ...details) {
  const tile = add(tiles, "div");
  add(tile, "dt", {}, name);
  for (const text of [value, ...details]) if (text) add(tile, "dd", {}, text);
}

function curve(name, title, subtitle, format, y, chosen, target) {
  const point = (size) => ({ x: size.n_per_group, y: size[name], low: size[`${name}_low`], high: size[`${name}_high`] });
  const tip = (size) => () => [`${whole(size.n_per_group)} ${data.unit}`, `${title} ${format(size[name])}, ${origin(size)}`, spread(size, name, format)];
  const dot = (size) => ({ x: size.n_per_group, y: size[name] });
  const series = [
    ...data.studies.map((sizes) => ({ colour: STUDY, line: true, points: sizes.map(dot) })),
    { colour: MEAN, band: Boolean(data.range), line: true, points: data.sizes.map((size) => ({ ...point(size), tip: tip(size) })) },
    { colour: MEAN, points: simulated.map(dot) },
    { colour: CHOSEN, marker: 3, points: [dot(chosen)] },
  ];
  const guides = [{ x: chosen.n_per_group, colour: CHOSEN, label: `n = ${whole(chosen.n_per_group)}` }];
  return { title, subtitle, x: axis, y, series, guides: target ? [...guides, { y: target, label: "target" }] : guides };
}

function update() {
  const size = data.sizes[slider.value];
  slider.setAttribute("aria-valuetext", `${size.n_per_group} ${data.unit}`);
  tiles.replaceChildren();
  addTile(axis.label, whole(size.n_per_group), data.totals[slider.value], origin(size));
  addTile("Power", share(size.power), spread(size, "power", share), data.among);
  if (drawDiscoveries) addTile("Discoveries", count(size.discoveries), spread(size, "discoveries", count), `${count(size.true_discoveries)} of them true`);
  const money = (amount) => amount.toLocaleString("en", { maximumFractionDigits: 2 });
  if (size.cost) addTile("Cost", money(size.cost), data.budget && `${size.cost > data.budget ? "above" : "within"} the budget of ${money(data.budget)}`);
  drawPower(curve("power", "Power", data.oneTest ? "the chance of finding the change" : `the share of those ${data.features} found`, share, SHARE_AXIS, size, data.target));
  drawDiscoveries?.(curve("discoveries", "Discoveries", `${data.features} called, true or false`, count, { min: 0 }, size));
}

const names = Object.keys(data.sizes[0]);
addDownload(add(view, "div", { class: "controls" }), "sizes.csv", () => [names, ...data.sizes.map((size) => names.map((name) => size[name]))]);
slider.addEventListener("input", update);
update();
