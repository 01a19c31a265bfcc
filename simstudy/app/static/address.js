"use strict";
// The question in the address, after "#", where it differs from the form as the page starts.
// Fields that describe an upload stay out of it. Only this tab's history holds them.

const fieldsOnPage = () => [...document.querySelectorAll(".field:not(:has(.upload))")];
const controlsOf = (field) => [...field.querySelectorAll("input, select")];

function valueOf(field) {
  const controls = controlsOf(field);
  const ticked = controls.filter((control) => control.checked).map((control) => control.value);
  if (field.querySelector(".shiny-input-checkboxgroup")) return ticked;
  if (controls[0].type === "radio") return ticked[0];
  return controls[0].type === "checkbox" ? controls[0].checked : controls[0].value;
}

// A value that the field does not offer is passed over.
function fill(field, value) {
  for (const control of controlsOf(field)) {
    if (control.type === "checkbox") {
      control.checked = Array.isArray(value) ? value.includes(control.value) : String(value) === "true";
    } else if (control.type === "radio") {
      control.checked ||= control.value === value;
    } else if (!control.options || [...control.options].some((option) => option.value === value)) {
      control.value = value;
    }
  }
  $(controlsOf(field)[0]).trigger("change");
}

const starting = new Map(fieldsOnPage().map((field) => [field.dataset.field, valueOf(field)]));
let restoring = false;
let typedIn = null; // one step of the history takes all the keystrokes in a field

function remember({ target }) {
  if (restoring || target.type === "file") return;
  const [shared, unshared] = [new URLSearchParams(), { ...history.state }];
  for (const field of fieldsOnPage()) {
    const [name, value] = [field.dataset.field, valueOf(field)];
    if (!("shared" in field.dataset && starting.has(name))) unshared[name] = value;
    else if (value !== starting.get(name)) shared.set(name, value);
  }
  const hash = String(shared) && `#${shared}`;
  if (hash === location.hash && JSON.stringify(unshared) === JSON.stringify(history.state)) return;
  history[target === typedIn ? "replaceState" : "pushState"](unshared, "", hash || location.pathname);
  typedIn = target.type === "text" ? target : null;
}

// As if the user had.
function choose(field, value) {
  fill(field, value);
  remember({ target: field });
}

function restore() {
  const shared = new URLSearchParams(location.hash.slice(1));
  [restoring, typedIn] = [true, null];
  for (const field of fieldsOnPage()) {
    const name = field.dataset.field;
    const value = history.state?.[name] ?? ("shared" in field.dataset ? shared.get(name) : null);
    if (starting.has(name)) fill(field, starting.get(name));
    if (value === null) continue;
    fill(field, value);
    if (starting.has(name) && value !== starting.get(name)) field.closest("details")?.setAttribute("open", "");
  }
  restoring = false;
}

// A browser would otherwise bring back its own memory of some controls, and not of the others.
for (const control of document.querySelectorAll("#form :is(input, select)")) control.autocomplete = "off";
restore();
for (const type of ["input", "change"]) document.getElementById("form").addEventListener(type, remember);
addEventListener("popstate", restore);
addEventListener("pageshow", ({ persisted }) => persisted && location.reload()); // its connection is closed

// The lists of an upload are drawn later, with these choices made if the file still offers them.
$(document).one("shiny:sessioninitialized", () => {
  for (const [name, value] of Object.entries(history.state ?? {})) {
    if (!starting.has(name)) Shiny.setInputValue(name, value);
  }
});
