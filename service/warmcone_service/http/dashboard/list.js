// The fleet's counts and the list of loops. The service searches, sorts and pages it.

import { choose, chosen, link, unsigned } from "./address.js";
import { get, key } from "./api.js";
import { showAge } from "./connection.js";
import { Pager } from "./pager.js";
import { element, fill, say } from "./tables.js";
import { count, duration } from "./text.js";

const table = element("problems");
const tiles = [...element("tiles").children];
const headings = [...table.tHead.querySelectorAll("button")];
const pager = new Pager(element("pager"), "page");

element("search").oninput = ({ target }) => choose({ search: target.value, page: 1 }, true);
element("status").onchange = ({ target }) => choose({ status: target.value, page: 1 });
for (const tile of tiles) {
  // A tile counts the whole fleet, so it lists just those loops, whatever else was asked.
  tile.onclick = () => {
    const loop = element("lists").checkVisibility() ? chosen().loop : null;
    choose({ health: chosen().health === tile.value ? "" : tile.value, search: "", status: "", page: 1, loop });
  };
}
for (const button of headings) {
  const { value } = button;
  const reversed = value.startsWith("-") ? unsigned(value) : `-${value}`;
  button.onclick = () => choose({ sort: chosen().sort === value ? reversed : value, page: 1 });
}
table.tBodies[0].onclick = ({ target }) => {
  if (target.localName !== "a") target.closest("tr").querySelector("a").click();
};

export function showChoices() {
  const { search, status, health, sort } = chosen();
  if (element("search").value !== search) element("search").value = search;
  element("status").value = status;
  for (const tile of tiles) tile.ariaPressed = String(health === tile.value);
  for (const button of headings) {
    const isSorted = unsigned(button.value) === unsigned(sort);
    button.parentNode.ariaSort = isSorted ? (sort.startsWith("-") ? "descending" : "ascending") : null;
  }
}

export async function load(isLatest) {
  const { search, status, health, sort } = chosen();
  // The counts that come with a search are only of its matches.
  const [page, fleet] = await Promise.all([
    get("problems", { search, status, health, sort, ...pager.query }),
    search ? get("problems", { sort: "id", limit: 1 }) : null,
  ]);
  if (isLatest() && pager.show(page.total)) show(page, (fleet ?? page).counts);
}

export const first = () => table.tBodies[0].rows[0]?.dataset.key ?? null;

export function mark(id) {
  for (const row of table.tBodies[0].rows) row.ariaCurrent = String(row.dataset.key === id);
}

function show({ problems, total }, counts) {
  for (const tile of tiles) {
    tile.firstChild.textContent = count(counts[tile.value]);
    tile.dataset.tone = counts[tile.value] ? tile.value : "";
  }
  fill(table, problems.map((problem) => [problem.id, cells(problem)]));
  problems.forEach(({ age }, at) => showAge(table.tBodies[0].rows[at].cells[2].firstChild, age));
  const isEmpty = Object.values(counts).every((number) => number === 0);
  table.hidden = !total;
  element("no-problems").hidden = !isEmpty;
  element("no-matches").hidden = total > 0 || isEmpty;
  if (isEmpty) showCommand();
}

function cells({ id, health, recent, result }) {
  return [
    { text: id, tag: "a", href: link(id) },
    { text: health === "silent" ? health : result.status, tone: health, title: `${health}; last tick ${result.status}` },
    "",
    { text: recent.failures, tone: recent.failures ? "failing" : "", title: `of the last ${recent.ticks} ticks` },
    `${Math.round(100 * recent.warm_share)}%`,
    duration(recent.p99),
  ];
}

function showCommand() {
  const url = new URL("v1/problems", location).href.replaceAll("'", "%27");
  const curl = key.get() ? 'curl -H "Authorization: Bearer $WARMCONE_API_KEY"' : "curl";
  const command = `${curl} '${url}' -d '{"id": "disc", "problem": {
  "q": [-1, -1], "A": [[0, 0], [-1, 0], [0, -1]], "b": [1, 0, 0], "cones": {"q": [3]},
  "parameters": {"radius": {"b": 0}}, "variables": {"point": [0, 1]}}}'
${curl} '${url}/disc/solve' -d '{"parameters": {"radius": 2}}'
`;
  say("command", command);
  element("needs-key").hidden = !key.get();
}
