// A loop's sizes and settings, and where its answer lies in each second-order cone.

import { element, make } from "./tables.js";
import { count, counted } from "./text.js";

const MOST_CONES = 2000;
const KINDS = {
  z: ["equality", "equalities"],
  l: ["inequality", "inequalities"],
  q: ["second-order cone"],
  s: ["semidefinite cone"],
  ep: ["exponential cone"],
  p: ["power cone"],
};

export function showOutline({ n, m, nonzeros, cones, integers, settings, record, ttl }) {
  const howMany = (kind) => cones[kind]?.length ?? cones[kind];
  const parts = Object.keys(KINDS).filter(howMany).map((kind) => counted(howMany(kind), ...KINDS[kind]));
  const variables = `${counted(n, "variable")}${integers ? ` (${count(integers)} integer)` : ""}`;
  const entries = `${counted(nonzeros.P, "entry", "entries")} in P, ${count(nonzeros.A)} in A`;
  element("sizes").textContent = `${variables}, ${counted(m, "row")} (${parts.join(", ") || "none"}); ${entries}`;

  const stated = Object.entries({ ...settings, ttl }).filter(([name, value]) => value !== null && (integers || name !== "gap"));
  const text = (value) => (Array.isArray(value) ? value.map(([key, weight]) => `${key} × ${weight}`).join(" + ") : value);
  element("settings").textContent = stated.map(([name, value]) => `${name} ${text(value)}`).join(", ");
  element("download").disabled = !record;
  element("download").title = record ? `The last ${record} ticks` : 'Send "record": N with a tick to start one';
}

export function showCones(places) {
  const symbol = (className, title = "") => make("i", { className, title });
  const total = (place) => make("span", {}, symbol(place), `${count(places.filter((other) => other === place).length)} ${place}`);
  const cut = places.length > MOST_CONES ? [make("span", {}, `The first ${count(MOST_CONES)} are drawn.`)] : [];
  element("cone-part").hidden = !places.length;
  element("cones").replaceChildren(...places.slice(0, MOST_CONES).map((place, i) => symbol(place, `${i}: ${place}`)));
  element("cone-counts").replaceChildren(...["interior", "boundary", "apex"].map(total), ...cut);
}
