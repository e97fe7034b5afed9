// The cells of the table, and typing into one.

import { fill, make } from "./dom.js";
import { typeCell, watchEdit } from "./session.js";

const LONGEST = 500;
const MOST_ITEMS = 20;

/** A number as the output writes it. JavaScript's own would make 11.2 of 11.20, and round a long id. */
class Digits {
  constructor(text) {
    this.text = text;
  }

  toString() {
    return this.text;
  }
}

/** A line of the output, as a map from its keys to their values. */
export function parseRow(line) {
  const keepDigits = (_, value, context) =>
    typeof value === "number" ? new Digits(context?.source ?? String(value)) : value;
  return new Map(Object.entries(JSON.parse(line, keepDigits)));
}

export const isBlank = (value) => value === undefined || value === null || value.length === 0;

/** A value on one line. An object reads as its text, followed by its other keys. */
function words(value, depth = 0) {
  if (value === null || typeof value !== "object" || value instanceof Digits) return String(value);
  if (depth > 3) return "…";
  if (Array.isArray(value)) {
    const items = value.slice(0, MOST_ITEMS).map((item) => words(item, depth + 1));
    return items.join(", ");
  }
  const { "#text": text, ...rest } = value;
  const others = Object.entries(rest).map(([key, item]) => `${key}: ${words(item, depth + 1)}`);
  return text === undefined ? others.join("; ") : others.length > 0 ? `${text} (${others.join("; ")})` : text;
}

function content(value) {
  if (isBlank(value)) return value !== undefined && make("span.nothing", {}, "empty");
  if (!Array.isArray(value)) return words(value).slice(0, LONGEST);
  const items = value.slice(0, MOST_ITEMS).map((item) => make("span.item", {}, words(item).slice(0, LONGEST)));
  return [...items, value.length > MOST_ITEMS && "…"];
}

/** By cell that can be typed into, a function that opens its text box. */
const editors = new WeakMap();

export const typeInto = (td) => editors.get(td)?.();

/** With a `place`, which has the table's revision, the column and the row's number, the cell can be typed into. */
export function cell(value, place) {
  const text = isBlank(value) ? "" : words(value);
  const td = make(value instanceof Digits ? "td.number" : "td", { title: text.slice(0, 2000) }, content(value));
  if (!place) return td;
  td.tabIndex = -1;
  editors.set(td, () => {
    const box = make("input", { defaultValue: text, ariaLabel: "The value that you want here", spellcheck: false });
    const close = () => {
      const hadFocus = document.activeElement === box;
      if (hadFocus) td.focus();
      if (box.isConnected) fill(td, content(value));
    };
    // A text box drops line breaks, and that alone is no edit.
    box.defaultValue = box.value;
    const send = (typed) => typeCell(place.revision, place.column, place.row, typed);
    watchEdit(box, { send, close, sendsOnLeaving: true });
    fill(td, box);
    box.focus();
    box.select();
  });
  return td;
}
