// A study's chart and table: one setting across, a line for each procedure, and a facet for whatever else varies.
// The first of data.metrics is the main one.
const ALL = "";
const LEADING = "leading"; // the measure that stands for power and the promised error rate
const MOST_FACETS = 24;
const MOST_ROWS = 500;
const [PROCEDURE, LEVEL] = [data.keys.length - 2, data.keys.length - 1];
const columns = [...data.keys.keys()];
const label = (row, column) => data.keys[column].values[row.keys[column]];
const phrase = (row, column) => data.keys[column].phrases[row.keys[column]];
const procedureOf = (row) => data.procedures[row.keys[PROCEDURE]];

const view = document.getElementById("view");
const drawer = add(view, "details", { class: "drawer" });
add(drawer, "summary", {}, "Filters and download");
drawer.open = !matchMedia("(max-width: 44rem)").matches; // on a phone the chart needs the first screen
const controls = add(drawer, "div", { class: "controls" });
const legend = add(view, "div", { class: "legend" });
const charts = add(view, "div", { class: "panels" });
const note = add(view, "p", { class: "caption", id: "note", "aria-live": "polite" });
let shown = [];

function addSelect(name, choices, value) {
  const select = add(add(controls, "label", {}, name), "select", { name });
  for (const [key, text] of choices) add(select, "option", { value: key }, text);
  select.value = value;
  select.parentNode.hidden = choices.length < 2;
  select.addEventListener("change", () => update(select));
  return select;
}

const filters = data.keys.map((key, column) => addSelect(key.name, [[ALL, "all"], ...key.values.entries()], data.chosen[column] ?? ALL));
const measures = data.metrics.map((metric, index) => [index, metric.name]);
const measure = addSelect("show", data.promises ? [[LEADING, "Power and error"], ...measures] : measures, data.promises ? LEADING : 0);
const varying = columns.filter((column) => data.keys[column].values.length > 1 || column === data.across);
const across = addSelect("against", varying.map((column) => [column, data.keys[column].name]), data.across);

const look = (procedure) => ({ colour: PALETTE[procedure.colour % PALETTE.length], marker: procedure.colour, dash: procedure.dash });
const boxes = data.procedures.map((procedure, index) => {
  const key = addKey(legend, { ...look(procedure), line: true }, procedure.name);
  if (data.promises) add(key, "small", {}, data.metrics[procedure.promise]?.name ?? "no promise");
  const box = key.insertBefore(add(key, "input", { type: "checkbox", checked: "" }), key.firstChild);
  box.addEventListener("change", () => update(box));
  return box;
});

function panels() {
  const one = (index) => ({ ...data.metrics[index], metricOf: () => index });
  if (measure.value !== LEADING) return [one(Number(measure.value))];
  const promise = { name: "Error rate", meaning: "the one that each procedure promises", nominal: true };
  return [one(0), { ...promise, metricOf: (row) => procedureOf(row).promise }];
}

// The choice just made always holds. Any other that would then leave nothing to draw gives way.
function chooseRows(changed) {
  const x = Number(across.value);
  const drawable = panels();
  let rows = data.rows.filter((row) => drawable.some((panel) => row.values[panel.metricOf(row)]));
  const steps = filters.map((filter, column) => [filter, () => {
    filter.parentNode.hidden = column === x || column === PROCEDURE || !varying.includes(column) || data.keys[x].followers.includes(column);
    if (filter.parentNode.hidden) filter.value = ALL;
    const fits = (row) => filter.value === ALL || row.keys[column] === Number(filter.value);
    if (!rows.some(fits)) filter.value = rows[0].keys[column];
    rows = rows.filter(fits);
  }]);
  steps.sort(([a], [b]) => (b === changed) - (a === changed)).forEach(([, narrow]) => narrow());
  boxes.forEach((box, index) => (box.parentNode.hidden = !rows.some((row) => row.keys[PROCEDURE] === index)));
  const ticked = (row) => boxes[row.keys[PROCEDURE]].checked;
  if (!rows.some(ticked)) boxes.forEach((box) => (box.checked = true));
  return rows.filter(ticked);
}

function xAxis(rows, x) {
  const key = data.keys[x];
  const units = distinct(rows.map((row) => data.units[row.unit])).join(" or ");
  const title = { n: units, "n control": `control ${units}`, "n treatment": `treatment ${units}` }[key.name] ?? key.name;
  const name = title.includes(".") ? title : title[0].toUpperCase() + title.slice(1);
  const present = distinct(rows.map((row) => row.keys[x]));
  if (key.numbers) {
    const axis = sizeAxis(name, present.map((value) => key.numbers[value]));
    return { ...axis, format: (tick) => key.values[key.numbers.indexOf(tick)], place: (row) => key.numbers[row.keys[x]] };
  }
  return { label: name, categories: present.map((value) => key.values[value]), place: (row) => present.indexOf(row.keys[x]) };
}

const isSigned = (values) => values.some(([estimate]) => estimate < 0);

