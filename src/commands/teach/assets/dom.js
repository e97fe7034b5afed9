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

let toastTimer;

export function toast(tone, ...children) {
  const box = byId("toast");
  Object.assign(box, { className: tone, hidden: false });
  fill(box, ...children);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(hideToast, 9000);
}

export function hideToast() {
  byId("toast").hidden = true;
}

export function showError(error) {
  const [first, ...rest] = error.message.split("\n");
  toast("reject", first[0].toUpperCase() + first.slice(1), rest.length > 0 && make("code", {}, `\n${rest.join("\n")}`));
}
