"use strict";
// Uploads, progress and copying. Text from anywhere is set with textContent.

const uploads = {}; // by field: its file, and how to send another

for (const box of document.querySelectorAll(".upload")) {
  const parts = ["input", "button", ".upload-name", ".upload-note"];
  const [chooser, remove, name, note] = parts.map((part) => box.querySelector(part));
  const invitation = name.textContent;
  let changes = 0;

  async function send(file) {
    const limit = Number(chooser.dataset.limit);
    let problem = file?.size > limit ? `${file.name} is larger than the limit of ${limit / 2 ** 20} MB.` : "";
    const address = `upload/${Shiny.shinyapp.config.sessionId}/${chooser.id}`;
    chooser.disabled = remove.disabled = true;
    note.classList.remove("failed");
    note.textContent = file ? "Loading..." : "";
    try {
      const response = await (file && !problem
        ? fetch(`${address}?name=${encodeURIComponent(file.name)}`, { method: "PUT", body: file })
        : fetch(address, { method: "DELETE" }));
      if (!response.ok) problem = await response.text();
    } catch {
      problem = "The file could not be loaded.";
    }
    const kept = (uploads[chooser.id].file = problem ? undefined : file);
    chooser.value = ""; // or else choosing a file of the same name, once corrected, would be no change
    chooser.disabled = remove.disabled = false;
    name.textContent = kept?.name ?? invitation;
    remove.hidden = !kept;
    note.classList.toggle("failed", Boolean(problem));
    note.textContent = problem;
    Shiny.setInputValue(`${chooser.id}_uploads`, ++changes);
  }

  uploads[chooser.id] = { send };
  chooser.setAttribute("aria-describedby", name.id);
  chooser.addEventListener("change", () => chooser.files.length && send(chooser.files[0]));
  remove.addEventListener("click", () => send());
}

// Progress can arrive before the bar that shows it.
let progress = null;
Shiny.addCustomMessageHandler("progress", (message) => {
  progress = message;
});
let answered = "";
Shiny.addCustomMessageHandler("answered", (message) => {
  answered = message.text;
  showProgress();
});
setInterval(showProgress, 250);

function showProgress() {
  const [first, stage, bar, clock] = ["first", "stage", "done", "elapsed"].map((id) => document.getElementById(id));
  if (!bar) return;
  clock.since ??= Date.now();
  clock.textContent = `${Math.floor((Date.now() - clock.since) / 1000)} s`;
  const text = answered ? "Working out the details" : (progress?.text ?? "Starting");
  if (stage.textContent !== text) stage.textContent = text; // a screen reader repeats what is set
  bar.value = 0.05 + 0.9 * (progress?.done ?? 0); // the figures are still to be drawn at 1
  if (first.textContent !== answered) first.textContent = answered;
}

// Mark the field that the status speaks of, unfold it, and repeat a problem beside it.
function markField() {
  const note = document.querySelector("#status .note");
  const { blames, awaits } = note?.dataset ?? {};
  for (const field of document.querySelectorAll(".field")) {
    const name = field.dataset.field;
    const [control, beside] = [name, `${name}-problem`].map((id) => document.getElementById(id));
    const isBlamed = name === blames;
    const described = [`${name}-name`, isBlamed && beside.id].filter((id) => document.getElementById(id));
    field.classList.toggle("blamed", isBlamed);
    field.classList.toggle("awaited", name === awaits);
    beside.replaceChildren(...(isBlamed ? note.cloneNode(true).childNodes : []));
    control.ariaInvalid = isBlamed ? "true" : null;
    control.setAttribute("aria-describedby", described.join(" "));
    if (isBlamed) field.closest("details")?.setAttribute("open", "");
  }
}
for (const output of document.querySelectorAll("#status, #form .shiny-html-output")) {
  new MutationObserver(markField).observe(output, { childList: true });
}

// A notice's button sets fields, or exchanges the two uploads.
document.addEventListener("click", async ({ target }) => {
  const { swap, ...values } = JSON.parse(target.dataset?.sets ?? "{}");
  for (const [name, value] of Object.entries(values)) {
    const field = document.querySelector(`[data-field="${name}"]`);
    if (field) choose(field, value);
    else Shiny.setInputValue(name, value);
  }
  if (!swap) return;
  const [matrix, sheet] = [uploads.pilot.file, uploads.samples.file];
  await uploads.samples.send();
  await uploads.pilot.send(sheet);
  await uploads.samples.send(matrix);
});

// The address holds the question, so a link within the page must leave it alone.
document.addEventListener("click", (event) => {
  const place = document.getElementById(event.target.dataset?.shows);
  if (!place) return;
  event.preventDefault();
  place.scrollIntoView();
});

document.addEventListener("click", async ({ target }) => {
  const source = document.getElementById(target.dataset?.copies);
  if (!source) return;
  getSelection().selectAllChildren(source);
  await navigator.clipboard.writeText(source.textContent);
  target.textContent = "Copied";
});

$(document).on("shiny:disconnected", () => (document.getElementById("stopped").hidden = false));
