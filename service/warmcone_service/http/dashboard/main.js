// Starts the polls, and follows the address.

import { chosen, onChoice } from "./address.js";
import { key } from "./api.js";
import { showConnection } from "./connection.js";
import * as jobs from "./jobs.js";
import * as list from "./list.js";
import * as loop from "./loop.js";
import { Poll } from "./polls.js";
import { element } from "./tables.js";

const wide = matchMedia("(min-width: 861px)");
const settled = () => showConnection(Object.values(polls));
// The jobs' poll never slows down, so a service that hangs is always found out within seconds.
const polls = {
  list: new Poll((isLatest) => list.load(isLatest).then(showLoop), 2000, 10000, settled),
  jobs: new Poll(jobs.load, 2000, 2000, settled),
  loop: new Poll(loop.load, 500, 2000, settled),
};
const conflicts = new Poll(loop.loadConflict, 2000, 20000);
let unasked = null; // the loop that a wide page opened because the address named none

function showLoop() {
  const asked = chosen().loop;
  if (asked === null && wide.matches) unasked ??= list.first();
  const id = asked ?? (wide.matches ? unasked : null);
  document.body.classList.toggle("addressed", asked !== null);
  list.mark(id);
  if (id === loop.current()) return;
  loop.open(id);
  if (asked !== null) scrollTo(0, 0);
  polls.loop.run().then(() => conflicts.run());
}

function refresh() {
  list.showChoices();
  for (const poll of Object.values(polls)) poll.run();
  showLoop();
}

element("login").onsubmit = (event) => {
  event.preventDefault();
  key.set(element("key").value);
  location.reload();
};
// Only a new page is sure to keep nothing of what another key showed.
element("sign-out").onclick = () => {
  key.forget();
  location.reload();
};
jobs.install(() => polls.jobs.run());
wide.onchange = showLoop;
onChoice(refresh);
setInterval(settled, 250);
refresh();
