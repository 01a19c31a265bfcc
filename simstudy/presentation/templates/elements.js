// Elements, tables and downloads. Users' text reaches the page through textContent only.
function add(parent, tag, attributes = {}, text = "") {
  const node = document.createElementNS(tag === "svg" ? "http://www.w3.org/2000/svg" : parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

const distinct = (values) => [...new Set(values)];
const whole = (value) => Math.round(value).toLocaleString("en");

function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(item);
  }
  return [...groups.values()];
}

function significant(value, digits = 3) {
  if (value === null) return "";
  if (Math.abs(value) >= 10 ** digits) return whole(value);
  return value && Math.abs(value) < 1e-4 ? value.toExponential(digits - 1) : String(Number(value.toPrecision(digits)));
}

// The first `words` columns hold text, and the others numbers.
function drawTable(parent, header, rows, words) {
  const table = add(add(parent, "div", { class: "scroll", tabindex: 0 }), "table");
  const kind = (column, text) => (column >= words ? "number" : text.length > 24 ? "prose" : "words");
  const heading = add(add(table, "thead"), "tr");
  header.forEach((name, column) => add(heading, "th", { scope: "col", class: kind(column, "") }, name));
  const body = add(table, "tbody");
  for (const row of rows) {
    const line = add(body, "tr");
    row.forEach((text, column) => add(line, "td", { class: kind(column, text) }, text));
  }
}

// As in every CSV file of simstudy's, an apostrophe marks text that a spreadsheet would run as a formula.
function csvCell(value) {
  let text = String(value ?? "");
  const harmless = text.length < 2 || /^([+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|-+)$/i.test(text);
  if (!harmless && /^(\s*[=+@-]|[\t\r])/.test(text)) text = `'${text}`;
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function addDownload(parent, fileName, currentRows) {
  add(parent, "button", { type: "button", id: "download" }, "Download CSV").addEventListener("click", () => {
    const lines = currentRows().map((row) => `${row.map(csvCell).join(",")}\n`);
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob(lines, { type: "text/csv" }));
    link.download = fileName;
    link.click();
  });
}
