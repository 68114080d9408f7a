// One loop: its outline, its ticks, its last conflict, and a plot of one variable.

import { Refused, get, request } from "./api.js";
import { drawArray, drawNumber, drawTicks } from "./chart.js";
import { age, duration, element, fill, make, percent, timeOfDay, tone } from "./tables.js";

const SHOWN = { ticks: 200, cones: 2000, entries: 8, names: 50, plotted: 20000 };
const CONFLICT_SECONDS = 2;
const UNANSWERED = ["primal_infeasible", "dual_infeasible", "relaxed"];
let loop = null;

export const current = () => loop?.id ?? null;

export function open(id) {
  loop = id === null ? null : { id, path: `problems/${encodeURIComponent(id)}`, ticks: [], trace: [] };
  element("title").textContent = id;
  element("loop-fault").textContent = "";
  element("detail").hidden = id === null;
  element("loop").hidden = element("conflict").hidden = true;
}

export async function load() {
  const ours = loop;
  if (!ours) return;
  try {
    if (!ours.outline) await loadOutline();
    const plotted = ours.variable === null ? `vectors=${ours.outline.n <= SHOWN.plotted}` : `variable=${encodeURIComponent(ours.variable)}`;
    const { result, history } = await get(`${ours.path}?history=${SHOWN.ticks}&${plotted}`);
    if (ours !== loop) return;
    ours.ticks = history;
    element("loop").hidden = false;
    element("loop-fault").textContent = "";
    showTicks(history, result);
    showVariable(ours, result);
  } catch (error) {
    if (ours !== loop || !(error instanceof Refused)) return;
    element("loop-fault").textContent = error.message;
    element("loop").hidden ||= error.status === 404;
    ours.outline = ours.explained = undefined;
  }
}

export async function loadOutline() {
  const ours = loop;
  if (!ours) return;
  const [outline, { active_set: active }] = await Promise.all([get(`${ours.path}/outline`), get(`${ours.path}/state?vectors=false`)]);
  if (ours !== loop) return;
  const sizes = Object.entries(outline.variables).map(([name, shape]) => [name, shape.reduce((a, b) => a * b, 1)]);
  const names = sizes.filter(([, size]) => size && size <= SHOWN.plotted).map(([name]) => name);
  if (!ours.outline || String(names) !== String(ours.names)) {
    ours.variable = names.includes(ours.variable) ? ours.variable : (names[0] ?? null);
    element("variable").replaceChildren(...(names.length ? names : ["x"]).map((name) => new Option(name, name, false, name === ours.variable)));
  }
  Object.assign(ours, { outline, names });
  showOutline(outline);
  showCones(active?.cones ?? []);
}

// Working a conflict out takes solves, so it is asked for only after a new tick without an answer.
export async function loadConflict() {
  const ours = loop;
  if (!ours?.ticks.length) return;
  const version = ours.ticks.findLast((tick) => UNANSWERED.includes(tick.status))?.version ?? 0;
  if (version <= ours.explained) return;
  try {
    const conflict = await get(`${ours.path}/conflict?time_limit=${CONFLICT_SECONDS}`);
    ours.explained = conflict.version;
    if (ours === loop) showConflict(conflict);
  } catch (error) {
    if ([404, 422].includes(error.status)) ours.explained = version;
    if (error.status === 422 && ours === loop) showUntraced(version, error.message);
  }
}

export function install(refresh) {
  element("variable").onchange = ({ target }) => refresh(Object.assign(loop, { variable: target.value, trace: [] }));
  element("download").onclick = async () => {
    try {
      const { id, path } = loop;
      const href = URL.createObjectURL(await (await request(`${path}/recording`)).blob());
      make("a", { href, download: `${id}.json` }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60000);
    } catch (error) {
      alert(error.message);
    }
  };
}

function showOutline({ n, m, nonzeros, cones, integers, settings, record, ttl }) {
  const count = (each) => each?.length ?? each;
  const kinds = { z: "equalities", l: "inequalities", q: "second-order", s: "semidefinite", ep: "exponential", p: "power" };
  const parts = Object.entries(kinds).filter(([key]) => count(cones[key])).map(([key, name]) => `${count(cones[key])} ${name}`);
  const stated = Object.entries({ ...settings, ttl }).filter(([name, value]) => value !== null && (integers || name !== "gap"));
  const text = (value) => (Array.isArray(value) ? value.map(([key, weight]) => `${key} × ${weight}`).join(" + ") : value);
  element("sizes").textContent = `${n} variable${n === 1 ? "" : "s"}${integers ? ` (${integers} integer)` : ""}, ${m} row${m === 1 ? "" : "s"} (${parts.join(", ") || "none"}); ${nonzeros.P} entries in P, ${nonzeros.A} in A`;
  element("settings").textContent = stated.map(([name, value]) => `${name} ${text(value)}`).join(", ");
  element("download").disabled = !record;
  element("download").title = record ? `The last ${record} ticks` : 'Send "record": N with a tick to start one';
}

