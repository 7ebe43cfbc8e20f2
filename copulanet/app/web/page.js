// The page's behaviour. A user's text only ever enters the page as text.
"use strict";

const element = (id) => document.getElementById(id);
let uploads = [];
let columns = [];
const controls = new Map(); // Each column's own inputs, which keep their values while it is unticked.
let edits = 0; // The number of changes to the question so far.
let running = null; // What cancels the work in hand.

async function request(address, options) {
  const response = await fetch(address, options);
  const answer = await response.json().catch(() => ({ error: response.statusText }));
  if (!response.ok) throw answer;
  return answer;
}

// Run one piece of work at a time, with its progress, and show why it failed if it does.
async function attempt(work) {
  running?.abort();
  const own = (running = new AbortController());
  element("message").hidden = element("result").hidden = true;
  element("working").hidden = false;
  pointOut([]);
  try {
    await work(own.signal);
  } catch (failure) {
    if (running !== own) return;
    const unanswered = "The server does not answer. Start it again with: copulanet serve";
    element("message").textContent = own.signal.aborted ? "Cancelled." : failure.error ?? unanswered;
    element("message").hidden = false;
    element("message").scrollIntoView({ block: "nearest" });
    pointOut(failure.fields ?? []);
  } finally {
    if (running === own) element("working").hidden = true;
  }
}

// Open and mark the fields that a message offers as its remedy.
function pointOut(names) {
  const renamed = { events_per_year: "per_year", tail: "bad_tail" };
  const wanted = names.map((name) => renamed[name] ?? name);
  for (const field of document.querySelectorAll("input[name], select[name]")) {
    field.classList.toggle("wanted", wanted.includes(field.name));
    if (wanted.includes(field.name)) field.closest("details")?.setAttribute("open", "");
  }
}

async function job(asked, signal) {
  element("progress").textContent = "Starting";
  const body = JSON.stringify({ files: uploads, ...asked });
  const address = `jobs/${(await request("jobs", { method: "POST", body })).id}`;
  for (;;) {
    const status = await request(address, { method: signal.aborted ? "DELETE" : "GET" });
    if (status.state === "done" && !signal.aborted) return { ...status, address };
    if (status.state !== "running") throw status;
    element("progress").textContent = status.progress;
    await new Promise((resume) => setTimeout(resume, 200));
  }
}

function upload(files) {
  element("asking").hidden = true;
  element("summary").replaceChildren();
  element("layers").replaceChildren();
  controls.clear();
  element("reading").querySelectorAll("details [name]").forEach((field) => (field.value = ""));
  attempt(async (signal) => {
    uploads = [];
    for (const file of files) uploads.push(await copied(file, signal));
    await read(signal);
  });
}

// Copy a file to the server, and return its id.
async function copied(file, signal) {
  const limit = Number(element("files").dataset.mostBytes);
  if (file.size > limit) {
    throw { error: `"${file.name}" is larger than the limit of ${Math.floor(limit / 1e6)} MB.` };
  }
  element("progress").textContent = `Copying ${file.name}`;
  const address = `files?name=${encodeURIComponent(file.name)}`;
  return (await request(address, { method: "PUT", body: file, signal })).id;
}

async function read(signal) {
  element("asking").hidden = true;
  const status = await job({ fields: valuesOf("reading"), only_read: true }, signal);
  columns = status.columns;
  element("summary").innerHTML = status.summary; // The server has escaped it, as for a report.
  const boxes = columns.map((name) => labelled(name, { type: "checkbox", checked: true }));
  element("columns").replaceChildren(...boxes);
  element("tick").hidden = columns.length < 3;
  showColumns();
  element("asking").hidden = false;
  pointOut(status.fields);
}

function labelled(text, properties) {
  const label = document.createElement("label");
  const input = Object.assign(document.createElement("input"), properties);
  label.append(...(properties.type === "checkbox" ? [input, " ", text] : [text, input]));
  return label;
}

const valuesOf = (form) => Object.fromEntries(new FormData(element(form)));
const inputsOf = (id) => [...element(id).querySelectorAll("input")];

// The ticked columns are modelled, unless they are covariates.
function chosenColumns() {
  const boxes = inputsOf("columns");
  const covariates = valuesOf("asking").covariates.split(",").map((name) => name.trim());
  return columns.filter((name, at) => boxes[at].checked && !covariates.includes(name));
}

function controlsOf(name) {
  if (!controls.has(name)) {
    const number = { type: "number", step: "any", required: true };
    const family = element("asking").querySelector("[name=margins]").cloneNode(true);
    family.removeAttribute("name");
    family.options[0].text = "As above";
    family.value = "";
    const label = Object.assign(document.createElement("label"), { textContent: `Margin of ${name}` });
    label.append(family);
    const margins = Object.assign(document.createElement("div"), { className: "fields" });
    margins.append(label, labelled(`Or a file for ${name}`, { type: "file" }));
    controls.set(name, { event: labelled(name, number), portfolio: labelled(name, { ...number, value: 1 }), margins });
  }
  return controls.get(name);
}

// Offer these options in a list, and keep its choice if that is still among them.
function offer(list, options) {
  const chosen = list.value;
  list.replaceChildren(...options);
  if (options.some((option) => option.value === chosen)) list.value = chosen;
}

