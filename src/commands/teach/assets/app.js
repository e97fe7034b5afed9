// The top bar, and the start.

import "./download.js";
import "./keys.js";
import "./lesson.js";
import { byId, fill, make, showError } from "./dom.js";
import { focusRecords, loadMore, reload } from "./records.js";
import { call, hasOpenEdit, on, openEarlierJob, redo, refresh, save, session, undo } from "./session.js";

function drawTop() {
  const { view } = session;
  const sample = view.input.is_whole ? "" : ` · learning from ${view.input.basis}`;
  const progress = view.is_sampling ? ", and reading on…" : "";
  fill(byId("source"), make("b", {}, view.files), ` · ${view.size}${sample}${progress}`);
  document.title = `${view.files} · xtwig-batch teach`;
  byId("undo").disabled = !view.can_undo;
  byId("redo").disabled = !view.can_redo;
  const isSaved = view.is_saved && !hasOpenEdit();
  const state = !isSaved ? "Save" : view.preview?.error ? "⚠ Fails:" : "✓ Saved";
  Object.assign(byId("save"), { disabled: !view.rule, textContent: `${state} ${view.job.split(/[\\/]/).pop()}` });
  byId("download").disabled = !view.rule;
  byId("earlier").hidden = !view.earlier_job || Boolean(view.rule);
  byId("open-earlier").textContent = `Go on with ${view.earlier_job}`;
}

/** The first sample of a large input is only of its start. */
async function awaitWholeSample() {
  while ((await call("status")).is_sampling) await new Promise((resume) => setTimeout(resume, 1000));
  await refresh();
  await (session.view.can_undo || byId("scroll").scrollTop > 0 ? loadMore() : reload());
}

on("view", drawTop);
on("saved", drawTop);
on("count", drawTop);
byId("undo").addEventListener("click", undo);
byId("redo").addEventListener("click", redo);
byId("save").addEventListener("click", save);
byId("help").addEventListener("click", () => byId("keys").showModal());

async function start(open) {
  if (!(await open())) return;
  await reload();
  focusRecords();
  if (session.view.is_sampling) awaitWholeSample().catch(showError);
}

byId("open-earlier").addEventListener("click", () => start(openEarlierJob));
// Another tab may have changed the table meanwhile.
document.addEventListener("visibilitychange", () => document.hidden || hasOpenEdit() || refresh());
await start(refresh);
