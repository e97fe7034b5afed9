// One record as a collapsible tree. Lines are siblings in the page, so no depth of nesting needs recursion.

import { make, number } from "./dom.js";
import { addHighlights, call, session } from "./session.js";

/** A card opens about this many lines by itself, and folds a run of like siblings after this many. */
const LINES = 26;
const RUN = 5;
const DEEPEST_INDENT = 20;

/** What the user opened and closed, by path, for the cards that come later. */
const preferred = new Map();
/** By line or chip: its node and its tree. */
export const items = new WeakMap();

function link(flat) {
  const open = [];
  return flat.map((plain, at) => {
    const parent = open[plain.depth - 1];
    const node = { ...plain, at, parent, children: [], chips: [], size: 1, isOpen: false, unfolded: new Set() };
    node.path = `${parent?.path.slice(-300) ?? ""}/${node.attribute ? "@" : ""}${node.name}`;
    parent?.children.push(node);
    open[node.depth] = node;
    return node;
  });
}

/** A few short attributes stand on their element's line. */
function gatherChips(node) {
  const attributes = node.children.filter((child) => child.attribute);
  const isShort = (child) => child.text.length <= 60;
  if (attributes.length <= 10 && attributes.every(isShort)) {
    node.chips = attributes;
    node.children = node.children.filter((child) => !child.attribute);
  }
}

/** A node's children as they are shown: the middle of a long run is one line. */
function folded(parent) {
  const lines = [];
  const { children } = parent;
  for (let start = 0, end = 0; start < children.length; start = end) {
    while (children[end]?.name === children[start].name) end += 1;
    const run = children.slice(start, end);
    // Siblings with attributes are often fields under one name.
    const most = run[0].chips.length > 0 && run[0].children.length === 0 && run[0].chips.length < 3 ? 3 * RUN : RUN;
    const isWhole = run.length <= most + 2 || parent.unfolded.has(start);
    const shown = isWhole ? run : run.filter((node, at) => at < RUN || node.isRevealed);
    lines.push(...shown);
    const hidden = run.length - shown.length;
    if (hidden > 0) lines.push({ fold: start, parent, hidden, name: run[0].name, depth: run[0].depth });
  }
  return lines;
}

function openSome(nodes) {
  const branches = (node) => folded(node).filter((child) => child.children?.length > 0 && !child.text);
  const waiting = nodes.slice(0, 1);
  for (let room = LINES; waiting.length > 0; ) {
    const node = waiting.sort((a, b) => a.size - b.size).pop();
    const lines = folded(node).length;
    const isAlone = (node.parent?.children.filter((other) => other.name === node.name).length ?? 1) === 1;
    node.isOpen = node.depth === 0 || (preferred.get(node.path) ?? (lines <= room && (isAlone || node.fixed)));
    if (node.isOpen) {
      room -= lines;
      waiting.push(...branches(node).slice(0, 100));
    }
  }
}

function reveal(node) {
  for (let inner = node; inner && !inner.isRevealed; inner = inner.parent) {
    inner.isRevealed = true;
    if (inner.parent?.children.includes(inner)) inner.parent.isOpen = true;
  }
}

