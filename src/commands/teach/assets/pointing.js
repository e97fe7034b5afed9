// Pointing at a line or a chip of a record: its buttons, and what a click does.

import { fill, make, showError } from "./dom.js";
import { item, openMenu, title } from "./menu.js";
import { change, mark, session, toggleColumn } from "./session.js";
import { itemAt, items } from "./tree.js";

/** A pointer that moves further than this while its button is down is selecting text. */
const MOST_CLICK_PIXELS = 4;

/** The node whose value a node shows. An element without content stands for one of its attributes. */
const cellOf = ({ node, tree }) => tree.nodes.find((other) => other.id === node.stands_for) ?? node;

function offerFilter(element) {
  const { id } = items.get(element).node;
  const filter = (keeps) => () => change({ do: "filter", node: id, keeps });
  openMenu(
    element.querySelector(".actions .filter") ?? element,
    title(`“${cellOf(items.get(element)).text.slice(0, 60)}”`),
    item("Only records with this", filter(true)),
    item("Only records without this", filter(false)),
  );
}

/**
 * Does `"want"`, `"reject"`, `"column"` or `"filter"` to a line or a chip. A line that cannot be marked opens instead.
 * For a mark, it returns a function that reverses it.
 */
export function act(element, action) {
  const { node, tree } = items.get(element);
  if (node.hidden || node.fixed) {
    if (action === "want" && element.ariaExpanded) tree.toggle(element).catch(showError);
  } else if (action === "column") toggleColumn(node.id, cellOf({ node, tree }).id);
  else if (action === "filter") offerFilter(element);
  else return mark(node.id, action === "want");
  return null;
}

/** One set of buttons follows the pointer and the focus. */
const actions = make("span.actions");

export function offerActions(element = actions.parentElement) {
  const node = element?.closest("#cards") && items.get(element).node;
  if (!node || node.hidden || node.fixed) return actions.remove();
  const wanted = session.marks.get(node.id);
  const cell = cellOf(items.get(element));
  const button = (action, title, ...text) => make(`button.${action}`, { tabIndex: -1, title, value: action }, ...text);
  fill(
    actions,
    button("want", "I want this (click, or Enter)", "✓", make("span", {}, wanted === true ? " Unmark" : " Want")),
    button("reject", "Not this record (X)", "✕", make("span", {}, wanted === false ? " Unmark" : " Reject")),
    (cell.text || node.depth > 0) && button("column", "C", session.cells.has(cell.id) ? "− Column" : "+ Column"),
    cell.text && button("filter", "Only records with this value, or without it (F)", "Filter"),
  );
  element.append(actions);
  // Under a chip the buttons hide the next line, so they stand beside it where there is room.
  const [chip, edge] = [element.getBoundingClientRect(), element.closest(".card").getBoundingClientRect().right];
  actions.classList.toggle("beside", !element.nextSibling && chip.right + actions.offsetWidth < edge);
  actions.classList.toggle("flush", chip.left + actions.offsetWidth > edge);
}

document.addEventListener("pointerover", ({ target }) => {
  const element = itemAt(target) ?? null;
  if (element !== actions.parentElement) offerActions(element);
});

document.addEventListener("focusin", ({ target }) => {
  if (items.has(target) && target.matches(":focus-visible")) offerActions(target);
});

/** Where the button went down, and whether text was selected then. */
let press = null;
/** The latest click that marked something, and how to reverse it. */
let latest = null;

document.addEventListener("mousedown", (event) => {
  press = { x: event.clientX, y: event.clientY, hadSelection: !getSelection().isCollapsed };
  // Shift would select text, and the buttons are redrawn, so they must not take the focus.
  if (itemAt(event.target) && (event.shiftKey || actions.contains(event.target))) event.preventDefault();
});

document.addEventListener("click", ({ target, shiftKey, detail, clientX, clientY }) => {
  const element = itemAt(target);
  const [earlier, pressed] = [latest, press];
  [latest, press] = [null, null];
  if (!element || target.matches(".held")) return;
  const isButton = actions.contains(target);
  const isDrag = pressed && Math.hypot(clientX - pressed.x, clientY - pressed.y) > MOST_CLICK_PIXELS;
  const isSelecting = pressed && !shiftKey && (pressed.hadSelection || (isDrag && !getSelection().isCollapsed));
  element.focus({ preventScroll: true });
  if (detail > 1) {
    // A double click on a value selects it for copying, so its first click was no mark.
    if (earlier?.element === element && target.closest(".value")) earlier.reverse?.();
  } else if (target.matches("[aria-expanded] > .twisty")) items.get(element).tree.toggle(element).catch(showError);
  else if (isButton && target.closest("button")) act(element, target.closest("button").value);
  else if (!isButton && !isSelecting) latest = { element, reverse: act(element, shiftKey ? "reject" : "want") };
});
