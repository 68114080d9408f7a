// The page asks at its own pace, so it costs the service the same at any rate of ticks.

const IDLE_FOR_EACH_BUSY = 25;

// Runs `action` every so many milliseconds. One that is slow for the service runs more rarely, up to
// `slowest`, so that watching takes little from the loops. `action` is given a function that says
// whether this is still its latest run.
export class Poll {
  fault = null; // what its last run threw
  waitingSince = null;
  answeredAt = null;
  #round = 0;
  #timer;
  #lastTook = 0;

  constructor(action, every, slowest, settled = () => {}) {
    Object.assign(this, { action, every, slowest, settled });
    document.addEventListener("visibilitychange", () => this.run());
  }

  async run() {
    const [round, began] = [++this.#round, performance.now()];
    const isLatest = () => round === this.#round;
    clearTimeout(this.#timer);
    this.waitingSince = document.hidden ? null : (this.waitingSince ?? began);
    if (document.hidden) return;
    const fault = await this.action(isLatest).then(() => null, (error) => error);
    if (!isLatest()) return;
    Object.assign(this, { fault, waitingSince: null });
    if (!fault) this.answeredAt = performance.now();
    this.#timer = setTimeout(() => this.run(), this.#pause(fault ? 0 : performance.now() - began));
    this.settled();
  }

  // One slow answer, as after an outage, is no reason to slow down.
  #pause(took) {
    const busy = Math.min(took, this.#lastTook);
    this.#lastTook = took;
    return Math.max(this.every, Math.min(IDLE_FOR_EACH_BUSY * busy, this.slowest));
  }
}
