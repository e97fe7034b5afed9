// The table: its first rows, and those of its child tables.

import { cell, isBlank, parseRow, typeInto } from "./cells.js";
import { byId, counted, fill, make, number } from "./dom.js";
import { heading, nameBox } from "./heading.js";
import { item, openMenu } from "./menu.js";
import { focusRecords } from "./records.js";
import { change, editColumn, on, session, showMoreRows, watchEdit } from "./session.js";

const rows = byId("rows");
const editor = byId("column-text");
/** The page shows at most this many rows, and at most this many keys of whole records. */
const MOST_ROWS = 1000;
const MOST_KEYS = 60;

/** The name of the child table that is shown, or null for the main one. */
let shownChild = null;
let knownChildren = null;
/** The column whose query is in the editor. Without a name, it is a new one. */
let edited = null;

function shownTable() {
  const { columns, children, preview } = session.view;
  const at = children.findIndex((child) => child.name === shownChild);
  if (at < 0) return { name: null, columns, lines: preview.lines, matches: preview.matches };
  return { lines: [], matches: 0, ...children[at], ...preview.children[at] };
}

function writeQuery(column, text) {
  edited = column;
  Object.assign(editor, { hidden: false, defaultValue: text, value: text, ariaInvalid: null });
  editor.focus();
}

/** For each column, the keys that it fills. Those that no column names come from the data, by a column with `key`. */
function keysByColumn(columns, others) {
  return columns.map((column) => column.keys ?? (others.length > 0 ? others.splice(0) : [""]));
}

function table({ name, columns, lines }) {
  const { rule, preview, revision, children } = session.view;
  const records = preview.is_json ? lines.map(parseRow) : [];
  const named = new Set(columns.flatMap((column) => column.keys ?? []));
  const others = [...new Set(records.flatMap((record) => [...record.keys()]))].filter((key) => !named.has(key));
  // Related tables begin with the columns that link their rows.
  const isLink = (key) => children.length > 0 && (key.startsWith("_") || columns.every((column) => column.keys));
  const links = columns.length > 0 ? others.filter(isLink) : others.slice(0, MOST_KEYS);
  const groups = keysByColumn(columns, others.filter((key) => !isLink(key)).slice(0, MOST_KEYS));
  const keys = [...links, ...groups.flat()];
  rows.style.setProperty("--columns", Math.max(keys.length, 1));

  const isOwn = columns.length === 0 && keys.length === 1 && rule.selects_values && children.length === 0;
  const ownBox = (key) => {
    const box = nameBox({ name: key }, 0);
    box.dataset.isOnly = "yes";
    return box;
  };
  const plain = (key) => make("th", { scope: "col" }, isOwn ? ownBox(key) : key);
  const headings = columns.map((column, at) => {
    const isEmpty =
      records.length > 0 && records.every((record) => groups[at].every((key) => isBlank(record.get(key))));
    const details = { table: name, at, count: columns.length, colSpan: groups[at].length, writeQuery };
    return heading(column, { ...details, isEmpty: isEmpty && column.xpath !== "()" });
  });
  const isPlain = (column, at) => groups[at].length === 1 && groups[at][0] === column.name;
  const head = [make("tr", {}, links.map(plain), headings), !columns.every(isPlain) && make("tr", {}, keys.map(plain))];

  const typeable = new Set(columns.filter(isPlain).map((column) => column.name));
  const place = (key, row) => typeable.has(key) && { revision, column: { table: name, name: key }, row };
  const body = records.map((record, row) =>
    make(
      "tr",
      {},
      keys.map((key) => cell(record.get(key), place(key, row))),
    ),
  );
  return make("table", {}, make("thead", {}, head), make("tbody", {}, body));
}

function drawTabs() {
  const { table: main, children, preview } = session.view;
  const names = children.map((child) => child.name);
  // A table that has just been made is shown.
  shownChild = names.find((name) => knownChildren && !knownChildren.includes(name)) ?? shownChild;
  if (!names.includes(shownChild)) shownChild = null;
  knownChildren = names;
  const tab = (name, label, counts) => {
    const click = () => {
      shownChild = name;
      draw();
    };
    const size = preview.is_complete && counts && ` (${number(counts.matches)})`;
    return make("button", { role: "tab", ariaSelected: String(name === shownChild), click }, label, size);
  };
  const tabs = names.map((name, at) => tab(name, name, preview.children[at]));
  fill(byId("tables"), tabs.length > 0 && [tab(null, main, preview), ...tabs]);
  byId("remove-table").hidden = shownChild === null;
}

