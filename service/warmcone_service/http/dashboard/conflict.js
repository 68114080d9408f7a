// Why a loop's last tick without an answer had none.

import { get } from "./api.js";
import { element, make } from "./tables.js";
import { abridged } from "./text.js";

const SECONDS = 2;
const MOST = { spans: 8, lines: 50 };
const UNANSWERED = ["primal_infeasible", "dual_infeasible", "relaxed"];

// Working a conflict out takes solves, so it is asked for only once for each such tick and instance.
export class Conflict {
  #seen = null; // the latest tick, and the last without an answer
  #explained = null;
  #era = 0;

  constructor(path) {
    this.path = path;
  }

  note(history, instance) {
    const unanswered = history.findLast(({ status }) => UNANSWERED.includes(status))?.version;
    this.#seen = { instance, unanswered: unanswered ?? this.#seen?.unanswered ?? 0, isOver: unanswered !== history.at(-1).version };
    this.#showAge();
  }

  // An answer that is still on its way is dropped too.
  forget() {
    this.#seen = this.#explained = null;
    this.#era += 1;
    element("conflict").hidden = true;
  }

  async load() {
    const [seen, era] = [this.#seen, this.#era];
    if (!seen || (seen.instance === this.#explained?.instance && seen.unanswered <= this.#explained.version)) return;
    const found = await get(`${this.path}/conflict`, { time_limit: SECONDS }).catch((error) => {
      if (error.status === 404) return null;
      if (error.status === 422) return { version: seen.unanswered, cause: error.message };
      throw error;
    });
    if (era !== this.#era) return;
    this.#explained = { instance: seen.instance, version: found?.version ?? seen.unanswered };
    element("conflict").hidden = !found;
    if (found) show(found);
    this.#showAge();
  }

  #showAge() {
    element("conflict").classList.toggle("past", this.#seen.isOver);
    element("conflict-past").hidden = !this.#seen.isOver;
  }
}

function show({ version, cause, ...traced }) {
  element("conflict-title").textContent = `At version ${version}, ${cause ? `no whole plan existed. ${cause}` : title(traced)}`;
  element("conflict-names").replaceChildren(...(cause ? [] : lines(traced)).map((line) => make("li", {}, ...[line].flat())));
}

function title({ columns, irreducible }) {
  if (columns.length) return "the objective improved for ever along";
  return `these could not hold together${irreducible ? "" : ", though some may be spare"}`;
}

function lines({ rows, columns, indices, bounds }) {
  const line = (name, text) => [make("b", {}, name), ` ${text}`];
  const named = Object.entries(indices).map(([name, entries]) => line(name, listed(entries)));
  const alike = Map.groupBy(bounds, ({ variable, relation, value }) => JSON.stringify([variable, relation, value]));
  const bounded = [...alike.values()].map((group) => {
    const { variable, entry, relation, value } = group[0];
    const entries = listed(group.map((bound) => (entry.length === 1 ? bound.entry[0] : bound.entry)));
    return line(variable, `${entry.length ? `[${entries}] ` : ""}${relation} ${value}`);
  });
  return [...abridged([...named, ...bounded], MOST.lines), columns.length ? line("columns", listed(columns)) : line("rows", listed(rows))];
}

function listed(entries) {
  const spans = [];
  for (const entry of entries) {
    if (typeof entry === "number" && entry === spans.at(-1)?.at(-1) + 1) spans.at(-1)[1] = entry;
    else spans.push([typeof entry === "number" ? entry : `(${entry.join(", ")})`]);
  }
  const shown = spans.slice(0, MOST.spans).map((span) => span.join("–")).join(", ");
  return spans.length > MOST.spans ? `${shown}, … (${entries.length} in all)` : shown;
}
