// The one menu, which opens at the button that asked for it.

import { byId, fill, make } from "./dom.js";

const menu = byId("menu");
const MARGIN = 8;
/** What had the focus before. */
let opener = null;

export const isMenuOpen = () => menu.matches(":popover-open");

function close() {
  menu.hidePopover();
  opener?.focus({ preventScroll: true });
}

/** `details` are lines in small print. With `isChecked`, it is one of several choices. */
export function item(label, action, { details = [], isChecked, isDisabled = false } = {}) {
  const click = () => {
    close();
    action();
  };
  const state = isChecked === undefined ? { role: "menuitem" } : { role: "menuitemradio", ariaChecked: isChecked };
  const lines = details.filter(Boolean).map((line) => make("small", {}, line));
  return make("button", { ...state, disabled: isDisabled, click }, make("span", {}, label), lines);
}

export const title = (text) => make("h3", {}, text);

/** It stands under `anchor` if there is room, and otherwise above it. */
export function openMenu(anchor, ...children) {
  opener = document.activeElement;
  const place = anchor.getBoundingClientRect();
  fill(menu, ...children);
  menu.showPopover();
  const { offsetWidth: width, offsetHeight: height } = menu;
  const top = place.bottom + height + MARGIN < innerHeight ? place.bottom + 2 : place.top - height - 2;
  menu.style.top = `${Math.max(MARGIN, top)}px`;
  menu.style.left = `${Math.max(MARGIN, Math.min(place.left, innerWidth - width - MARGIN))}px`;
  menu.querySelector("button:enabled")?.focus();
}

menu.addEventListener("keydown", (event) => {
  const buttons = [...menu.querySelectorAll("button:enabled")];
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (!step && event.key !== "Escape" && event.key !== "Tab") return;
  event.preventDefault();
  if (step) buttons.at((buttons.indexOf(document.activeElement) + step) % buttons.length).focus();
  else close();
});

// A click beside the menu closes it, and must not also mark the value that it lands on.
let isClosing = false;
document.addEventListener("pointerdown", ({ target }) => {
  isClosing = isMenuOpen() && !menu.contains(target) && !target.closest("button");
});
document.addEventListener(
  "click",
  (event) => {
    if (isClosing) event.stopImmediatePropagation();
    isClosing = false;
  },
  { capture: true },
);
