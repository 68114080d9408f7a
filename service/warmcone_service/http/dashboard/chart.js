// Line plots, drawn by uPlot.

import { figure } from "./text.js";

const HEIGHT = 140;
const DIGIT_WIDTH = 7;
const COLOURS = ["#2f7ec7", "#238a55", "#8a5bc7", "#c9578f", "#1b9aa8", "#8c7a2e", "#d06a2b", "#77808a"];
const WHOLE_STEPS = Array.from({ length: 45 }, (_, i) => [1, 2, 5][i % 3] * 10 ** Math.floor(i / 3));
const dark = matchMedia("(prefers-color-scheme: dark)");
const charts = new Map();
const resized = new ResizeObserver((entries) => entries.forEach(({ target }) => draw(target, charts.get(target).chart)));
dark.onchange = () => charts.forEach(({ chart }, holder) => draw(holder, chart));

// A value between two gaps has no line, so it gets a dot.
function isolated(plot, series) {
  const values = plot.data[series];
  return [...values.keys()].filter((i) => values[i] !== null && values[i - 1] == null && values[i + 1] == null);
}

export function line(label, at) {
  const stroke = COLOURS[at % COLOURS.length];
  const points = { fill: stroke, size: 4, filter: (plot, series, isSparse) => (isSparse ? null : isolated(plot, series)) };
  return { label, stroke, points, value: (_, value) => (value == null ? "" : figure(value)) };
}

// In the colour that the legend's symbol of this class has.
export function dots(label) {
  const colour = () => getComputedStyle(document.querySelector(`.legend .${label}`)).backgroundColor;
  return { label, stroke: colour, paths: () => null, points: { show: true, size: 6, fill: colour } };
}

// `chart` has the `series`, their `data`, an `axis` from axes.js, and the name of what runs `across`.
// The plot is made anew only if more than its data have changed.
export function draw(holder, chart) {
  const key = JSON.stringify([holder.clientWidth, dark.matches, chart.across, chart.series.map(({ label }) => label)]);
  let { plot, key: before } = charts.get(holder) ?? {};
  if (key === before) {
    plot?.setData(chart.data);
  } else {
    plot?.destroy();
    plot = holder.clientWidth ? new uPlot(options(holder, chart), chart.data, holder) : null;
  }
  if (!charts.has(holder)) resized.observe(holder);
  charts.set(holder, { key, chart, plot });
}

function options(holder, { across, axis, series, legend = false }) {
  const faint = { stroke: "#8883", width: 1 };
  const style = { stroke: getComputedStyle(holder).color, grid: faint, ticks: { ...faint, size: 4 }, font: "11px system-ui" };
  let marks = [];
  const range = (_, low, high) => {
    marks = axis.marks(low ?? 1, high ?? 1);
    return [marks[0], marks.at(-1)];
  };
  const width = (_, labels) => 14 + DIGIT_WIDTH * Math.max(4, ...(labels ?? []).map((label) => label.length));
  return {
    width: holder.clientWidth,
    height: HEIGHT,
    series: [{ label: across, value: (_, value) => value ?? "" }, ...series],
    scales: {
      x: { time: false, range: (plot) => [plot.data[0][0], Math.max(plot.data[0].at(-1), plot.data[0][0] + 1)] },
      y: { distr: axis.isLogarithmic ? 3 : 1, range },
    },
    axes: [
      { ...style, size: 24, incrs: WHOLE_STEPS, space: (_, __, ___, last) => 24 + DIGIT_WIDTH * String(last).length, values: (_, all) => all.map(String) },
      { ...style, size: width, space: 1, splits: () => marks, filter: (_, all) => all, values: (_, all) => all.map(axis.label) },
    ],
    legend: { show: legend },
    cursor: { drag: { x: false }, y: false },
  };
}
