// Numbers and times in words.

export const count = (number) => number.toLocaleString("en");

export const counted = (number, one, many = `${one}s`) => `${count(number)} ${number === 1 ? one : many}`;

export function figure(value) {
  const rounded = Number(value.toPrecision(7));
  const size = Math.abs(rounded);
  return size && (size < 1e-3 || size >= 1e7) ? rounded.toExponential().replace("+", "") : String(rounded);
}

export function duration(seconds) {
  if (seconds == null) return "";
  if (seconds >= 120) return age(seconds);
  return seconds < 1 ? `${(1000 * seconds).toFixed(seconds < 0.01 ? 2 : 0)} ms` : `${seconds.toFixed(1)} s`;
}

// JSON has null for an infinite share.
export function percent(share) {
  return share === null ? "unknown" : `${Number((100 * share).toPrecision(2))}%`;
}

export function age(seconds) {
  const [size, unit] = [[86400, "d"], [3600, "h"], [60, "min"]].find(([least]) => seconds >= 2 * least) ?? [1, "s"];
  return `${Math.floor(seconds / size)} ${unit}`;
}

const MINUTE = { hourCycle: "h23", hour: "2-digit", minute: "2-digit" };
const TODAY = new Intl.DateTimeFormat([], { ...MINUTE, second: "2-digit", fractionalSecondDigits: 3 });
const EARLIER = new Intl.DateTimeFormat([], { ...MINUTE, month: "short", day: "numeric" });

// With its date, unless that is the date of `now`. Both are seconds since 1970.
export function moment(seconds, now) {
  const [then, today] = [seconds, now].map((time) => new Date(1000 * time));
  return (then.toDateString() === today.toDateString() ? TODAY : EARLIER).format(then);
}

// The first of some texts, and how many are left out.
export function abridged(texts, most) {
  return texts.length > most ? [...texts.slice(0, most), `and ${count(texts.length - most)} more`] : texts;
}

export function tone(status) {
  return { optimal: "healthy", relaxed: "relaxed" }[status] ?? "failing";
}
