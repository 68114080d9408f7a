// The vertical axes. Each has a least range and a bounded number of marks, whatever the data.
// `marks` takes the least and the greatest value, and its first and last marks are the axis's ends.

import { figure } from "./text.js";

// Less than this is a solver's noise, which a tighter axis would blow up to the whole height.
const LEAST_RANGE = { relative: 1e-4, absolute: 1e-5 };
const MOST_MARKS = 7;

function multiples(low, high, step) {
  const [first, last] = [Math.floor(low / step), Math.ceil(high / step)];
  return Array.from({ length: Math.min(last - first + 1, MOST_MARKS) }, (_, i) => (first + i) * step);
}

// A round step, of which four cover the range.
function roundStep(range) {
  const power = 10 ** Math.floor(Math.log10(range / 4));
  return power * [1, 2, 5, 10].find((factor) => 4 * factor * power >= range);
}

export const VALUES = {
  label: figure,
  marks(low, high) {
    const least = Math.max(LEAST_RANGE.relative * Math.max(-low, high), LEAST_RANGE.absolute);
    const margin = Math.max(least - (high - low), 0) / 2;
    const step = roundStep(high - low + 2 * margin);
    // Noise on a bound, such as −1e-12, does not get a step of its own.
    return multiples(low - margin + 1e-6 * step, high + margin - 1e-6 * step, step);
  },
};

export const COUNTS = {
  floor: 0,
  label: figure,
  marks: (_, high) => multiples(0, Math.max(high, 1), roundStep(Math.max(high, 4))),
};

export const DECADES = {
  floor: 1e-16,
  isLogarithmic: true,
  label: (value) => `${value < 2e-16 ? "≤" : ""}${figure(value)}`,
  marks(low, high) {
    const first = Math.floor(Math.log10(low));
    const decades = Math.max(Math.ceil(Math.log10(high)) - first, 1);
    return multiples(0, decades, Math.ceil(decades / 4)).map((power) => Number(`1e${first + power}`));
  },
};
