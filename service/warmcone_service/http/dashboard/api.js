// Calls to the service, with a key if it needs one. The key lasts as long as the tab.

const PATIENCE_MS = 15000;

export class Refused extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

export const key = {
  get: () => sessionStorage.getItem("key"),
  set: (text) => sessionStorage.setItem("key", text.replace(/[^!-~]/g, "")),
  forget: () => sessionStorage.removeItem("key"),
};

export async function request(path, options = {}) {
  const headers = key.get() ? { Authorization: `Bearer ${key.get()}` } : {};
  const reply = await fetch(`v1/${path}`, { headers, cache: "no-store", signal: AbortSignal.timeout(PATIENCE_MS), ...options });
  if (reply.ok) return reply;
  const isOurs = reply.headers.get("Content-Type") === "application/problem+json";
  throw new Refused(reply.status, isOurs ? (await reply.json()).detail : `A proxy answered ${reply.status}`);
}

export async function get(path, query = {}) {
  const stated = new URLSearchParams(Object.entries(query).filter(([, value]) => value !== ""));
  return (await request(`${path}?${stated}`)).json();
}