function showTicks(ticks, { violations, bound, gap, stats, feasible }) {
  const last = ticks.at(-1);
  const gave = Object.entries(violations ?? {}).slice(0, SHOWN.entries).map(([name, size]) => `; ${name} gave way by ${size.toPrecision(3)}`);
  const searched = bound === undefined ? "" : `; ${feasible ? `gap ${percent(gap)}` : "no whole plan"} after ${stats.nodes} node${stats.nodes === 1 ? "" : "s"}`;
  const since = age(Math.max(Date.now() / 1000 - last.time, 0));
  element("latest").textContent = `Version ${last.version}, ${since} ago: ${last.status}${gave.join("")}${searched}`;
  element("iterations-title").textContent = bound === undefined ? "Iterations" : "Nodes";
  element("latest").dataset.tone = last.status === "optimal" ? "" : tone(last.status);
  drawTicks(element("time"), ticks, (tick) => 1000 * tick.solve_time, true);
  drawTicks(element("iterations"), ticks, (tick) => tick.iterations, false);
  drawTicks(element("error"), ticks, (tick) => tick.kkt_error, true);
  fill(element("ticks"), ticks.toReversed().map((tick) => [
    tick.version,
    { text: timeOfDay(tick.time), title: new Date(1000 * tick.time).toString() },
    { text: tick.status, tone: tone(tick.status) },
    `${tick.method}, ${tick.warm_started ? "warm" : "cold"}`,
    tick.iterations,
    duration(tick.solve_time),
  ]));
}

function showVariable(ours, result) {
  const name = ours.variable ?? "x";
  const value = tone(result.status) === "failing" && !result.integers_fixed ? undefined : ours.variable === null ? result.x : result.variables?.[name];
  element("plot").hidden = value === undefined;
  element("no-plot").hidden = value !== undefined;
  if (value === undefined) return;
  if ([value].flat(Infinity).length > 1) return drawArray(element("plot"), name, value);
  const { time } = ours.ticks.at(-1);
  if (time !== ours.trace.at(-1)?.[0]) ours.trace = [...ours.trace.slice(-SHOWN.ticks), [time, [value].flat(Infinity)[0]]];
  drawNumber(element("plot"), name, ours.trace.map(([at]) => at), ours.trace.map(([, number]) => number));
}

function listed(entries) {
  const spans = [];
  for (const entry of entries) {
    if (typeof entry === "number" && entry === spans.at(-1)?.at(-1) + 1) spans.at(-1)[1] = entry;
    else spans.push([typeof entry === "number" ? entry : `(${entry.join(", ")})`]);
  }
  const shown = spans.slice(0, SHOWN.entries).map((span) => span.join("–")).join(", ");
  return spans.length > SHOWN.entries ? `${shown}, … (${entries.length} in all)` : shown;
}

function showConflict({ version, rows, columns, indices, bounds, irreducible }) {
  const what = columns.length ? "the objective improved for ever along" : `these could not hold together${irreducible ? "" : ", though some may be spare"}`;
  const named = Object.entries(indices).map(([name, entries]) => [name, listed(entries)]);
  const bounded = bounds.map(({ variable, entry, relation, value }) => [variable, `${entry.length ? `[${entry.join(", ")}] ` : ""}${relation} ${value}`]);
  const lines = [...named.slice(0, SHOWN.names), ...bounded.slice(0, SHOWN.names), columns.length ? ["columns", listed(columns)] : ["rows", listed(rows)]];
  element("conflict-title").textContent = `At version ${version}, ${what}`;
  element("conflict-names").replaceChildren(...lines.map(([name, text]) => make("li", {}, make("b", {}, name), ` ${text}`)));
  element("conflict").hidden = false;
}

function showUntraced(version, cause) {
  element("conflict-title").textContent = `At version ${version}, no whole plan existed. ${cause}`;
  element("conflict-names").replaceChildren();
  element("conflict").hidden = false;
}

function showCones(places) {
  const symbol = (className, title = "") => make("i", { className, title });
  const counted = (place) => make("span", {}, symbol(place), `${places.filter((other) => other === place).length} ${place}`);
  element("cone-part").hidden = !places.length;
  element("cones").replaceChildren(...places.slice(0, SHOWN.cones).map((place, i) => symbol(place, `${i}: ${place}`)));
  element("cone-counts").replaceChildren(...["interior", "boundary", "apex"].map(counted));
}