// One scale for all facets. Rates far above their level go on a square-root scale, which keeps the level legible.
function yAxis(panel) {
  if (panel.share) return SHARE_AXIS;
  const values = shown.map((row) => row.values[panel.metricOf(row)]).filter(Boolean);
  const level = panel.nominal ? Math.max(...distinct(shown.map((row) => Number(label(row, LEVEL))))) : 0;
  const top = values.reduce((most, [estimate, se]) => Math.max(most, estimate + 2 * se), 1.2 * level);
  const max = Math.min(1.05 * top || 1, panel.nominal ? 1 : Infinity);
  const bottom = values.reduce((least, [estimate, se]) => Math.min(least, estimate - 2 * se), 0);
  if (isSigned(values)) return { min: 1.05 * bottom, max: top > 0 ? max : 0 };
  if (!level || max < 6 * level) return { min: 0, max };
  return { min: 0, max, scale: "root", label: "square-root scale", ticks: [0, level, 1, 0.5, 0.2, 0.1, 0.01, 0.001] };
}

function chartOf(rows, panel, y, x) {
  const axis = xAxis(rows, x);
  const lines = groupBy(rows.filter((row) => row.values[panel.metricOf(row)]), (row) => row.keys[PROCEDURE]);
  const point = (row) => {
    const [estimate, se, text] = row.values[panel.metricOf(row)];
    const where = columns.filter((column) => column !== PROCEDURE && (column === x || (varying.includes(column) && data.keys[x].followers.includes(column))));
    const place = where.map((column) => (data.keys[column].name === "n" ? `${label(row, column)} ${data.units[row.unit]}` : phrase(row, column)));
    const tip = () => [label(row, PROCEDURE), `${data.metrics[panel.metricOf(row)].name} ${text}`, place.join(", ")];
    return { x: axis.place(row), y: estimate, low: Math.max(y.min, estimate - 2 * se), high: estimate + 2 * se, tip };
  };
  const inOrder = (points) => points.sort((a, b) => a.x - b.x);
  const series = lines.map((line, index) => ({
    ...look(procedureOf(line[0])),
    line: !axis.categories,
    dodge: axis.categories && x !== PROCEDURE ? (index - (lines.length - 1) / 2) * Math.min(7, 200 / axis.categories.length / lines.length) : 0,
    points: inOrder(line.map(point)),
  }));
  const guides = [];
  if (panel.nominal && x === LEVEL) {
    series.unshift({ colour: GUIDE, dash: 1, line: true, marker: null, points: axis.ticks.map((level) => ({ x: level, y: level })) });
  } else if (panel.nominal) {
    guides.push({ y: Number(label(rows[0], LEVEL)) });
  }
  return { title: panel.name, subtitle: panel.meaning, x: axis, y, series, guides };
}

function drawCharts(x) {
  const apart = columns.filter((column) => !filters[column].parentNode.hidden || (column === LEVEL && x !== LEVEL));
  const facets = groupBy(shown, (row) => apart.map((column) => row.keys[column]).join());
  const scales = panels().map((panel) => [panel, yAxis(panel)]);
  charts.replaceChildren();
  for (const rows of facets.slice(0, MOST_FACETS)) {
    const heading = apart.map((column) => phrase(rows[0], column)).join(" · ");
    if (heading && scales.length > 1) add(charts, "h3", {}, heading);
    for (const [panel, y] of scales) {
      const spec = chartOf(rows, panel, y, x);
      addChart(charts)({ ...spec, height: facets.length > 2 ? 240 : 310, ...(heading && scales.length === 1 && { subtitle: heading }) });
    }
  }
  fitCharts();
  const level = scales.some(([panel]) => panel.nominal) ? " The grey dashed line is the nominal level." : "";
  const cut = facets.length > MOST_FACETS ? ` These are the first ${MOST_FACETS} of ${whole(facets.length)} settings; the download has all.` : "";
  note.textContent = `Bars are two Monte Carlo standard errors.${level}${cut}`;
}

function drawEstimates() {
  const live = document.getElementById("live");
  const differing = columns.filter((column) => column === PROCEDURE || shown.some((row) => row.keys[column] !== shown[0].keys[column]));
  const common = columns.filter((column) => !differing.includes(column)).map((column) => phrase(shown[0], column));
  const cut = shown.length > MOST_ROWS ? ` These are the first ${MOST_ROWS} of ${whole(shown.length)} rows.` : "";
  live.replaceChildren();
  add(live, "p", { class: "caption" }, `What the chart's filters show${common.length ? `: ${common.join(", ")}` : ""}. Standard errors are in brackets.${cut}`);
  const cells = (row) => [...differing.map((column) => (column === PROCEDURE ? procedureOf(row).name : label(row, column))), ...row.values.map((value) => value?.[2] ?? "")];
  const header = [...differing.map((column) => data.keys[column].name), ...data.metrics.map((metric) => metric.name)];
  drawTable(live, header, shown.slice(0, MOST_ROWS).map(cells), differing.length);
}

function update(changed) {
  // A setting that leaves the x axis goes back to one value, and not to a facet for each.
  if (changed === across) filters.forEach((filter, column) => filter.parentNode.hidden && (filter.value = data.chosen[column] ?? 0));
  shown = chooseRows(changed);
  drawCharts(Number(across.value));
  drawEstimates();
}

addDownload(controls, "estimates.csv", () => [
  [...data.keys.map((key) => key.name), ...data.metrics.flatMap(({ name }) => [name, `${name} se`])],
  ...shown.map((row) => [...columns.map((column) => label(row, column)), ...row.values.flatMap((value) => [value?.[0], value?.[1]])]),
]);
update();
