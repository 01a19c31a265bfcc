// An analysis's volcano plot and its table. data.genes come strongest first, and the first data.listed can be searched.
const MOST_ROWS = 50;
const MOST_NAMED = 12;
const MOST_MARKED = 200;
const isText = (cell) => typeof cell === "string";
const genes = data.genes.map(([kind, ...cells], rank) => ({ kind, cells, rank, name: cells[0], words: cells.filter(isText).join(" ").toLowerCase() }));
const listed = genes.slice(0, data.listed);
const COLOURS = { other: "#aab3bb", up: PALETTE[1], down: PALETTE[0] };
const [DIFFERENCE, P, ADJUSTED] = [1, 2, 3];

const view = add(document.getElementById("view"), "div", { class: "beside" });
const [plot, list] = [add(view, "div"), add(view, "div")];
const draw = addChart(plot);
const legend = add(plot, "div", { class: "legend" });
for (const [kind, text] of data.kinds) addKey(legend, { colour: COLOURS[kind], cloud: true }, text);
add(plot, "p", { class: "caption" }, data.note);
const controls = add(list, "div", { class: "controls" });
const search = add(add(controls, "label", {}, "Find genes"), "input", { type: "search", id: "search", placeholder: "name, another name" });
const table = add(list, "div", { id: "genes" });
const summary = add(list, "p", { class: "caption", id: "count", "aria-live": "polite" });
let shown = listed;

function point(gene, named) {
  const tip = () => [gene.name, ...[DIFFERENCE, P, ADJUSTED].map((column) => `${data.header[column]} ${significant(gene.cells[column])}`)];
  const y = gene.cells[P] === null ? null : -Math.log10(Math.max(gene.cells[P], 1e-300));
  return { x: gene.cells[DIFFERENCE], y, tip, rank: gene.rank, name: named && gene.name };
}

function update() {
  const wanted = search.value.toLowerCase().split(",").map((word) => word.trim()).filter(Boolean);
  shown = wanted.length ? listed.filter((gene) => wanted.some((word) => gene.words.includes(word))) : listed;
  const named = (gene) => !wanted.length && gene.rank < MOST_NAMED && gene.kind !== "other";
  const series = Object.entries(COLOURS).map(([kind, colour]) => (
    { colour, cloud: true, points: genes.filter((gene) => gene.kind === kind).map((gene) => point(gene, named(gene))) }));
  if (wanted.length) {
    const marked = shown.slice(0, MOST_MARKED).map((gene, index) => ({ ...point(gene, index < MOST_NAMED), tip: null }));
    series.push({ colour: "#000", marker: 3, points: marked });
  }
  draw({ title: "Volcano plot", subtitle: "the higher a gene, the stronger its evidence", height: 460, x: { label: data.x }, y: { label: data.y, min: 0 }, series, guides: [{ x: 0 }] });

  const among = listed.length < data.total ? `the ${whole(listed.length)} strongest genes` : `all ${whole(listed.length)} genes`;
  const cut = shown.length > MOST_ROWS ? `; the table shows the first ${MOST_ROWS}` : "";
  const found = wanted.length ? `${whole(shown.length)} found among ${among}` : `The search and the download cover ${among}`;
  summary.textContent = `${found}${cut}. Every gene is in ${data.file}.`;
  table.replaceChildren();
  drawTable(table, data.header, shown.slice(0, MOST_ROWS).map(({ cells }) => cells.map((cell) => (isText(cell) ? cell : significant(cell)))), 1);
}

addDownload(controls, "genes.csv", () => [data.header, ...shown.map((gene) => gene.cells)]);
search.addEventListener("input", update);
update();
