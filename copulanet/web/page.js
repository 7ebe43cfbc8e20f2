// The page's behaviour. A user's text only ever enters the page as text.
"use strict";

const element = (id) => document.getElementById(id);
let uploads = [];
let columns = [];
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

async function job(fields, onlyRead, signal) {
  element("progress").textContent = "Starting";
  const body = JSON.stringify({ files: uploads, fields, only_read: onlyRead });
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
  element("reading").querySelectorAll("details [name]").forEach((field) => (field.value = ""));
  attempt(async (signal) => {
    uploads = [];
    const limit = Number(element("files").dataset.mostBytes);
    for (const file of files) {
      if (file.size > limit) {
        throw { error: `"${file.name}" is larger than the limit of ${Math.floor(limit / 1e6)} MB.` };
      }
      element("progress").textContent = `Copying ${file.name}`;
      const address = `files?name=${encodeURIComponent(file.name)}`;
      uploads.push((await request(address, { method: "PUT", body: file, signal })).id);
    }
    await read(signal);
  });
}

async function read(signal) {
  element("asking").hidden = true;
  const status = await job(valuesOf("reading"), true, signal);
  columns = status.columns;
  element("summary").innerHTML = status.summary; // The server has escaped it, as for a report.
  const boxes = columns.map((name, at) => labelled(name, { type: "checkbox", checked: at < 2 }));
  element("columns").replaceChildren(...boxes);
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
const chosenColumns = () => columns.filter((_, at) => inputsOf("columns")[at].checked);

function showColumns() {
  const names = chosenColumns();
  const number = { type: "number", step: "any", required: true };
  element("event").replaceChildren(...names.map((name) => labelled(name, number)));
  element("portfolio").replaceChildren(...names.map((name) => labelled(name, { ...number, value: 1 })));
  element("given-column").replaceChildren(...names.map((name) => new Option(name, name)));
  showQuestion();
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
  if (question === "risk") Object.assign(fields, { risk: true, portfolio: numbers("portfolio") });
  if (question === "scenario") {
    // Joined files can rename a column once others are left out, so it goes by its position.
    const column = uploads.length > 1 ? element("given-column").selectedIndex + 1 : element("given-column").value;
    fields.given = [column, element("given-relation").value, element("given-value").value];
  }
  const status = await job(fields, false, signal);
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
on(element("asking"), "change", showQuestion);
on(element("asking"), "submit", () => attempt(ask));
on(element("cancel"), "click", () => running?.abort());
