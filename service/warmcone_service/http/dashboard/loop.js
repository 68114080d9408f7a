// The open loop. It asks how the loop is doing, and for the rest only once the loop has ticked.

import { chosen } from "./address.js";
import { Plot } from "./answer.js";
import { get, request } from "./api.js";
import { Conflict } from "./conflict.js";
import { showAge } from "./connection.js";
import { showCones, showOutline } from "./outline.js";
import { element, make, say } from "./tables.js";
import { abridged, age, counted, percent, tone } from "./text.js";
import { MOST_TICKS, showTicks } from "./ticks.js";

const OUTLINE_EVERY_MS = 2000;
const MOST_VIOLATIONS = 8;
const instance = ({ revision }) => revision.split(".")[0];
let loop = null;

export const current = () => loop?.id ?? null;

export function open(id) {
  loop?.conflict.forget();
  const path = `problems/${encodeURIComponent(id)}`;
  loop = id === null ? null : { id, path, plot: new Plot(), conflict: new Conflict(path) };
  element("title").textContent = id;
  say("loop-fault", "");
  element("detail").hidden = id === null;
  element("download").disabled = true;
  element("loop").hidden = true;
}

export async function load(isLatest) {
  const ours = loop;
  if (!ours) return;
  try {
    const health = await get(`${ours.path}/health`);
    if (isLatest() && needsOutline(ours, health)) await loadOutline(ours, isLatest);
    if (!isLatest()) return;
    ours.plot.choose(ours.outline, chosen().variable);
    if (health.revision !== ours.status?.revision || !ours.plot.isShown) await loadTicks(ours, health, isLatest);
    // A tick may have come between the two answers.
    if (isLatest()) showHealth(ours.status.revision === health.revision ? health : { ...health, ...ours.status, age: 0 });
  } catch (error) {
    if (![404, 409, 422].includes(error.status)) throw error;
    if (!isLatest()) return;
    open(ours.id);
    say("loop-fault", error.message);
  }
}

export async function loadConflict() {
  await loop?.conflict.load();
}

element("download").onclick = async () => {
  try {
    const { id, path } = loop;
    const href = URL.createObjectURL(await (await request(`${path}/recording`, { signal: null })).blob());
    make("a", { href, download: `${id}.json` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  } catch (error) {
    alert(error.message);
  }
};

function needsOutline({ outline, outlinedAt }, health) {
  if (!outline || instance(outline) !== instance(health)) return true;
  return outline.revision !== health.revision && performance.now() - outlinedAt > OUTLINE_EVERY_MS;
}

async function loadOutline(ours, isLatest) {
  const [outline, state] = await Promise.all([get(`${ours.path}/outline`), get(`${ours.path}/state`, { vectors: false })]);
  if (!isLatest()) return;
  Object.assign(ours, { outline, outlinedAt: performance.now() });
  showOutline(outline);
  showCones(state.active_set?.cones ?? []);
}

async function loadTicks(ours, health, isLatest) {
  const status = await get(ours.path, { history: MOST_TICKS, ...ours.plot.query });
  if (!isLatest()) return;
  if (ours.status && !continues(ours.status, status)) {
    ours.conflict.forget();
    ours.plot.forget();
  }
  ours.conflict.note(status.history, instance(status));
  ours.status = status;
  element("loop").hidden = false;
  showTicks(status, status.history.at(-1).time + health.age);
  ours.plot.show(status);
}

// False if the id has been created again, or the store has gone back to a backup.
function continues(before, after) {
  const last = before.history.at(-1);
  if (after.history.some(({ version, time }) => version === last.version && time === last.time)) return true;
  return instance(before) === instance(after) && after.history[0].version > last.version;
}

function showHealth({ version, result, age: seconds, silent_after: limit }) {
  const isSilent = seconds > limit;
  const since = () => showAge(make("span"), seconds);
  say("loop-fault", "");
  element("latest").replaceChildren(`Version ${version}, `, since(), ` ago: ${outcome(result)}`);
  element("latest").dataset.tone = result.status === "optimal" ? (isSilent ? "silent" : "") : tone(result.status);
  element("silence").hidden = !isSilent;
  element("silence").replaceChildren(
    make("b", {}, "This loop is silent."), " It has not ticked for ", since(), `, and a tick was due within ${age(limit)}. `,
    "Its controller has stopped, or cannot reach this service. All below is from its last tick.",
  );
}

function outcome({ status, violations, bound, gap, stats, feasible }) {
  const gaveWay = Object.entries(violations ?? {}).map(([name, size]) => `${name} gave way by ${size.toPrecision(3)}`);
  const searched = bound === undefined ? [] : [`${feasible ? `gap ${percent(gap)}` : "no whole plan"} after ${counted(stats.nodes, "node")}`];
  return [status, ...abridged(gaveWay, MOST_VIOLATIONS), ...searched].join("; ");
}
