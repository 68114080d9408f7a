// The address holds all that the user has chosen, so a reload, a link and Back all keep it:
// ?search=arm&sort=-age&page=2&variable=u#/problems/arm-7

const DEFAULTS = { search: "", status: "", health: "", sort: "health", page: "1", jobs: "1", variable: "" };
const values = (selector) => [...document.querySelectorAll(selector)].map(({ value }) => value);
export const unsigned = (sort) => sort.replace(/^-/, "");
const isPage = (text) => /^[1-9][0-9]{0,5}$/.test(text);
const IS_VALID = {
  status: (text) => values("#status option").includes(text),
  health: (text) => values("#tiles button").includes(text),
  sort: (text) => values("#problems th button").map(unsigned).includes(unsigned(text)),
  page: isPage,
  jobs: isPage,
};

export const link = (id) => `#/problems/${encodeURIComponent(id)}`;

export function chosen() {
  const stated = [...new URLSearchParams(location.search)].filter(([name, text]) => Object.hasOwn(DEFAULTS, name) && (IS_VALID[name]?.(text) ?? true));
  return { ...DEFAULTS, ...Object.fromEntries(stated), loop: loop() };
}

// `quietly` leaves no step for the Back button.
export function choose(changes, quietly = false) {
  const { loop: id, ...rest } = { ...chosen(), ...changes };
  const url = new URL(location);
  url.search = new URLSearchParams(Object.entries(rest).filter(([name, value]) => String(value) !== DEFAULTS[name]));
  url.hash = id === null ? "" : link(id);
  history[quietly ? "replaceState" : "pushState"](null, "", url);
  dispatchEvent(new PopStateEvent("popstate"));
}

export function onChoice(action) {
  addEventListener("popstate", action);
}

function loop() {
  try {
    return decodeURIComponent(/^#\/problems\/(.+)/s.exec(location.hash)[1]);
  } catch {
    return null;
  }
}
