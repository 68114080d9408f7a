// The newest jobs.

import { get, request } from "./api.js";
import { duration, element, fill, percent, tone } from "./tables.js";

const SHOWN = 20;
const SEARCHES = ["tree", "highs"];

export async function load() {
  const { jobs, read_only: readOnly } = await get(`jobs?limit=${SHOWN}`);
  fill(element("jobs"), jobs.map((job) => cells(job, readOnly)));
  element("jobs").hidden = !jobs.length;
  element("no-jobs").hidden = jobs.length > 0;
}

function cells({ id, state, status, progress, scenarios, error }, readOnly) {
  const active = state === "queued" || state === "running";
  const colour = status ? tone(status) : { running: "busy", failed: "failing" }[state];
  return [
    id,
    { text: status ?? (scenarios && state === "running" ? `${scenarios.done} of ${scenarios.total}` : state), tone: colour, title: error ?? state },
    SEARCHES.includes(progress?.method) ? `gap ${percent(progress.kkt_error)}` : (progress?.kkt_error?.toExponential(0) ?? ""),
    duration(progress?.elapsed),
    active && !readOnly ? { text: "Cancel", tag: "button", onclick: () => cancel(id) } : "",
  ];
}

// The same request would remove a job that has ended meanwhile, so its state is read first.
async function cancel(id) {
  try {
    if (["queued", "running"].includes((await get(`jobs/${id}`)).state)) await request(`jobs/${id}`, "DELETE");
    element("job-fault").textContent = "";
    await load();
  } catch (error) {
    element("job-fault").textContent = error.message;
  }
}
