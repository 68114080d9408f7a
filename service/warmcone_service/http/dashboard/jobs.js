// The jobs: those that run, those that wait, and then those that have ended.

import { get, request } from "./api.js";
import { Pager } from "./pager.js";
import { element, fill, say } from "./tables.js";
import { duration, percent, tone } from "./text.js";

const SEARCHES = ["tree", "highs"];
const REACTION_MS = 500;
const table = element("jobs");
const pager = new Pager(element("job-pager"), "jobs");

// If another element comes under a pointer that is at rest, the page has moved. A click just then
// was aimed at what was there before.
let [pointer, movedAt] = ["", -Infinity];
const place = ({ clientX, clientY }) => `${clientX} ${clientY}`;
addEventListener("pointermove", (event) => (pointer = place(event)));
addEventListener("pointerover", (event) => place(event) === pointer && (movedAt = event.timeStamp));

export function install(refresh) {
  table.onclick = async ({ target, detail: clicks, timeStamp }) => {
    if (target.localName !== "button" || clicks > 1) return;
    if (clicks && timeStamp - movedAt < REACTION_MS) return say("job-fault", "The list moved as you clicked, so nothing was cancelled.");
    try {
      await request(`jobs/${target.closest("tr").dataset.key}?remove=false`, { method: "DELETE" });
      say("job-fault", "");
    } catch (error) {
      say("job-fault", `It may not have been cancelled: ${error.message}`);
    }
    refresh();
  };
}

export async function load(isLatest) {
  const { jobs, total, read_only: readOnly } = await get("jobs", { sort: "state", ...pager.query });
  if (!isLatest() || !pager.show(total)) return;
  element("read-only").hidden = !readOnly;
  element("no-jobs").hidden = total > 0;
  table.hidden = !total;
  fill(table, jobs.flatMap((job) => rows(job, readOnly)));
}

function rows({ id, state, status, progress, scenarios, error }, readOnly) {
  const isRunning = state === "running";
  const text = status ?? (scenarios && isRunning ? `${scenarios.done} of ${scenarios.total}` : state);
  const cells = [
    id,
    { text, tone: status ? tone(status) : { running: "busy", failed: "failing" }[state] },
    isRunning && progress ? soFar(progress) : "",
    duration(progress?.elapsed),
    (isRunning || state === "queued") && !readOnly ? { text: "Cancel", tag: "button" } : "",
  ];
  return error ? [[id, cells], [`${id} error`, [{ text: error, tone: "failing" }]]] : [[id, cells]];
}

function soFar({ method, kkt_error: error }) {
  if (SEARCHES.includes(method)) return `gap ${percent(error)}`;
  return error === null ? "" : `error ${error.toExponential(0)}`;
}
