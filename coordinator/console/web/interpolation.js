// Smooth motion from positions that come in steps. A robot is never drawn ahead of where it was seen.

const MAX_GLIDE = 600; // Milliseconds.
const TRAIL_STEP = 150; // Milliseconds.
const TRAIL_LENGTH = 24;

const same = (a, b) => a === b || (a && b && a[0] === b[0] && a[1] === b[1]);

export class PositionInterpolator {
  trail = [];
  #glides = [];
  #trailAt = 0;

  /** Each robot glides to its new place in about the time that its reports take to come. */
  onPositions(positions, now) {
    const present = this.at(now);
    this.#glides = positions.map((to, robot) => {
      const last = this.#glides[robot];
      if (last && same(last.to, to)) return last;
      const gap = Math.min(now - (last?.since ?? now), MAX_GLIDE), usual = last?.gap || gap;
      return { from: present[robot] ?? to, to, since: now, gap: 0.7 * usual + 0.3 * gap };
    });
    if (now - this.#trailAt < TRAIL_STEP) return;
    const unbroken = now - this.#trailAt < 2 * MAX_GLIDE && present.length === positions.length;
    this.trail = unbroken ? [...this.trail.slice(1 - TRAIL_LENGTH), present] : [];
    this.#trailAt = now;
  }

  at(now) {
    return this.#glides.map(({ from, to, since, gap }) => {
      const share = Math.min((now - since) / (1.25 * gap || 1), 1);
      return to && [0, 1].map((axis) => from[axis] + share * (to[axis] - from[axis]));
    });
  }
}
