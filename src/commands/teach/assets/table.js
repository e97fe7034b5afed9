// The first rows, with the columns' names and queries to edit.

import { byId, fill, make, number } from "./dom.js";
import { focusRecords } from "./records.js";
import { change, on, session } from "./session.js";

const rows = byId("rows");
const editor = byId("column-text");
const LONGEST = 500;
/** The position of the column whose query is in the editor. One past the last makes a new column. */
let edited = 0;

/** A value on one line. An object reads as its text, followed by its other keys. */
function words(value, depth = 0) {
  if (value === null || typeof value !== "object") return String(value).slice(0, LONGEST);
  if (depth > 3) return "…";
  if (Array.isArray(value))
    return value
      .slice(0, 20)
      .map((item) => words(item, depth + 1))
      .join(", ");
  const { "#text": text, ...rest } = value;
  const others = Object.entries(rest).map(([key, item]) => `${key}: ${words(item, depth + 1)}`);
  return text === undefined ? others.join("; ") : others.length > 0 ? `${text} (${others.join("; ")})` : text;
}

function cell(value) {
  const td = make("td", { title: JSON.stringify(value)?.slice(0, 2000) ?? "" });
  if (value === undefined) return td;
  if (value === null || value.length === 0) fill(td, make("span.nothing", {}, value === null ? "null" : "empty"));
  else if (Array.isArray(value))
    fill(
      td,
      value.slice(0, 20).map((item) => make("span.item", {}, words(item))),
    );
  else fill(td, words(value).slice(0, LONGEST));
  return td;
}

function nameBox(name, at) {
  const box = make("input", { value: name, ariaLabel: `Name of column ${at + 1}`, spellcheck: false });
  let sent = name;
  const commit = async () => {
    if (box.value === sent) return;
    sent = box.value;
    if (await change({ do: "rename_column", at, name: sent })) return;
    sent = name;
    box.value = name;
  };
  box.addEventListener("focus", () => box.select());
  box.addEventListener("change", commit);
  box.addEventListener("keydown", ({ key, isComposing }) => {
    if (key === "Escape") box.value = name;
    if ((key === "Enter" || key === "Escape") && !isComposing) focusRecords();
  });
  return box;
}

function editColumn(at, text) {
  edited = at;
  Object.assign(editor, { hidden: false, value: text });
  editor.focus();
}

function closeEditor() {
  editor.hidden = true;
  focusRecords();
}

/** For each column, the keys that it fills. Those that no column names come from the data, by a column with `key`. */
function keysByColumn(columns, found) {
  const named = new Set(columns.flatMap((column) => column.keys ?? []));
  const unnamed = found.filter((key) => !named.has(key));
  return columns.map((column) => column.keys ?? (unnamed.length > 0 ? unnamed.splice(0) : [""]));
}

function heading({ name, text }, at, all, colSpan) {
  const button = (label, sign, details, disabled) =>
    make(
      "button.quiet",
      { title: label, ariaLabel: `${label}: ${name}`, disabled, click: () => change(details) },
      sign,
    );
  return make(
    "th",
    { scope: "col", colSpan },
    nameBox(name, at),
    button("Move left", "‹", { do: "move_column", at, to: at - 1 }, at === 0),
    button("Move right", "›", { do: "move_column", at, to: at + 1 }, at + 1 === all.length),
    button("Remove", "✕", { do: "remove_column", at }, false),
    make("button.quiet.xpath", { title: `Edit ${text}`, click: () => editColumn(at, text) }, make("code", {}, text)),
  );
}

function table({ columns, rule, preview }) {
  const records = preview.is_json ? preview.lines.map((line) => new Map(Object.entries(JSON.parse(line)))) : [];
  const found = [...new Set(records.flatMap((record) => [...record.keys()]))].slice(0, 60);
  const groups = keysByColumn(columns, found);
  const keys = columns.length > 0 ? groups.flat() : found;
  rows.style.setProperty("--columns", Math.max(keys.length, 1));
  const isOwn = columns.length === 0 && keys.length === 1 && rule.selects_values;
  const plain = (key) => make("th", { scope: "col" }, isOwn ? nameBox(key, 0) : key);
  const headings = columns.map((column, at) => heading(column, at, columns, groups[at].length));
  const hasOtherKeys = columns.length !== keys.length || columns.some((column, at) => column.name !== keys[at]);
  const head = [columns.length > 0 && make("tr", {}, headings), hasOtherKeys && make("tr", {}, keys.map(plain))];
  const body = records.map((record) =>
    make(
      "tr",
      {},
      keys.map((key) => cell(record.get(key))),
    ),
  );
  return make("table", {}, make("thead", {}, head), make("tbody", {}, body));
}

function draw() {
  const { preview, columns } = session.view;
  byId("output").hidden = !preview;
  if (!preview) return;
  const stops = () => [...rows.querySelectorAll("input, button")];
  const at = stops().indexOf(document.activeElement);
  const isEmpty = preview.lines.length === 0 && !preview.error;
  const none = preview.is_complete ? "Nothing matches." : session.isCounting ? "Reading on…" : "None in what was read.";
  const wasTyping = at >= 0 && session.view.revision === Number(rows.dataset.revision);
  if (wasTyping && document.activeElement.matches("input")) return drawBody(isEmpty && none);
  fill(
    rows,
    (preview.is_json || preview.error) && table(session.view),
    preview.error && make("pre.reject", {}, preview.error),
    !preview.is_json && !preview.error && make("pre", {}, preview.lines.join("\n").slice(0, 100_000)),
    isEmpty && make("p", {}, none),
  );
  rows.dataset.revision = session.view.revision;
  if (at >= 0)
    (
      stops()
        .slice(at)
        .find((stop) => !stop.disabled) ?? rows
    ).focus();
  const skipped = preview.skipped > 0 ? ` ${number(preview.skipped)} bad records or files were set aside.` : "";
  const hint =
    columns.length > 0 ? "Click a column's name or query to change it." : "“+ Column” on any value picks the columns.";
  byId("about-rows").textContent = (preview.is_json ? hint : "The job's format has no columns.") + skipped;
}

/** Leaves the heading alone, in which someone is typing. */
function drawBody(none) {
  rows.querySelector("tbody").replaceWith(table(session.view).querySelector("tbody"));
  rows.querySelector("p")?.remove();
  if (none) rows.append(make("p", {}, none));
}

export function nameLastColumn() {
  [...rows.querySelectorAll("input")].pop()?.focus();
}

byId("write-column").addEventListener("click", () => editColumn(session.view.columns.length, ""));
editor.addEventListener("keydown", async ({ key, isComposing }) => {
  if (isComposing) return;
  const write = () => change({ do: "write_column", at: edited, text: editor.value });
  if (key === "Escape" || (key === "Enter" && (await write()))) closeEditor();
});
// After any other change, the position may be another column's.
on("view", () => {
  if (document.activeElement !== editor) editor.hidden = true;
});

// It scrolls, so the keyboard has to reach it.
rows.tabIndex = 0;
on("view", draw);
on("count", draw);
