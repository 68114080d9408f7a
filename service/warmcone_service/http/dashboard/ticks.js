// A loop's last ticks, in three charts and a table.

import { COUNTS, DECADES } from "./axes.js";
import { draw, dots, line } from "./chart.js";
import { element, fill } from "./tables.js";
import { counted, duration, moment, tone } from "./text.js";

export const MOST_TICKS = 200;
const MARKS = {
  cold: (tick) => tick.status === "optimal" && !tick.warm_started,
  relaxed: (tick) => tick.status === "relaxed",
  failed: (tick) => tone(tick.status) === "failing",
};

// `now` is by the service's clock.
export function showTicks({ history, result }, now) {
  element("iterations-title").textContent = result.bound === undefined ? "Iterations" : "Nodes";
  element("span").textContent = `By version: ${counted(history.length, "tick")} in ${duration(history.at(-1).time - history[0].time)}`;
  const hasErrors = history.some((tick) => tick.kkt_error !== null);
  element("error").hidden = !hasErrors;
  element("no-error").hidden = hasErrors;
  chart("time", history, (tick) => 1000 * tick.solve_time, DECADES);
  chart("iterations", history, (tick) => tick.iterations, COUNTS);
  chart("error", history, (tick) => tick.kkt_error, DECADES);
  fill(element("ticks"), history.toReversed().map((tick) => [tick.version, cells(tick, now)]));
}

// A tick without a value leaves a gap.
function chart(id, ticks, measure, axis) {
  const values = ticks.map(measure).map((value) => (value === null ? null : Math.max(value, axis.floor)));
  const marked = Object.values(MARKS).map((test) => ticks.map((tick, i) => (test(tick) ? values[i] : null)));
  const series = [line("value", 0), ...Object.keys(MARKS).map(dots)];
  draw(element(id), { across: "version", axis, series, data: [ticks.map((tick) => tick.version), values, ...marked] });
}

function cells(tick, now) {
  return [
    tick.version,
    moment(tick.time, now),
    { text: tick.status, tone: tone(tick.status) },
    `${tick.method}, ${tick.warm_started ? "warm" : "cold"}`,
    tick.iterations,
    duration(tick.solve_time),
  ];
}
