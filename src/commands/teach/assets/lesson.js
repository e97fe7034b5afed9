// The side panel: the query, what it means, the doubts that remain, and the marks so far.

import { byId, fill, make, number, roughly } from "./dom.js";
import { focusRecords, goTo } from "./records.js";
import { change, mark, on, session } from "./session.js";
import { Tree } from "./tree.js";

function coloured(query) {
  let depth = 0;
  return query.match(/"[^"]*"|'[^']*'|[[\]/]|[^"'[\]/]+|./gs).flatMap((token) => {
    if (token === "[") depth += 1;
    const name = /^["']/.test(token) ? "span.literal" : depth > 0 ? "span.filter" : "span";
    if (token === "]") depth -= 1;
    return [/^[[/]$/.test(token) && make("wbr"), make(name, {}, token)];
  });
}

function percent(share) {
  if (share > 0 && share < 0.001) return "under 0.1%";
  return `${Number((share * 100).toPrecision(share > 0.99 && share < 1 ? 4 : 2))}%`;
}

function drawMatches() {
  const { rule, preview } = session.view;
  if (!rule) return;
  const isExact = preview.is_complete && !preview.error;
  const count = isExact ? preview.matches : Math.max(rule.estimate, preview.matches);
  const state = session.isCounting ? "estimated; counting…" : "estimated";
  const noun = ` ${count === 1 ? "match" : "matches"}${isExact ? "" : ` (${state})`}`;
  fill(byId("matches"), make("b", {}, isExact ? number(count) : `~${roughly(count)}`), noun);
}

function drawRule(rule) {
  byId("rule-title").textContent = rule.is_learned ? "Learned query" : "Written query";
  fill(byId("query"), coloured(rule.query));
  const names = new Intl.ListFormat("en", { type: "disjunction" }).format(rule.selects);
  const lead = `Every ${names || "match"}`;
  const first = (words) =>
    words.startsWith(`the ${names} `) ? words.replace(`the ${names}`, "that") : `where ${words}`;
  const sentence = (words, at) => (at === 0 ? `${lead} ${first(words)}` : `${rule.is_union ? "" : "and "}${words}`);
  const filter = ({ words, share }, at) =>
    make("li", {}, sentence(words, at), make("span.share", {}, `${percent(share)} pass`));
  fill(
    byId("words"),
    rule.filters.length > 0 ? rule.filters.map(filter) : names && make("li", {}, `${lead}, with no condition`),
  );
  const notes = rule.is_learned ? rule.notes : ["It stands until your next mark, which has the query learned again."];
  fill(
    byId("notes"),
    notes.map((note) => make("li", {}, note)),
  );
  const rival = ({ query, matches }) => {
    const use = make("button", { click: () => change({ do: "write", xpath: query }).then(focusRecords) }, "Use");
    return make("li", {}, make("code", {}, coloured(query)), make("span.share", {}, `~${roughly(matches)}`), use);
  };
  fill(byId("rivals"), rule.rivals.map(rival));
}

function question({ id, name, text, facts, record }) {
  const answer = (tone, words) => make(`button.${tone}`, { click: () => mark(id, tone === "want") }, words);
  const headline = make("span.headline", { title: text }, text);
  const ask = make(
    "div.ask",
    {},

    headline,
    answer("want", "✓ Yes"),
    answer("reject", "✕ No"),
  );
  const fact = ([key, values]) => [
    `${key} `,
    make("b", {}, values.slice(0, 3).join(", ") + (values.length > 3 ? ", …" : "")),
  ];
  const summary = make("summary", { title: "Show the record" }, make("span.name", {}, name), facts.flatMap(fact));
  const toggle = () => details.children.length === 1 && details.append(new Tree(record, { focus: id }).element);
  const details = make("details", { toggle }, summary);
  return make("div.question", {}, ask, details);
}

/** A column and its rivals, each with the cells that it gives where they differ. */
function columnQuestion({ name, question }, at) {
  if (!question) return null;
  const choice = ({ xpath, is_list: isList, cells }, rival) =>
    make(
      "button.choice",
      { click: () => change({ do: "choose_column", at, rival }) },
      make("code", {}, coloured(xpath), isList && " (a list)", rival === null && " (as it is now)"),
      make("span", {}, cells.map((values) => values.join(", ") || "(empty)").join(" · ")),
    );
  return make("div.question", {}, make("b", {}, name), choice(question.own, null), question.rivals.map(choice));
}

function markLine(about) {
  const { id, name, text, wanted, selected } = about;
  return make(
    "li",
    {},
    make(
      `b.sign.${wanted ? "want" : "reject"}`,
      { role: "img", ariaLabel: wanted ? "wanted" : "rejected" },
      wanted ? "✓" : "✕",
    ),
    make("span.name", {}, name),
    make("button.quiet.headline", { title: "Show it", click: () => goTo(about) }, text || "(empty)"),
    session.view.rule && selected !== wanted && make("span.astray", {}, wanted ? "not matched" : "still matched"),
    make("button.quiet", { ariaLabel: `Unmark ${text}`, click: () => mark(id, wanted) }, "Unmark"),
  );
}

/** Redraws a list, and keeps the focus at about the same place in it. */
function redraw(id, children) {
  const stops = () => [...byId(id).querySelectorAll("button, summary")];
  const hadFocus = byId(id).contains(document.activeElement);
  const at = stops().indexOf(document.activeElement);
  fill(byId(id), children);
  const next = stops()[at] ?? stops()[0];
  if (hadFocus && next) next.focus();
  else if (hadFocus) focusRecords();
}

function setEditing(isEditing) {
  const box = byId("query-text");
  byId("query").hidden = isEditing;
  box.hidden = !isEditing;
  byId("edit").textContent = isEditing ? "Run" : "Edit";
  if (isEditing) box.value = session.view.rule.query;
  (isEditing ? box : byId("edit")).focus();
}

async function runWritten() {
  const xpath = byId("query-text").value;
  if (xpath === session.view.rule.query || (await change({ do: "write", xpath }))) setEditing(false);
}

byId("edit").addEventListener("click", () => (byId("query").hidden ? runWritten() : setEditing(true)));
byId("query-text").addEventListener("keydown", (event) => {
  if (event.isComposing || (event.key !== "Enter" && event.key !== "Escape")) return;
  event.preventDefault();
  if (event.key === "Enter") runWritten();
  else setEditing(false);
});
byId("clear").addEventListener("click", () => change({ do: "clear" }).then(focusRecords));

on("count", drawMatches);
on("view", () => {
  const { rule, marks, columns } = session.view;
  const shown = {
    welcome: !rule,
    rule,
    doubt: rule?.questions.length,
    "column-doubt": columns.some((column) => column.question),
    marked: marks.length + columns.length,
    others: rule?.rivals.length,
  };
  for (const [id, isShown] of Object.entries(shown)) byId(id).hidden = !isShown;
  if (rule) drawRule(rule);
  drawMatches();
  redraw("questions", rule?.questions.map(question));
  redraw("column-questions", columns.map(columnQuestion));
  redraw("marks", marks.map(markLine));
});
