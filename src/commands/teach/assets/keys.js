// The keyboard.

import { byId, hideToast, showError } from "./dom.js";
import { isMenuOpen } from "./menu.js";
import { act } from "./pointing.js";
import { focusRecords, loadMore, toggleShuffle } from "./records.js";
import { redo, save, undo } from "./session.js";
import { focusCells, nameLastColumn } from "./table.js";
import { itemAt, items } from "./tree.js";

const linesAround = (element) => [...(element.closest("#cards") ?? element.closest(".card")).querySelectorAll(".line")];
const toggle = (line) => items.get(line).tree.toggle(line).catch(showError);

function moveBy(element, step) {
  const lines = linesAround(element);
  lines[lines.indexOf(element.closest(".line")) + step]?.focus();
}

function right(element) {
  const line = element.closest(".line");
  const chips = [...line.querySelectorAll(".chip")];
  const next = chips[chips.indexOf(element) + 1];
  if (element === line && line.ariaExpanded === "false") toggle(line);
  else if (next) next.focus();
  else if (line.ariaExpanded === "true") moveBy(line, 1);
}

function left(element) {
  const line = element.closest(".line");
  const chips = [...line.querySelectorAll(".chip")];
  const lines = linesAround(line);
  const isParent = (other) => items.get(other).node === items.get(line).node.parent;
  if (element !== line) (chips[chips.indexOf(element) - 1] ?? line).focus();
  else if (line.ariaExpanded === "true") toggle(line);
  else lines.find(isParent)?.focus();
}

/** Goes to the same path in the next or the previous record, or else to its top. */
async function toRecord(element, direction) {
  const card = element.closest("#cards > .card");
  if (card && !card[direction] && direction === "nextElementSibling") await loadMore();
  const others = [...(card?.[direction]?.querySelectorAll('[role="treeitem"]') ?? [])];
  const below = (item) => items.get(item).node.path?.slice(items.get(item).tree.nodes[0].path.length);
  card?.[direction]?.scrollIntoView({ block: "nearest" });
  (others.find((other) => below(other) === below(element)) ?? others[0])?.focus();
}

const next = (element) => toRecord(element, "nextElementSibling");
const previous = (element) => toRecord(element, "previousElementSibling");
const want = (element) => act(element, "want");
const reject = (element) => act(element, "reject");

function startSearch() {
  byId("search").focus();
  byId("search").select();
}

const IN_TREE = new Map([
  ["ArrowDown", (element) => moveBy(element, 1)],
  ["ArrowUp", (element) => moveBy(element, -1)],
  ["ArrowRight", right],
  ["ArrowLeft", left],
  ["Home", (element) => linesAround(element)[0].focus()],
  ["End", (element) => linesAround(element).at(-1).focus()],
  ["j", next],
  ["PageDown", next],
  ["k", previous],
  ["PageUp", previous],
  ["Enter", want],
  [" ", want],
  ["+", want],
  ["x", reject],
  ["-", reject],
  ["c", (element) => act(element, "column")],
  ["f", (element) => act(element, "filter")],
]);

const ANYWHERE = new Map([
  ["/", startSearch],
  ["?", () => byId("keys").showModal()],
  ["u", undo],
  ["U", redo],
  ["r", toggleShuffle],
  ["t", nameLastColumn],
  ["e", focusCells],
  ["d", () => byId("download").click()],
  ["y", () => document.querySelector(".ask .want")?.click()],
  ["n", () => document.querySelector(".ask .reject")?.click()],
  ["j", focusRecords],
  ["k", focusRecords],
  ["Escape", focusRecords],
]);

/** On a layout without Latin letters, a key counts as the letter that it has on an English one. */
function latinKey({ key, code, shiftKey }) {
  const letter = /^Key[A-Z]$/.test(code) && /^[^\0-\x7f]/.test(key) ? code.at(-1) : /^[a-z]$/i.test(key) && key;
  if (letter) return shiftKey ? letter.toUpperCase() : letter.toLowerCase();
  // The Russian layout has a full stop and a comma in the place of these two.
  return code === "Slash" && ".,".includes(key) ? (shiftKey ? "?" : "/") : key;
}

/** A key that is held down may move on, but does not mark or answer again. */
const mayRepeat = (key) => /^(Arrow|Page)|^[jkuUz]$/.test(key);

function handlerFor(event) {
  const { target, ctrlKey, metaKey, altKey, shiftKey } = event;
  const key = latinKey(event);
  const isTyping = target.matches("input, textarea, select");
  if (ctrlKey || metaKey) {
    if (key === "s") return save;
    return key.toLowerCase() === "z" && !isTyping && (shiftKey ? redo : undo);
  }
  if (altKey || isTyping) return key === "Escape" && target.matches("#search, select") && focusRecords;
  if (target === document.body && key === "ArrowDown") return focusRecords;
  return (items.has(target) && IN_TREE.get(key)) || ANYWHERE.get(key);
}

document.addEventListener("keydown", (event) => {
  if (event.key === "Escape") hideToast();
  const handler = !event.defaultPrevented && !byId("keys").open && !isMenuOpen() && handlerFor(event);
  if (!handler) return;
  event.preventDefault();
  if (!event.repeat || mayRepeat(latinKey(event))) handler(itemAt(event.target));
});