function withHits(text, needle) {
  const lower = text.toLowerCase();
  // After a name, the rest of the search is the value.
  const sought = lower.includes(needle) ? needle : needle.replace(/^[^ =]+[ =]+/, "").replaceAll(/^["']|["']$/g, "");
  const at = sought && lower.length === text.length ? lower.indexOf(sought) : -1;
  if (at < 0) return [text];
  return [text.slice(0, at), make("mark", {}, text.slice(at, at + sought.length)), text.slice(at + sought.length)];
}

export class Tree {
  /** `focus` is the id of a node that has to be in sight. */
  constructor(card, { needle = "", focus = null, file = "" } = {}) {
    Object.assign(this, { needle, focus, file });
    this.element = make("div.card", { role: "tree", ariaLabel: card.nodes[0]?.name });
    this.element.dataset.id = card.id;
    this.load(card);
  }

  load(card) {
    const before = this.nodes ?? [];
    this.card = card;
    this.nodes = link(card.nodes);
    for (const node of this.nodes.toReversed()) {
      if (node.parent) node.parent.size += node.size;
      gatherChips(node);
    }
    openSome(this.nodes);
    for (const { at, isOpen, unfolded } of before) Object.assign(this.nodes[at] ?? {}, { isOpen, unfolded });
    const firstMatch = this.nodes.find((node) => session.selected.has(node.id));
    const marked = this.nodes.filter((node) => session.marks.has(node.id) || node.id === this.focus);
    for (const node of [firstMatch, ...marked, ...this.nodes.filter((node) => node.hit).slice(0, 5)]) reveal(node);
    this.draw();
  }

  draw() {
    const lines = [];
    for (const waiting = this.nodes.slice(0, 1); waiting.length > 0; ) {
      const node = waiting.pop();
      lines.push(node.hidden ? this.foldLine(node) : this.line(node));
      if (node.isOpen) {
        const shown = folded(node);
        const widths = shown.map((child) => child.name.length + Number(child.attribute ?? 0));
        node.width = widths.reduce((most, width) => (width > 18 ? most : Math.max(most, width)), 0);
        for (const child of shown.toReversed()) waiting.push(child);
      }
    }
    if (this.card.more > 0) lines.push(this.foldLine({ hidden: this.card.more, name: "nodes", depth: 1 }));
    this.element.replaceChildren();
    for (const line of lines) this.element.append(line);
    this.paint();
  }

  item(name, node, level, ...children) {
    const element = make(name, { role: "treeitem", tabIndex: -1, ariaLevel: String(level + 1) }, ...children);
    element.style.setProperty("--depth", Math.min(node.depth, DEEPEST_INDENT));
    if (node.id) element.dataset.id = node.id;
    items.set(element, { node, tree: this });
    return element;
  }

  parts(node, sigil = "") {
    const needle = node.hit ? this.needle : "";
    const name = make("span.name", {}, sigil, withHits(node.name, node.name.toLowerCase() === needle ? needle : ""));
    return [name, node.text && make("span.value", {}, withHits(node.text, needle))];
  }

  line(node) {
    const [name, value] = this.parts(node, node.attribute ? "@" : "");
    const chips = node.chips.map((chip) => this.item("span.chip", chip, chip.depth, this.parts(chip)));
    const isShut = node.children.length > 0 && !node.isOpen;
    const inside = isShut && !node.text ? this.nodes.slice(node.at + 1, node.at + Math.min(node.size, 40)) : [];
    const texts = inside.filter((other) => other.text && !node.chips.includes(other));
    const words = texts.some((other) => !other.attribute) ? texts.filter((other) => !other.attribute) : texts;
    const gist = words.length > 0 && make("span.gist", {}, words.map((other) => other.text.slice(0, 120)).join(" · "));
    const file = node.depth === 0 && this.file && make("span.file", {}, this.file);
    const held = node.holds.map(({ kind, name, count }) =>
      make("button.quiet.held", { value: kind, tabIndex: -1 }, `Show its ${number(count)} ${name} records`),
    );
    const body = make("span.body", {}, value, chips, gist, held, file);
    const line = this.item("div.line", node, node.depth, make("span.twisty"), name, body);
    line.style.setProperty("--width", node.parent?.width ?? 0);
    line.classList.toggle("attribute", node.attribute);
    line.classList.toggle("fixed", node.fixed);
    if (node.children.length > 0) line.ariaExpanded = String(node.isOpen);
    return line;
  }

  foldLine(node) {
    const words = `${number(node.hidden)} more ${node.name}`;
    const line = this.item("div.line.fold", node, node.depth, make("span.twisty"), words);
    line.ariaExpanded = "false";
    return line;
  }

  /** Opens or closes the line, and leaves the focus at its place. */
  async toggle(line) {
    const { node } = items.get(line);
    const at = [...this.element.children].indexOf(line);
    if (!node.hidden) {
      node.isOpen = !node.isOpen;
      if (node.depth > 0) preferred.set(node.path, node.isOpen);
      this.draw();
    } else if (node.parent) {
      node.parent.unfolded.add(node.fold);
      this.draw();
    } else {
      const { cards, highlights } = await call("card", { id: this.card.id, nodes: 4 * this.nodes.length });
      addHighlights(highlights);
      this.load(cards[0]);
    }
    this.element.children[at]?.focus({ preventScroll: true });
  }

  /** Shows marks, matches and columns. */
  paint() {
    for (const element of this.element.querySelectorAll("[data-id]")) {
      const { id } = element.dataset;
      const [wanted, isSelected] = [session.marks.get(id), session.selected.has(id)];
      element.classList.toggle("want", wanted === true);
      element.classList.toggle("reject", wanted === false);
      element.classList.toggle("match", wanted === undefined && isSelected);
      element.ariaSelected = String(isSelected);
      element.ariaDescription = wanted === undefined ? null : wanted ? "wanted" : "rejected";
      if (session.cells.has(id)) element.dataset.column = session.cells.get(id);
      else delete element.dataset.column;
    }
    const hasMatch = this.nodes.some((node) => session.selected.has(node.id));
    this.element.classList.toggle("has-match", hasMatch);
    if (!this.element.querySelector('[tabindex="0"]') && !this.element.closest("#cards") && this.focus) {
      this.element.firstChild.tabIndex = 0;
    }
  }
}

export const itemAt = (target) => target.closest?.('[role="treeitem"]');
