// A recorded run as frames for the view.
"use strict";

const STATES = [undefined, "parked", "absent", "contact"];
const MOST_TRAIL_POINTS = 12000, LONGEST_TRAIL = 900; // For the swarm, and for one robot.

/** The index of the last of some rising values that is no more than `value`, or else 0. */
function lastUpTo(values, value) {
  let low = 0, high = values.length - 1;
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (values[middle] <= value) low = middle;
    else high = middle - 1;
  }
  return low;
}

function nearestIn(values, value) {
  const before = lastUpTo(values, value);
  return values[before + 1] - value < value - values[before] ? before + 1 : before;
}

function unpacked(text, Kind) {
  const letters = atob(text), bytes = new Uint8Array(letters.length);
  for (let n = 0; n < bytes.length; n++) bytes[n] = letters.charCodeAt(n);
  return new Kind(bytes.buffer);
}

class Replay {
  constructor({ frames, cells, stage, speed }) {
    const [left, bottom, right, top] = stage.bounds;
    this.corner = [left, bottom];
    this.count = stage.names.length;
    this.times = unpacked(frames.times, Float64Array);
    this.positions = unpacked(frames.positions, Float32Array);
    this.measured = unpacked(frames.measured, Float32Array);
    this.states = unpacked(frames.states, Uint8Array);
    this.yaws = frames.yaws && unpacked(frames.yaws, Float32Array);
    this.cells = cells && this.#cellHistories(cells);
    [this.first, this.last] = [this.times[0], this.times.at(-1)];
    // A trail's points are near enough to each other that it cuts no corner that shows.
    const period = (this.last - this.first) / (this.times.length - 1) || 1;
    this.stride = Math.max(1, Math.floor(Math.max(right - left, top - bottom) / 80 / speed / period));
    this.trailLength = Math.max(2, Math.min(MOST_TRAIL_POINTS / this.count, LONGEST_TRAIL));
  }

  /** Between two recorded frames the robots move evenly. */
  frameAt(t) {
    const { times, count } = this, before = lastUpTo(times, t), after = t > times[before] ? before + 1 : before;
    const share = (t - times[before]) / (times[after] - times[before]) || 0, trail = [];
    const newest = before - (before % this.stride);
    for (let n = newest; n >= 0 && trail.length < this.trailLength; n -= this.stride) {
      trail.push(this.#points(this.positions, n));
    }
    return {
      t,
      positions: this.#points(this.positions, before, after, share),
      measured: this.#points(this.measured, before, after, share),
      yaws: this.yaws && this.#yaws(before, after, share),
      states: Array.from(this.states.subarray(after * count, (after + 1) * count), (state) => STATES[state]),
      trail: trail.reverse(),
      cells: this.cells?.map(({ times, cells }) => (times[0] <= t + 1e-9 ? cells[lastUpTo(times, t + 1e-9)] : null)),
    };
  }

  /** For each robot, the times at which its cell changed, and the cell from each on. */
  #cellHistories(packed) {
    const histories = Array.from({ length: this.count }, () => ({ times: [], cells: [] })), [left, bottom] = this.corner;
    const times = unpacked(packed.times, Float64Array), ends = unpacked(packed.ends, Uint32Array);
    const points = unpacked(packed.points, Float32Array), point = (n) => [left + points[2 * n], bottom + points[2 * n + 1]];
    unpacked(packed.robots, Uint32Array).forEach((robot, change) => {
      const first = ends[change - 1] ?? 0, rings = [];
      for (let n = first + 1; n < ends[change]; n++) {
        if (Number.isNaN(points[2 * n])) rings.push([]);
        else rings.at(-1).push(point(n));
      }
      histories[robot].times.push(times[change]);
      histories[robot].cells.push(rings.length ? { rings, goal: point(first) } : null);
    });
    return histories;
  }

  #yaws(before, after, share) {
    const { yaws, count } = this;
    return Array.from({ length: count }, (_, n) => yawBetween(yaws[before * count + n], yaws[after * count + n], share));
  }

  #points(data, before, after = before, share = 0) {
    const points = new Array(this.count), [left, bottom] = this.corner;
    for (let robot = 0; robot < this.count; robot++) {
      const a = 2 * (before * this.count + robot), b = 2 * (after * this.count + robot);
      const x = data[a] + share * (data[b] - data[a]), y = data[a + 1] + share * (data[b + 1] - data[a + 1]);
      points[robot] = Number.isFinite(x + y) ? [left + x, bottom + y] : null;
    }
    return points;
  }
}
