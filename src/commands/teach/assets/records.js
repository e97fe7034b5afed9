// The list of records: searching it, filtering it, and loading more of it.

import { byId, fill, make, number, roughly, showError } from "./dom.js";
import { offerActions } from "./pointing.js";
import { addHighlights, call, inTurn, on, session } from "./session.js";
import { Tree } from "./tree.js";

const [list, search, kind, show, shuffle, more] = ["cards", "search", "kind", "show", "shuffle", "more"].map(byId);

let trees = [];
let seed = null;
let total = 0;
/** The search of the whole input: its text, and `"running"`, `"all"` or `"first"`. */
let searched = { text: "", state: "all" };
/** The one line or chip of the list that Tab stops at. */
let current = null;

const needle = () => search.value.trim().replace(/\s+/g, " ");

function add(card, focus) {
  const file = session.view.file_count > 1 ? card.file.split(/[\\/]/).pop() : "";
  const tree = new Tree(card, { needle: needle().toLowerCase(), file, focus });
  trees.push(tree);
  list.append(tree.element);
  return tree;
}

function load(isFresh) {
  return inTurn(async () => {
    const from = isFresh ? 0 : trees.filter((tree) => !tree.focus).length;
    if (!isFresh && from >= total) return;
    const listing = { kind: kind.value || null, show: show.value, text: needle(), shuffle: seed, from };
    const page = await call("cards", { listing });
    const hadFocus = list.contains(document.activeElement);
    if (isFresh) {
      trees = [];
      list.replaceChildren();
      byId("scroll").scrollTop = 0;
    }
    addHighlights(page.highlights);
    const known = new Set(trees.map((tree) => tree.card.id));
    for (const card of page.cards.filter(({ id }) => !known.has(id))) add(card);
    total = page.total;
    more.hidden = from + page.cards.length >= total;
    makeCurrent(current);
    if (isFresh && hadFocus) focusRecords();
    describe();
  });
}

export const reload = () => load(true);
export const loadMore = () => load(false);

function describe() {
  const noun = kind.value === session.view.input.outside ? "document" : "record";
  const records = `${total === 0 ? "No" : number(total)} ${noun}${total === 1 ? "" : "s"}`;
  const { is_whole: isWhole, basis } = session.view.input;
  const reach = {
    running: " so far; searching the whole input…",
    all: " in the whole input",
    first: ", and there may be more",
  };
  const where = needle()
    ? ` with “${needle()}”${isWhole ? "" : reach[searched.state]}`
    : isWhole
      ? ""
      : ` from ${basis}`;
  byId("listed").textContent = records + where;
}

function makeCurrent(element) {
  if (current) current.tabIndex = -1;
  current = element?.isConnected ? element : list.querySelector(".line");
  if (current) current.tabIndex = 0;
}

export function focusRecords() {
  makeCurrent(current);
  current?.focus();
}

/** Brings a node into sight. A record that is not in the list is put at its top. */
export function goTo({ id, card }) {
  return inTurn(async () => {
    let tree = trees.find((other) => other.card.id === card);
    if (!tree) {
      const { cards, highlights } = await call("card", { id: card, nodes: 0 });
      addHighlights(highlights);
      tree = add(cards[0], id);
      list.prepend(tree.element);
    }
    const find = () => [...tree.element.querySelectorAll("[data-id]")].find((element) => element.dataset.id === id);
    if (!find()) tree.load(tree.card);
    find()?.scrollIntoView({ block: "center" });
    find()?.focus();
  });
}

async function searchAll() {
  const text = needle();
  const isNeeded = !session.view.input.is_whole && text !== searched.text;
  if (isNeeded) searched = { text, state: "running" };
  await reload();
  if (!isNeeded) return;
  const { is_all: isAll } = await call("search", { text }).catch((error) => {
    showError(error);
    return { is_all: false };
  });
  if (searched.text !== text || !text) return;
  searched.state = isAll ? "all" : "first";
  // The list must not move under someone who is at work in it.
  const { total: now } = await call("cards", { listing: { kind: kind.value || null, show: show.value, text } });
  if (now !== total && !list.contains(document.activeElement)) return reload();
  total = now;
  more.hidden = trees.length >= total;
  describe();
}

function drawKinds() {
  const { kinds, outside, is_whole: isWhole } = session.view.input;
  const isUnique = (name) => kinds.filter((other) => other.name === name).length === 1;
  const option = ({ kind: value, name, count }) =>
    make("option", { value }, `${isUnique(name) ? name : value} (${isWhole ? number(count) : `~${roughly(count)}`})`);
  const all = kinds.length === 1 ? option({ ...kinds[0], kind: "" }) : make("option", { value: "" }, "All kinds");
  const { value } = kind;
  fill(
    kind,
    all,
    kinds.length > 1 && kinds.map(option),
    outside && make("option", { value: outside }, "Outside the records"),
  );
  kind.value = value;
  if (kind.selectedIndex < 0) kind.selectedIndex = 0;
}

export function toggleShuffle() {
  seed = seed === null ? Math.floor(Math.random() * 2 ** 32) : null;
  shuffle.ariaPressed = String(seed !== null);
  reload();
}

let typing;
search.addEventListener("input", () => {
  clearTimeout(typing);
  typing = setTimeout(() => searchAll().catch(showError), 250);
});
search.addEventListener("keydown", async (event) => {
  if (event.key !== "Enter" && event.key !== "ArrowDown") return;
  event.preventDefault();
  clearTimeout(typing);
  searchAll().catch(showError);
  await inTurn(() => {});
  (list.querySelector("mark")?.closest('[role="treeitem"]') ?? current)?.focus();
});
kind.addEventListener("change", reload);
show.addEventListener("change", reload);
shuffle.addEventListener("click", toggleShuffle);
more.addEventListener("click", loadMore);
list.addEventListener("click", ({ target }) => {
  if (!target.matches(".held")) return;
  kind.value = target.value;
  if (kind.selectedIndex < 0) kind.selectedIndex = 0;
  search.value = "";
  reload();
});
list.addEventListener("focusin", ({ target }) => makeCurrent(target));

const nearTheEnd = (entries) => entries.some((entry) => entry.isIntersecting) && loadMore();
new IntersectionObserver(nearTheEnd, { root: byId("scroll"), rootMargin: "400px" }).observe(more);

on("view", () => {
  drawKinds();
  for (const tree of trees) tree.paint();
  offerActions();
});
