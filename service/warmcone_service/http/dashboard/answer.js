// The plot of one variable of a loop's latest answer. A note says what is drawn, and what is not.

import { choose } from "./address.js";
import { VALUES } from "./axes.js";
import { draw, line } from "./chart.js";
import { element, say } from "./tables.js";
import { count, counted, figure, tone } from "./text.js";

const MOST = { entries: 100000, lines: 100, labelled: 8, traced: 200, outlined: 1000 };
const sizeOf = (shape) => shape.reduce((a, b) => a * b, 1);

element("variable").onchange = ({ target }) => choose({ variable: target.value }, true);

export class Plot {
  isShown = false;
  #offered = "";
  #trace = []; // of a scalar: pairs of a version and a value

  // A problem without names has just x, which comes with y and s.
  choose({ variables, n, m }, wanted) {
    const names = Object.keys(variables);
    const name = names.includes(wanted) ? wanted : names[0];
    const offered = JSON.stringify([name, names.length ? variables : n]);
    if (offered === this.#offered) return;
    if (name !== this.name) this.forget();
    this.#offered = offered;
    Object.assign(this, { name, shape: names.length ? variables[name] : [n], isShown: false });
    this.isTooLarge = sizeOf(this.shape) > MOST.entries || (!names.length && m > 2 * MOST.entries);
    const cut = names.length === MOST.outlined ? [Object.assign(new Option(`the first ${count(MOST.outlined)} are listed`), { disabled: true })] : [];
    element("variable").replaceChildren(...(names.length ? names : ["x"]).map((each) => new Option(each, each, false, each === name)), ...cut);
  }

  get query() {
    return this.isTooLarge || this.name === undefined ? { vectors: !this.isTooLarge } : { variable: this.name };
  }

  forget() {
    this.#trace = [];
  }

  show({ version, result }) {
    const isAnswer = tone(result.status) !== "failing";
    const value = this.name === undefined ? result.x : result.variables?.[this.name];
    const hasPlan = (isAnswer || result.feasible) && value != null;
    const entries = hasPlan ? [value].flat(Infinity) : [];
    const isScalar = sizeOf(this.shape) === 1;
    if (isScalar && version !== this.#trace.at(-1)?.[0]) this.#trace = [...this.#trace.slice(-MOST.traced), [version, entries[0] ?? null]];
    this.isShown = true;
    element("plot").hidden = !entries.length;
    if (!entries.length) return say("plot-note", this.#whyNone(result.status));
    const note = isScalar ? this.#drawTrace(entries[0]) : this.#drawArray(value, entries);
    say("plot-note", isAnswer ? note : `${note} This plan is feasible, but not proven optimal.`);
  }

  #whyNone(status) {
    const size = sizeOf(this.shape);
    if (size > MOST.entries) return `It has ${count(size)} entries, and at most ${count(MOST.entries)} are plotted.`;
    if (this.isTooLarge) return "This problem has too many rows to fetch x alone. Name its variables to plot them.";
    return size ? `The last tick was ${status}, and has no answer to plot.` : "It has no entries.";
  }

  #drawTrace(value) {
    const data = [0, 1].map((column) => this.#trace.map((pair) => pair[column]));
    draw(element("plot"), { across: "version", axis: VALUES, series: [line(this.name ?? "x", 0)], data, legend: true });
    return `It is ${figure(value)}. The line joins the ticks that this page has seen.`;
  }

  // Along its longer axis, with a line for each place on the other.
  #drawArray(array, entries) {
    const name = this.name ?? "x";
    const rows = array.map((row) => [row].flat(Infinity));
    const isWide = rows[0].length > rows.length;
    const lines = isWide ? rows : rows[0].map((_, j) => rows.map((row) => row[j]));
    const drawn = lines.slice(0, MOST.lines);
    const series = drawn.map((_, i) => line(lines.length === 1 ? name : `${name}[${isWide ? `${i}, :` : `:, ${i}`}]`, i));
    const data = [drawn[0].map((_, i) => i), ...drawn];
    draw(element("plot"), { across: "entry", axis: VALUES, series, data, legend: drawn.length <= MOST.labelled });

    const [low, high] = [Math.min, Math.max].map((end) => figure(entries.reduce((a, b) => end(a, b))));
    const values = `${this.shape.map(count).join(" × ")} entries, ${low === high ? `all ${low}` : `from ${low} to ${high}`}.`;
    if (lines.length === 1) return values;
    const which = drawn.length < lines.length ? `the first ${drawn.length} of its` : "each of its";
    const flattened = this.shape.length > 2 ? ", with the axes after the first laid end to end" : "";
    return `${values} A line for ${which} ${counted(lines.length, isWide ? "row" : "column")}${flattened}.`;
  }
}
