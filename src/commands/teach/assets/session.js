// The page's side of the session. All learning happens in the server; this holds its latest answer.

import { byId, hideToast, make, showError, toast } from "./dom.js";

export const session = {
  view: null,
  /** By node, whether it is wanted. */
  marks: new Map(),
  selected: new Set(),
  /** By node, the name of its column. */
  cells: new Map(),
  isCounting: false,
  /** How many rows the table is to show, if more than at first. */
  wantedRows: null,
};

const events = new EventTarget();
export const on = (name, listener) => events.addEventListener(name, listener);
const tell = (name) => events.dispatchEvent(new Event(name));

export async function call(name, details = {}) {
  const body = JSON.stringify({ call: name, ...details });
  const response = await fetch("call", { method: "POST", headers: { "Content-Type": "application/json" }, body }).catch(
    () =>
      Promise.reject(new Error("xtwig-batch teach is no longer running. Start it again, and open its new address.")),
  );
  const answer = await response.json().catch(() => ({ error: "The server refused this page. Open its new address." }));
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

let queue = Promise.resolve();
let waiting = 0;

/** Runs tasks one after another, so that quick clicks take effect in their order. It gives false after an error. */
export function inTurn(task) {
  waiting += 1;
  document.body.ariaBusy = "true";
  queue = queue
    .then(task)
    .then(() => true)
    .catch((error) => {
      showError(error);
      return false;
    })
    .finally(() => {
      waiting -= 1;
      document.body.ariaBusy = String(waiting > 0);
    });
  return queue;
}

export function addHighlights({ selected, cells }) {
  for (const id of selected) session.selected.add(id);
  for (const [id, name] of Object.entries(cells)) session.cells.set(id, name);
}

async function step(name, details = {}) {
  const cards = [...byId("cards").children].map((card) => card.dataset.id);
  const view = await call(name, name === "open_earlier_job" ? {} : { cards, ...details }).catch((error) => {
    // Even a refused step stops the count.
    if (session.isCounting) {
      session.view = { ...session.view };
      count(session.view).catch(showError);
    }
    throw error;
  });
  if (name !== "view") hideToast();
  Object.assign(session, {
    view,
    marks: new Map(view.marks.map((mark) => [mark.id, mark.wanted])),
    selected: new Set(),
    cells: new Map(),
    isCounting: Boolean(view.preview && (!view.preview.is_complete || session.wantedRows)),
  });
  addHighlights(view.highlights);
  tell("view");
  if (view.notices.length > 0) toast("reject", view.notices.join("\n"));
  if (session.isCounting) count(view).catch(showError);
}

async function count(view) {
  // Another click may follow at once, and should not have to share the processor.
  await new Promise((resume) => setTimeout(resume, 150));
  if (session.view !== view || waiting > 0) {
    await queue;
    if (session.view !== view) return;
  }
  const { preview, revision } = await call("count", { rows: session.wantedRows });
  await queue;
  if (session.view !== view) return;
  session.isCounting = false;
  if (revision === view.revision) view.preview = preview;
  tell("count");
}

export function showMoreRows(rows) {
  session.wantedRows = rows;
  session.view = { ...session.view };
  session.isCounting = true;
  count(session.view).catch(showError);
}

export const refresh = () => inTurn(() => step("view"));
export const undo = () => inTurn(() => step("undo"));
export const redo = () => inTurn(() => step("redo"));
export const openEarlierJob = () => inTurn(() => step("open_earlier_job"));
export const change = (details) => inTurn(() => step("change", { change: details }));
/** `column` has the names of a table and of a column in it, which mean the same in every tab. */
export const editColumn = (column, edit) => change({ do: "edit_column", column, edit });
export const setMark = (node, wanted) => change({ do: "mark", node, wanted });

/** `revision` is that of the table in which `row` was counted. */
export const typeCell = (revision, column, row, text) =>
  inTurn(() => step("type_cell", { revision, column, row, text }));

/** Marking a node the same way again takes the mark off. It gives a function that puts the earlier mark back. */
export function mark(node, wanted) {
  let earlier;
  const isDone = inTurn(() => {
    earlier = session.marks.get(node) ?? null;
    return step("change", { change: { do: "mark", node, wanted: earlier === wanted ? null : wanted } });
  });
  return async () => (await isDone) && setMark(node, earlier);
}

/** `cell` is the node whose value `node` stands for. */
export function toggleColumn(node, cell) {
  return inTurn(() => step("change", { change: { do: session.cells.has(cell) ? "drop_column" : "add_column", node } }));
}

/** By text box, a function that sends what was typed into it. */
const edits = new WeakMap();

/**
 * Makes Enter send a box's text, and Escape drop it. `send` gives whether that went well, and then `close` is called.
 * A box that `sendsOnLeaving` needs no Enter. It returns a function that sends the text.
 */
export function watchEdit(box, { send, close, sendsOnLeaving = false }) {
  let sending = null;
  const finish = () => {
    sending ??= (isTypedInto(box) ? send(box.value) : Promise.resolve(true)).then((isDone) => {
      sending = null;
      box.ariaInvalid = String(!isDone);
      if (isDone) box.defaultValue = box.value;
      if (isDone) close();
      return isDone;
    });
    return sending;
  };
  edits.set(box, finish);
  box.addEventListener("input", () => tell("saved"));
  box.addEventListener("keydown", (event) => {
    if (event.isComposing || (event.key !== "Enter" && event.key !== "Escape")) return;
    event.preventDefault();
    if (event.key === "Escape") box.value = box.defaultValue;
    finish().then(() => tell("saved"));
  });
  if (sendsOnLeaving) box.addEventListener("blur", () => document.hasFocus() && box.ariaInvalid !== "true" && finish());
  return finish;
}

const isTypedInto = (box) => box.isConnected && !box.hidden && box.value !== box.defaultValue;

const openEdits = () =>
  [...document.querySelectorAll("input, textarea")].filter((it) => edits.has(it) && isTypedInto(it));

export const hasOpenEdit = () => openEdits().length > 0;

/** Does `task` once all that is being typed has taken effect. If some of it is refused, its message stays instead. */
export function afterEdits(task) {
  const sent = openEdits().map((box) => edits.get(box)());
  return inTurn(async () => (await Promise.all(sent)).every(Boolean) && task());
}

export function save() {
  return afterEdits(async () => {
    const saved = await call("save", { revision: session.view.revision });
    session.view.is_saved = true;
    tell("saved");
    const output = saved.output && `. It writes ${saved.output}`;
    const caution = saved.is_tried_in_part && ". There was time to try it only on the start of the input";
    toast("want", "Saved. Run it with  ", make("code", {}, saved.command), output, caution);
  });
}
