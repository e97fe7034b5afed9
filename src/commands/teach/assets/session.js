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

async function step(name, details) {
  const cards = [...byId("cards").children].map((card) => card.dataset.id);
  const view = await call(name, { cards, ...details }).catch((error) => {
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
    isCounting: Boolean(view.preview && !view.preview.is_complete),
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
  const { preview, revision } = await call("count");
  await queue;
  if (session.view !== view) return;
  session.isCounting = false;
  if (revision === view.revision) view.preview = preview;
  tell("count");
}

export const refresh = () => inTurn(() => step("view"));
export const undo = () => inTurn(() => step("undo"));
export const redo = () => inTurn(() => step("redo"));
export const change = (details) => inTurn(() => step("change", { change: details }));

/** Marking a node the same way again takes the mark off. */
export function mark(node, wanted) {
  const toggled = () => (session.marks.get(node) === wanted ? null : wanted);
  return inTurn(() => step("change", { change: { do: "mark", node, wanted: toggled() } }));
}

export function toggleColumn(node) {
  return inTurn(() => {
    const at = session.view.columns.findIndex((column) => column.name === session.cells.get(node));
    return step("change", { change: at < 0 ? { do: "add_column", node } : { do: "remove_column", at } });
  });
}

export function save() {
  return inTurn(async () => {
    const { command } = await call("save", { revision: session.view.revision });
    session.view.is_saved = true;
    tell("saved");
    toast("want", "Saved. Run it with  ", make("code", {}, command));
  });
}
