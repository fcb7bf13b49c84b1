// Live edits that the operator is still drawing. A pointer and the keyboard both just place points.
//
// Each draft has: `verb`, `hint`, `request` (null until it is complete), `place(point)`, which says whether
// that completes it, and `draw(painter, cursor)`. Some have `undo()`, or `step(by)` to choose among several.

const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
const drifted = ([x, y], { velocity }, t) => [x + velocity[0] * t, y + velocity[1] * t];
const NEAR = 8; // Pixels within which two points are one.

class Draft {
  /** `scene()` is the scene as it stands. */
  constructor(view, scene) {
    Object.assign(this, { view, scene });
  }

  near(a, b) {
    return distance(a, b) * this.view.camera.scale < NEAR;
  }
}

class Circle extends Draft {
  verb = "Add zone";
  center = null;
  radius = 0;

  get hint() {
    if (this.radius) return `A circle of radius ${lengthText(this.radius)}.`;
    return this.center ? "Now place its edge." : "Drag from its centre to its edge.";
  }

  get request() {
    const { center, radius } = this;
    return radius ? { command: "add-zone", zone: { kind: "circle", center, radius } } : null;
  }

  /** A drag places both the centre and the edge. */
  press(point) {
    if (!this.center || this.radius) this.place(point);
  }

  place(point) {
    if (!this.center || this.radius) Object.assign(this, { center: point, radius: 0 });
    else if (!this.near(point, this.center)) this.radius = distance(point, this.center);
    return this.radius > 0;
  }

  draw(painter, cursor) {
    if (!this.center) return;
    painter.zone([[this.center]], this.radius || distance(cursor ?? this.center, this.center));
    painter.handles([this.center]);
  }
}

class Polygon extends Draft {
  verb = "Add zone";
  points = [];

  get hint() {
    return this.request ? `${this.points.length} corners. Place more, or add it.` : "Place three or more corners.";
  }

  get request() {
    const { points } = this;
    return points.length < 3 ? null : { command: "add-zone", zone: { kind: "polygon", points } };
  }

  place(point) {
    const { points } = this, closes = [points[0], points.at(-1)].some((end) => end && this.near(point, end));
    if (!closes) points.push(point);
    return closes && points.length > 2;
  }

  undo() {
    this.points.pop();
  }

  draw(painter, cursor) {
    const { points } = this;
    if (!points.length) return;
    painter.zone([points], 0);
    if (cursor) painter.line([points.at(-1), cursor, points[0]]);
    painter.handles(points);
  }
}

class Move extends Draft {
  verb = "Move target";
  to = null;
  target = Math.max(this.#choices.findIndex((target) => existsAt(target, this.view.frame.t)), 0);

  get #choices() {
    return this.view.stage.targets;
  }

  get several() {
    return this.#choices.length > 1;
  }

  get hint() {
    const which = this.several ? `target ${this.target}` : "the target"; // From 0, as in replies and events.
    return this.to ? `Move ${which} by ${lengthText(distance(this.to, this.#from))}.` : `Place the new middle of ${which}.`;
  }

  get request() {
    return this.to && { command: "move-target", target: this.target, to: this.to };
  }

  get #from() {
    return drifted(this.scene().middles[this.target], this.#choices[this.target], this.view.frame.t);
  }

  step(by) {
    this.target = (this.target + by + this.#choices.length) % this.#choices.length;
  }

  press() {
    this.to = null;
  }

  place(point) {
    this.to = point;
    return true;
  }

  draw(painter, cursor) {
    const to = this.to ?? cursor;
    if (to) painter.ghost(this.target, this.scene().middles[this.target], to);
    if (to) painter.line([this.#from, to]);
    painter.handles(to ? [this.#from, to] : [this.#from]);
  }
}

class Removal extends Draft {
  verb = "Remove zone";
  name = this.#names.length === 1 ? this.#names[0] : null;

  get #names() {
    return [...new Set(zonesOf(this.scene(), this.view.frame.t).map((zone) => zone.name))];
  }

  get several() {
    return this.#names.length > 1;
  }

  get hint() {
    return this.request ? `Robots may then enter ${this.name}.` : "Choose a zone.";
  }

  get request() {
    return this.#names.includes(this.name) ? { command: "remove-zone", name: this.name } : null;
  }

  step(by) {
    const names = this.#names;
    this.name = names.at(this.name === null ? Math.min(by, 0) : (names.indexOf(this.name) + by) % names.length);
  }

  place(point) {
    const zones = zonesOf(this.scene(), this.view.frame.t), slack = 2 * NEAR / this.view.camera.scale;
    const touches = ({ rings, radius }) => rings.some((ring) => ring.some((corner) => distance(corner, point) < radius + slack));
    this.name = zones.findLast((zone) => encloses(zone.rings, point) || touches(zone))?.name ?? null;
    return this.name !== null;
  }

  draw(painter) {
    for (const { name, rings, radius } of zonesOf(this.scene(), this.view.frame.t)) {
      if (name === this.name) painter.chosen(rings, radius);
    }
  }
}

/** The zones that have not ended, each with its name, where they are now or will begin. */
export function zonesOf({ stage, zones: names }, t) {
  return stage.zones.flatMap((zone, index) => {
    if (zone.end !== null && zone.end < t) return [];
    const when = Math.max(t, zone.begin), moves = zone.velocity.some(Boolean);
    const rings = moves ? zone.rings.map((ring) => ring.map((point) => drifted(point, zone, when))) : zone.rings;
    return [{ name: names[index], rings, radius: zone.radius + zone.growth * when, begin: zone.begin }];
  });
}

function encloses(rings, [x, y]) {
  const crossings = (ring) =>
    ring.filter(([x0, y0], n) => {
      const [x1, y1] = ring.at(n - 1);
      return y0 > y !== y1 > y && x < x0 + ((y - y0) * (x1 - x0)) / (y1 - y0);
    });
  return rings.flatMap(crossings).length % 2 === 1;
}

export const DRAFTS = { circle: Circle, polygon: Polygon, target: Move, remove: Removal };
