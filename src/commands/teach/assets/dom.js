// Small helpers. Strings only ever become text nodes, so nothing in a document can become markup.

export const byId = (id) => document.getElementById(id);

/** Makes an element from `"tag.class"`. A property that is a function listens for that event. */
export function make(name, properties = {}, ...children) {
  const [tag, ...classes] = name.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  for (const [key, value] of Object.entries(properties)) {
    if (typeof value === "function") element.addEventListener(key, value);
    else element[key] = value;
  }
  fill(element, ...children);
  return element;
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat().filter(Boolean));
}

export const number = (count) => count.toLocaleString("en");

/** Two digits are all that a sample knows. */
export const roughly = (count) => number(Number(count.toPrecision(2)));

export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** The message takes its room from the table, so it covers nothing, and stays until the next step. */
export function toast(tone, ...children) {
  const box = byId("toast");
  Object.assign(box, { className: `strip ${tone}`, hidden: false });
  fill(box, make("span", {}, ...children), make("button.quiet", { ariaLabel: "Close", click: hideToast }, "✕"));
}

export function hideToast() {
  byId("toast").hidden = true;
}

export function showError(error) {
  const [first, ...rest] = error.message.split("\n");
  // A query's error points at its place with a caret, which needs a font of one width.
  const details = rest.some((line) => line.includes("^"))
    ? make("code", {}, `\n${rest.join("\n")}`)
    : rest.map((line) => `. ${capitalised(line.trim().replace(/^hint: /, ""))}`);
  toast("reject", capitalised(first), details);
}

// A list is redrawn after each click, so the second click of a double one would land on the next item's button.
document.addEventListener(
  "click",
  (event) => {
    if (event.detail > 1 && event.target.closest("button:not(#undo, #redo, #more)")) event.stopImmediatePropagation();
  },
  { capture: true },
);
