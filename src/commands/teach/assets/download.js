// Downloading the whole table.

import { byId, counted, make, showError, toast } from "./dom.js";
import { item, openMenu, title } from "./menu.js";
import { afterEdits, call, session } from "./session.js";

const FORMATS = [
  ["xlsx", "Excel workbook (.xlsx)", "For Excel, LibreOffice and Google Sheets"],
  ["csv", "CSV", "Plain text in UTF-8"],
  ["parquet", "Parquet", "For pandas, Polars, DuckDB and Spark"],
  ["jsonl", "JSON lines", "One object on each line"],
];
const PROGRESS_MILLISECONDS = 200;

/** The number of the download whose progress is shown. A new one cancels it. */
let latest = 0;

/** `share` is that of the input which has been read, or null if that is not known. */
function drawProgress(share) {
  const isReading = share !== null && share < 1;
  const step = isReading ? `Reading the input: ${Math.floor(100 * share)}%` : "Writing the file…";
  byId("download-step").textContent = step;
  if (isReading) byId("download-progress").value = share;
  else byId("download-progress").removeAttribute("value");
}

async function download(format) {
  latest += 1;
  const own = latest;
  const poll = () => call("status").then(({ share_downloaded: share }) => drawProgress(share), showError);
  const timer = setInterval(poll, PROGRESS_MILLISECONDS);
  drawProgress(0);
  byId("downloading").hidden = false;
  const made = await call("download", { revision: session.view.revision, format }).finally(() => {
    clearInterval(timer);
    if (own === latest) byId("downloading").hidden = true;
  });
  if (made.is_cancelled) return;
  make("a", { href: made.route, download: made.name }).click();
  const warnings = made.warnings.map((warning) => `\nNote: ${warning}`);
  toast("want", `Downloaded ${made.name}, with ${counted(made.rows, "row")}.`, warnings);
}

byId("download").addEventListener("click", () => {
  const hasChildren = session.view.children.length > 0;
  // The page stays usable meanwhile, so the download does not wait in the queue of clicks.
  const start = (format) => () => afterEdits(() => void download(format).catch(showError));
  const packing = (format) => hasChildren && (format === "xlsx" ? "A sheet for each table" : "A zip of the tables");
  openMenu(
    byId("download"),
    title("All rows, as"),
    FORMATS.map(([format, label, use]) => item(label, start(format), { details: [use, packing(format)] })),
  );
});
byId("cancel-download").addEventListener("click", () => call("cancel_download").catch(showError));
