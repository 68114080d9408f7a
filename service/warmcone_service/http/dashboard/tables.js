// Elements and tables. Users' text is only ever set as text.

export const element = (id) => document.getElementById(id);

export function make(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// An element without a text is hidden.
export function say(id, text) {
  if (element(id).textContent !== text) element(id).textContent = text;
  element(id).hidden = !text;
}

// `rows` are pairs of a key and cells. A row stays with its key, and so does the focus within it.
// A cell is a text, or `{ text, tone, tag, ...properties of that element }`. A lone cell spans its row.
export function fill(table, rows) {
  const body = table.tBodies[0];
  const unused = new Map([...body.rows].map((row) => [row.dataset.key, row]));
  const wanted = rows.map(([key, cells]) => {
    const row = unused.get(String(key)) ?? newRow(table, key, cells.length);
    unused.delete(String(key));
    cells.forEach((cell, i) => show(row.cells[i], typeof cell === "object" ? cell : { text: cell }));
    if (cells.length === 1) row.cells[0].colSpan = [...table.tHead.rows[0].cells].filter((cell) => cell.checkVisibility()).length;
    return row;
  });
  for (const row of unused.values()) row.remove();
  arrange(body, wanted);
}

// Moving the row with the focus would lose it, so the others move around that one.
function arrange(body, rows) {
  let next = body.firstElementChild;
  for (const row of rows) {
    if (row === next || row.contains(document.activeElement)) next = row.nextElementSibling;
    else body.insertBefore(row, next);
  }
}

function show(cell, { text, tone = "", tag = "span", ...properties }) {
  if (cell.firstChild?.localName !== tag) cell.replaceChildren(make(tag));
  Object.assign(cell.firstChild, { title: "" }, properties).dataset.tone = tone;
  if (cell.textContent !== String(text)) cell.firstChild.textContent = text;
}

function newRow(table, key, length) {
  const headings = [...table.tHead.rows[0].cells];
  const cells = length === 1 ? [make("td")] : headings.map(({ className }) => make("td", { className }));
  const row = make("tr", {}, ...cells);
  row.dataset.key = key;
  return row;
}
