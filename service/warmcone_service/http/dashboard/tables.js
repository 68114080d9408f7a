// Texts and tables. Rows are kept and changed in place, and users' text is only ever set as text.

export const element = (id) => document.getElementById(id);

export function make(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function duration(seconds) {
  if (seconds == null) return "";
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

export function timeOfDay(seconds) {
  const options = { hourCycle: "h23", hour: "2-digit", minute: "2-digit", second: "2-digit", fractionalSecondDigits: 3 };
  return new Date(1000 * seconds).toLocaleTimeString([], options);
}

export function tone(status) {
  return { optimal: "healthy", relaxed: "relaxed" }[status] ?? "failing";
}

// A cell is a text, or `{ text, tone, tag, ...properties of that element }`.
export function fill(table, rows) {
  const body = table.tBodies[0];
  while (body.rows.length > rows.length) body.deleteRow(-1);
  rows.forEach((cells, at) => {
    const row = body.rows[at] ?? newRow(table);
    cells.forEach((cell, i) => show(row.cells[i], typeof cell === "object" ? cell : { text: cell }));
  });
}

function show(cell, { text, tone = "", tag = "span", ...properties }) {
  if (cell.firstChild?.localName !== tag) cell.replaceChildren(make(tag));
  Object.assign(cell.firstChild, { title: "" }, properties).dataset.tone = tone;
  if (cell.textContent !== String(text)) cell.firstChild.textContent = text;
}

function newRow(table) {
  const row = table.tBodies[0].insertRow();
  for (const heading of table.tHead.rows[0].cells) row.insertCell().className = heading.className;
  return row;
}
