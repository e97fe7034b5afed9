// The side panel: the query, what it means, the doubts that remain, and the marks so far.

import { byId, capitalised, counted, fill, make, number, roughly } from "./dom.js";
import { focusRecords, goTo } from "./records.js";
import { change, editColumn, on, session, setMark, watchEdit } from "./session.js";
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

/** The exact number of rows before the latest step, and after it. */
let counts = { revision: null, before: null, now: null };

function drawMatches() {
  const { rule, preview, revision } = session.view;
  const isExact = Boolean(rule) && preview.is_complete && !preview.error;
  if (counts.revision !== revision) counts = { revision, before: counts.now };
  counts.now = isExact ? preview.matches : null;
  if (!rule) return;
  const count = isExact ? preview.matches : Math.max(rule.estimate, preview.matches);
  const state = session.isCounting ? "estimated; counting…" : "estimated";
  const noun = ` ${count === 1 ? "row" : "rows"}${isExact ? "" : ` (${state})`}`;
  const hasChanged = isExact && counts.before !== null && counts.before !== count;
  byId("matches").dataset.before = hasChanged ? `was ${number(counts.before)}, now ` : "";
  fill(byId("matches"), make("b", {}, isExact ? number(count) : `~${roughly(count)}`), noun);
}

function drawRule(rule) {
  fill(byId("query"), coloured(rule.query));
  byId("words").textContent = capitalised(rule.words);
  const mixed = rule.selects.length > 1 && `These rows are of several kinds: ${rule.selects.join(", ")}.`;
  fill(
    byId("notes"),
    [mixed, ...rule.notes].filter(Boolean).map((note) => make("li", {}, note)),
  );
}

function filterLine({ id, keeps, words }, at, all) {
  const name = (filter) => filter.words.split(" “")[0];
  const isAlternative = keeps && all.slice(0, at).some((other) => other.keeps && name(other) === name(all[at]));
  const text = `${isAlternative ? "or with" : keeps ? "only with" : "without"} ${words}`;
  const click = () => change({ do: "remove_filter", id });
  return make("li", {}, make("span", {}, text), make("button.quiet", { ariaLabel: `Remove: ${text}`, click }, "✕"));
}

/** Other rows that fit the marks. While the page is asking, the rows as they are can be chosen too. */
function rowChoices(rule) {
  const size = (count) => (session.view.input.is_whole ? counted(count, "row") : `~${roughly(count)} rows`);
  const choice = ({ unfiltered, query, words, matches }, remark) =>
    make(
      "button.choice",
      { title: query, click: () => change({ do: "choose", xpath: unfiltered }) },
      make("span.words", {}, capitalised(words), remark),
      make("b.size", {}, size(matches)),
    );
  const own = rule.questions.length > 0 && choice({ ...rule, matches: rule.estimate }, " (as it is now)");
  return [...rule.rivals.map((rival) => choice(rival)), own];
}

function question({ id, name, text, facts, record }) {
  const answer = (tone, words) => make(`button.${tone}`, { click: () => setMark(id, tone === "want") }, words);
  const headline = make("span.headline", { title: text }, text);
  const ask = make("div.ask", {}, headline, answer("want", "✓ Yes"), answer("reject", "✕ No"));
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
function columnQuestion({ name, question }, table) {
  if (!question) return null;
  const choice = ({ rival, xpath, words, cells }) =>
    make(
      "button.choice",
      { title: xpath, click: () => editColumn({ table, name }, { do: "choose", rival }) },
      make("span.words", {}, capitalised(words), rival === null && " (as it is now)"),
      make(
        "span.cells",
        {},
        cells.map((values) => make("span", {}, values.join(", ") || "(empty)")),
      ),
    );
  return make("div.question", {}, make("b", {}, name), [question.own, ...question.rivals].map(choice));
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
    session.view.rule &&
      selected !== wanted &&
      make("span.astray", {}, wanted ? "not in the table" : "still in the table"),
    make("button.quiet", { ariaLabel: `Unmark ${text}`, click: () => setMark(id, null) }, "Unmark"),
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
  const hadFocus = document.activeElement === box;
  byId("query").hidden = isEditing;
  box.hidden = !isEditing;
  byId("edit").textContent = isEditing ? "Run" : "Edit";
  if (isEditing) Object.assign(box, { defaultValue: session.view.rule.query, value: session.view.rule.query });
  if (isEditing || hadFocus) (isEditing ? box : byId("edit")).focus();
}

const runWritten = watchEdit(byId("query-text"), {
  send: (xpath) => change({ do: "write", xpath }),
  close: () => setEditing(false),
});
byId("edit").addEventListener("click", () => (byId("query").hidden ? runWritten() : setEditing(true)));
byId("clear").addEventListener("click", () => change({ do: "clear" }).then(focusRecords));

on("count", drawMatches);
/** By section, the question that it asked last. */
const asked = new Map();

/** A new question comes first, since the panel may have room for only one. */
function raiseIfNew(question, ...ids) {
  if (asked.get(ids[0]) !== question && question !== "") byId("rule").after(...ids.map(byId));
  asked.set(ids[0], question);
}

on("view", () => {
  const { rule, marks, filters, columns, children } = session.view;
  const columnQuestions = [{ name: null, columns }, ...children]
    .flatMap((table) => table.columns.map((column) => columnQuestion(column, table.name)))
    .filter(Boolean);
  const shown = {
    welcome: !rule,
    rule,
    doubt: rule?.questions.length,
    "column-doubt": columnQuestions.length,
    marked: rule || marks.length,
    "marked-title": marks.length,
    others: rule?.rivals.length,
  };
  for (const [id, isShown] of Object.entries(shown)) byId(id).hidden = !isShown;
  if (rule) drawRule(rule);
  drawMatches();
  byId("others-title").textContent = shown.doubt ? "Which rows do you mean?" : "Other rows that you may mean";
  raiseIfNew(columnQuestions.map((box) => box.firstChild.textContent).join(), "column-doubt");
  raiseIfNew(shown.doubt ? rule.rivals.map((rival) => rival.query).join() : "", "others", "doubt");
  redraw("filters", filters.map(filterLine));
  redraw("rivals", rule && rowChoices(rule));
  redraw("questions", rule?.questions.map(question));
  redraw("column-questions", columnQuestions.toReversed());
  redraw("marks", marks.map(markLine));
});
