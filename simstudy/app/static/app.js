"use strict";
// Uploads, progress and copying. Text from anywhere is set with textContent.

for (const box of document.querySelectorAll(".upload")) {
  const [chooser, remove, note] = ["input", "button", ".upload-note"].map((part) => box.querySelector(part));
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
    if (problem || !file) chooser.value = "";
    chooser.disabled = remove.disabled = false;
    remove.hidden = !chooser.value;
    note.classList.toggle("failed", Boolean(problem));
    note.textContent = problem;
    Shiny.setInputValue(`${chooser.id}_uploads`, ++changes);
  }

  chooser.addEventListener("change", () => send(chooser.files[0]));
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

// Mark the field that the status speaks of, and unfold it.
function markField() {
  const { blames, awaits } = document.querySelector("#status .note")?.dataset ?? {};
  for (const field of document.querySelectorAll(".field")) {
    const name = field.dataset.field;
    field.classList.toggle("blamed", name === blames);
    field.classList.toggle("awaited", name === awaits);
    if (name === blames) field.closest("details")?.setAttribute("open", "");
  }
}
for (const id of ["status", "group_column_control", "comparison_controls"]) {
  new MutationObserver(markField).observe(document.getElementById(id), { childList: true });
}

document.addEventListener("click", async ({ target }) => {
  const source = document.getElementById(target.dataset?.copies);
  if (!source) return;
  getSelection().selectAllChildren(source);
  await navigator.clipboard.writeText(source.textContent);
  target.textContent = "Copied";
});

$(document).on("shiny:disconnected", () => (document.getElementById("stopped").hidden = false));
