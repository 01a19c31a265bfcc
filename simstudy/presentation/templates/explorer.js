// Filters the estimates. Users' text reaches the page through textContent only.
(() => {
  const data = JSON.parse(document.getElementById("data").textContent);
  const MOST_ROWS = 2000;
  const MOST_POINTS = 60;
  const COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"];
  const PROCEDURE = data.keys.length - 2;
  const LEVEL = data.keys.length - 1;

  function add(parent, tag, text, attributes = {}) {
    const node = document.createElementNS(tag === "svg" ? "http://www.w3.org/2000/svg" : parent.namespaceURI, tag);
    if (text !== null) node.textContent = text;
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    return parent.appendChild(node);
  }

  function addSelect(name, choices, value) {
    const select = add(add(document.getElementById("filters"), "label", name), "select", null, { name });
    for (const [key, text] of choices) add(select, "option", text, { value: key });
    select.value = value;
    select.addEventListener("change", update);
    return select;
  }

  const filters = data.keys.map((key, column) =>
    addSelect(key.name, [["", "all"], ...key.values.entries()], column === LEVEL ? data.level : ""));
  const plotted = addSelect("plot", data.metrics.entries(), data.metric);
  const heading = add(document.querySelector("#estimates thead"), "tr", null);
  for (const name of [...data.keys.map((key) => key.name), ...data.metrics]) add(heading, "th", name);

  const label = (row, column) => data.keys[column].values[row.keys[column]];

  function drawChart(rows, metric) {
    const chart = document.getElementById("chart");
    chart.replaceChildren();
    rows = rows.filter((row) => row.values[metric]);
    if (rows.length > MOST_POINTS) add(chart, "p", `Narrow the filters to ${MOST_POINTS} rows to see them plotted.`);
    if (rows.length > MOST_POINTS || !rows.length) return;
    const varying = [...data.keys.keys()].filter(
      (column) => column === PROCEDURE || rows.some((row) => row.keys[column] !== rows[0].keys[column]));
    const nominal = (row) => (data.nominal.includes(metric) ? Number(label(row, LEVEL)) : 0);
    const reach = (row) => Math.max(row.values[metric][0] + 2 * row.values[metric][1], nominal(row));
    const largest = Math.max(...rows.map(reach)) || 1;
    const step = [0.2, 0.5, 1, 2].map((size) => size * 10 ** Math.floor(Math.log10(largest))).find((size) => largest / size <= 6);
    const ticks = Math.ceil(largest / step);
    const x = (value) => 380 + (490 * Math.max(value, 0)) / (ticks * step);
    const bottom = 18 * rows.length + 8;
    const title = `${data.metrics[metric]}, with two standard errors`;
    const svg = add(chart, "svg", null, { viewBox: `0 0 900 ${bottom + 44}`, role: "img", "aria-label": title });
    for (let tick = 0; tick <= ticks; tick++) {
      const at = x(tick * step);
      add(svg, "line", null, { x1: at, x2: at, y1: 0, y2: bottom, stroke: "#e6e6e6" });
      add(svg, "text", Number((tick * step).toPrecision(3)), { x: at, y: bottom + 14, "text-anchor": "middle" });
    }
    const mark = data.nominal.includes(metric) ? "; the grey mark is the level" : "";
    add(svg, "text", title + mark, { x: 625, y: bottom + 34, "text-anchor": "middle" });
    rows.forEach((row, index) => {
      const [estimate, se] = row.values[metric];
      const y = 18 * index + 12;
      const colour = COLOURS[row.keys[PROCEDURE] % COLOURS.length];
      const name = varying.map((column) => (column === PROCEDURE ? "" : `${data.keys[column].name} `) + label(row, column));
      add(svg, "text", name.join(", ").slice(-62), { x: 368, y: y + 4, "text-anchor": "end" });
      add(svg, "line", null, { x1: 380, x2: 870, y1: y, y2: y, stroke: "#f0f0f0" });
      if (nominal(row)) add(svg, "line", null, { x1: x(nominal(row)), x2: x(nominal(row)), y1: y - 9, y2: y + 9, stroke: "#555" });
      add(svg, "line", null, { x1: x(estimate - 2 * se), x2: x(estimate + 2 * se), y1: y, y2: y, stroke: colour, "stroke-width": 2 });
      add(svg, "circle", null, { cx: x(estimate), cy: y, r: 3.5, fill: colour });
    });
  }

  function update() {
    const rows = data.rows.filter((row) => filters.every((filter, column) => filter.value === "" || Number(filter.value) === row.keys[column]));
    const body = document.querySelector("#estimates tbody");
    body.replaceChildren();
    for (const row of rows.slice(0, MOST_ROWS)) {
      const line = add(body, "tr", null);
      row.keys.forEach((_, column) => add(line, "td", label(row, column)));
      row.values.forEach((value) => add(line, "td", value ? value[2] : ""));
    }
    const cut = rows.length > MOST_ROWS ? `; the first ${MOST_ROWS} are shown` : "";
    document.getElementById("count").textContent = `${rows.length} of ${data.rows.length} rows${cut}. Standard errors are in brackets.`;
    drawChart(rows, Number(plotted.value));
  }

  update();
})();
