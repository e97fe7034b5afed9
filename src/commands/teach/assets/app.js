// The top bar, and the start.

import "./keys.js";
import "./lesson.js";
import { byId, fill, make, showError } from "./dom.js";
import { focusRecords, loadMore, reload } from "./records.js";
import { call, on, redo, refresh, save, session, undo } from "./session.js";

function drawTop() {
  const { view } = session;
  const sample = view.input.is_whole ? "" : ` · learning from ${view.input.basis}`;
  const progress = view.is_sampling ? ", and reading on…" : "";
  fill(byId("source"), make("b", {}, view.files), ` · ${view.size}${sample}${progress}`);
  document.title = `${view.files} · xtwig-batch teach`;
  byId("undo").disabled = !view.can_undo;
  byId("redo").disabled = !view.can_redo;
  Object.assign(byId("save"), {
    disabled: !view.rule,
    className: view.is_saved ? "" : "primary",
    textContent: `${view.is_saved ? "✓ Saved" : "Save"} ${view.job.split(/[\\/]/).pop()}`,
  });
}

/** The first sample of a large input is only of its start. */
async function awaitWholeSample() {
  while ((await call("status")).is_sampling) await new Promise((resume) => setTimeout(resume, 1000));
  await refresh();
  await (session.view.can_undo || byId("scroll").scrollTop > 0 ? loadMore() : reload());
}

on("view", drawTop);
on("saved", drawTop);
byId("undo").addEventListener("click", undo);
byId("redo").addEventListener("click", redo);
byId("save").addEventListener("click", save);
byId("help").addEventListener("click", () => byId("keys").showModal());

if (await refresh()) {
  await reload();
  focusRecords();
  if (session.view.is_sampling) awaitWholeSample().catch(showError);
}