function describe({ columns }) {
  const { is_json: isJson, skipped, misfits, error } = session.view.preview;
  const warnings = [
    skipped > 0 && `${number(skipped)} bad records or files were set aside.`,
    misfits > 0 && `${counted(misfits, "value")} did not fit the column's type, and became empty.`,
  ].filter(Boolean);
  const hint =
    columns.length > 0
      ? "Type into a cell to correct its column. A heading's button sets the type."
      : "These are whole records. Click values to pick the columns.";
  const words = error ? "" : warnings.join(" ") || (isJson ? hint : "The job's format has no columns.");
  Object.assign(byId("about-rows"), { textContent: words, title: words, className: warnings[0] ? "warning" : "" });
}

function failure(error) {
  const remedy =
    "Undo takes back the last step. A heading's button can leave the cells empty that do not fit its type.";
  return [make("pre.reject", {}, `The job would fail: ${error}`), make("p", {}, remedy)];
}

function draw() {
  const { preview, revision } = session.view;
  drawTabs();
  byId("new-column").hidden = byId("enlarge").hidden = !preview;
  if (!preview) {
    byId("about-rows").textContent = "";
    byId("enlarge").ariaPressed = "false";
    return fill(rows, make("p", {}, "It appears here when you click a value in a record."));
  }
  const shown = shownTable();
  describe(shown);
  // An exact count must not take a text box away from someone who is typing in it.
  if (document.activeElement.matches("#rows input") && rows.dataset.shown === `${revision} ${shownChild}`) return;
  const stops = () => [...rows.querySelectorAll("th input, button, td[tabindex]")];
  const at = stops().indexOf(document.activeElement.closest("td") ?? document.activeElement);
  const none = preview.is_complete ? "No rows." : session.isCounting ? "Reading on…" : "None in what was read.";
  const wanted = Math.min(MOST_ROWS, 10 * shown.lines.length);
  const more = shown.lines.length < Math.min(shown.matches, MOST_ROWS);
  fill(
    rows,
    (preview.is_json || preview.error) && table(shown),
    preview.error && failure(preview.error),
    !preview.is_json && !preview.error && make("pre", {}, shown.lines.join("\n").slice(0, 100_000)),
    shown.lines.length === 0 && !preview.error && make("p", {}, none),
    more && make("button", { id: "more-rows", click: () => showMoreRows(wanted) }, "Show more rows"),
    !more && shown.matches > MOST_ROWS && make("p", {}, "Download has all the rows."),
  );
  rows.dataset.shown = `${revision} ${shownChild}`;
  if (at >= 0) (stops()[at] ?? rows).focus({ preventScroll: true });
}

export function nameLastColumn() {
  [...rows.querySelectorAll("th input")].pop()?.focus();
}

export function focusCells() {
  rows.querySelector("td[tabindex]")?.focus();
}

async function addEmptyColumn() {
  if (await change({ do: "new_column", table: shownChild })) typeInto(rows.querySelector("td:last-child"));
}

byId("new-column").addEventListener("click", () =>
  openMenu(
    byId("new-column"),
    item("By typing a value", addEmptyColumn, { details: ["Type what you want in one row, and the others follow"] }),
    item("By writing a query", () => writeQuery({ table: shownChild }, ""), { details: ["In XPath"] }),
  ),
);
byId("remove-table").addEventListener("click", () => change({ do: "remove_table", table: shownChild }));
byId("enlarge").addEventListener("click", ({ target }) => {
  target.ariaPressed = String(target.ariaPressed !== "true");
});

watchEdit(editor, {
  send: (text) =>
    edited.name ? editColumn(edited, { do: "write", text }) : change({ do: "new_column", ...edited, text }),
  close: () => {
    editor.hidden = true;
    focusRecords();
  },
});

rows.addEventListener("click", ({ target, detail }) => {
  if (detail <= 1 && !target.matches("input") && getSelection().isCollapsed) typeInto(target.closest("td"));
});
rows.addEventListener("keydown", (event) => {
  const td = event.target;
  if (!td.matches("td")) return;
  const inRow = (row) => row?.cells[td.cellIndex];
  const neighbours = {
    ArrowLeft: td.previousElementSibling,
    ArrowRight: td.nextElementSibling,
    ArrowUp: inRow(td.parentElement.previousElementSibling),
    ArrowDown: inRow(td.parentElement.nextElementSibling),
  };
  if (!(event.key in neighbours) && event.key !== "Enter") return;
  event.preventDefault();
  if (event.key === "Enter") typeInto(td);
  else neighbours[event.key]?.focus();
});

// It scrolls, so the keyboard has to reach it.
rows.tabIndex = 0;
on("view", draw);
on("count", draw);
