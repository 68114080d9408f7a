// Whether what the page shows is current. It is "live" only while every poll is being answered.

import { Refused, key } from "./api.js";
import { element, say } from "./tables.js";
import { age } from "./text.js";

const OVERDUE_MS = 2500;
const ages = new WeakMap();

// An age is the service's own figure, since this machine's clock may be wrong. It counts on from
// there while the service does not answer.
export function showAge(holder, seconds) {
  ages.set(holder, performance.now() - 1000 * seconds);
  holder.classList.add("age");
  holder.textContent = age(seconds);
  return holder;
}

export function showConnection(polls) {
  const now = performance.now();
  const troubled = polls.filter(({ fault, waitingSince }) => fault || now - (waitingSince ?? now) > OVERDUE_MS);
  const fault = troubled.find((poll) => poll.fault)?.fault;
  const isLocked = fault?.status === 401;
  say("connection", isLocked ? refusal() : state(polls, troubled, fault));
  element("connection").dataset.tone = troubled.length ? "failing" : "healthy";
  say("outage", troubled.length && !isLocked ? `${cause(fault)}${staleness(troubled, now)}` : "");
  element("login").hidden = !isLocked;
  element("sign-out").hidden = isLocked || !key.get();
  document.body.classList.toggle("locked", isLocked);
  document.body.classList.toggle("stale", troubled.length > 0);
  for (const holder of troubled.length ? document.querySelectorAll(".age") : []) {
    holder.textContent = age((now - ages.get(holder)) / 1000);
  }
}

const refusal = () => (key.get() ? "that key was refused" : "needs a key");

function state(polls, troubled, fault) {
  if (troubled.length) return fault ? "reconnecting" : "no answer";
  return polls.every(({ answeredAt }) => answeredAt !== null) ? "live" : "connecting";
}

function cause(fault) {
  if (!fault || fault.name === "TimeoutError") return "The service does not answer.";
  return fault instanceof Refused ? `The service refuses: ${fault.message}.` : `The service cannot be read: ${fault.message}.`;
}

function staleness(troubled, now) {
  const answers = troubled.map(({ answeredAt }) => answeredAt).filter((time) => time !== null);
  return answers.length ? ` What you see is ${age((now - Math.min(...answers)) / 1000)} old.` : "";
}