function showColumns() {
  const names = chosenColumns();
  const options = () => names.map((name) => new Option(name, name));
  for (const id of ["event", "portfolio", "margins"]) {
    element(id).replaceChildren(...names.map((name) => controlsOf(name)[id]));
  }
  offer(element("given-column"), options());
  for (const list of element("layers").querySelectorAll("select")) {
    if (list.value && !names.includes(list.value)) list.closest(".layer").remove();
    offer(list, [new Option("The total", ""), ...options()]);
  }
  showQuestion();
}

function addLayer() {
  const row = element("layer").content.firstElementChild.cloneNode(true);
  on(row.querySelector("button"), "click", () => (row.remove(), markStale()));
  element("layers").append(row);
  showColumns();
  markStale();
}

function layers() {
  const fields = { layer: [], total_layer: [] };
  for (const row of element("layers").children) {
    const [column, attachment, limit, share] = [...row.querySelectorAll("select, input")].map((field) => field.value);
    const terms = [attachment, limit || "none", `${share}%`];
    if (column) fields.layer.push([column, ...terms]);
    else fields.total_layer.push(terms);
  }
  return fields;
}

// Copy the margins' files and the network, and return their ids. Columns may share a file.
async function ownFiles(names, signal) {
  const ids = new Map();
  const margins = [];
  for (const name of names) {
    const [file] = controlsOf(name).margins.querySelector("input").files;
    if (!file) continue;
    const identity = JSON.stringify([file.name, file.size, file.lastModified]);
    if (!ids.has(identity)) ids.set(identity, await copied(file, signal));
    margins.push([name, ids.get(identity)]);
  }
  const [model] = element("model").files;
  return { margin_files: Object.fromEntries(margins), model: model && (await copied(model, signal)) };
}

function markStale(isStale = true) {
  edits += isStale;
  element("result").classList.toggle("stale", isStale);
  element("stale").hidden = !isStale;
  element("downloads").hidden = isStale;
}

// The frame is as tall as the report, so that only the page scrolls.
function fitReport() {
  const frame = element("report");
  const root = frame.contentDocument?.documentElement;
  if (root) frame.style.height = `${Math.ceil(root.getBoundingClientRect().height) + 4}px`;
}

function tickAll(checked) {
  inputsOf("columns").forEach((box) => (box.checked = checked));
  showColumns();
  markStale();
}

function showQuestion() {
  for (const part of document.querySelectorAll("[data-question]")) {
    part.disabled = part.dataset.question !== valuesOf("asking").question;
  }
}

async function ask(signal) {
  const { question, ...fields } = { ...valuesOf("reading"), ...valuesOf("asking") };
  const names = chosenColumns();
  if (names.length < 2) throw { error: "Choose two columns or more." };
  if (names.length < columns.length) fields.columns = names;
  const numbers = (id) => inputsOf(id).map((input) => input.value);
  if (question === "period") fields.event = numbers("event");
  if (question === "risk") Object.assign(fields, { risk: true, portfolio: numbers("portfolio") }, layers());
  const families = names.map((name) => controlsOf(name).margins.querySelector("select").value);
  if (families.some(Boolean)) fields.margins = families.map((own) => own || fields.margins || "default");
  if (question === "scenario") {
    // Joined files can rename a column once others are left out, so it goes by its position.
    const column = uploads.length > 1 ? element("given-column").selectedIndex + 1 : element("given-column").value;
    fields.given = [[column, element("given-relation").value, element("given-value").value]];
  }
  const editsBefore = edits;
  const status = await job({ fields, ...(await ownFiles(names, signal)) }, signal);
  markStale(edits !== editsBefore);
  for (const link of document.querySelectorAll("[data-file]")) {
    link.href = `${status.address}/${link.dataset.file}`;
  }
  element("report").src = `${status.address}/report.html`;
  element("command").textContent = status.command;
  element("python").textContent = status.python;
  element("result").hidden = false;
  element("result").scrollIntoView();
}

function on(target, type, handle) {
  target.addEventListener(type, (event) => {
    event.preventDefault();
    handle(event);
  });
}

on(element("files"), "change", (event) => event.target.files.length && upload([...event.target.files]));
on(document, "dragover", () => {});
on(document, "drop", (event) => {
  element("files").files = event.dataTransfer.files;
  element("files").dispatchEvent(new Event("change"));
});
on(element("reading"), "submit", () => attempt(read));
on(element("reading").querySelector("details"), "change", () => uploads.length && attempt(read));
on(element("columns"), "change", showColumns);
on(element("asking").elements.covariates, "change", showColumns);
on(element("asking"), "change", showQuestion);
on(element("asking"), "input", () => markStale());
on(element("reading"), "input", () => markStale());
on(element("add-layer"), "click", addLayer);
on(element("tick-all"), "click", () => tickAll(true));
on(element("tick-none"), "click", () => tickAll(false));
on(element("report"), "load", fitReport);
on(window, "resize", fitReport);
on(element("asking"), "submit", () => attempt(ask));
on(element("cancel"), "click", () => running?.abort());
