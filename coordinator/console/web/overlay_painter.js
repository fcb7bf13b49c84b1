// What the console draws over the shared view. Points are in the world.

const CAPTION_HEIGHT = 13; // Pixels.

export class OverlayPainter {
  #captions = []; // Where those drawn so far are.

  constructor(context, view) {
    Object.assign(this, { context, view, camera: view.camera, colours: view.colours });
  }

  zone(rings, radius) {
    const path = this.#outline(rings, radius);
    this.#with({ fillStyle: this.colours.zone, globalAlpha: 0.16 }, (context) => context.fill(path));
    this.#stroke(path, this.colours.zone, 2, [7, 5]);
  }

  coming(rings, radius) {
    this.#stroke(this.#outline(rings, radius), this.colours.zone, 1.25, [5, 5]);
  }

  chosen(rings, radius) {
    this.#stroke(this.#outline(rings, radius), this.colours.ink, 3.5);
  }

  line(points) {
    const path = new Path2D();
    for (const point of points) path.lineTo(...this.camera.toScreen(point));
    this.#stroke(path, this.colours.muted, 1.5, [3, 4]);
  }

  handles(points) {
    for (const point of points) {
      const path = this.#outline([[point]], 4.5 / this.camera.scale);
      this.#with({ fillStyle: this.colours.panel }, (context) => context.fill(path));
      this.#stroke(path, this.colours.ink, 2);
    }
  }

  crosshair(point) {
    const [x, y] = this.camera.toScreen(point);
    const path = new Path2D(`M${x - 16} ${y}h11m10 0h11M${x} ${y - 16}v11m0 10v11`);
    this.#stroke(path, this.colours.floor, 5);
    this.#stroke(path, this.colours.ink, 2);
  }

  /** A target as it would lie if its middle were moved. */
  ghost(index, from, to) {
    const { stage, colours, camera } = this.view, target = stage.targets[index];
    const shifted = ([x, y]) => [x + to[0] - from[0], y + to[1] - from[1]];
    if (!target.levels) {
      const rings = target.rings.map((ring) => ring.map(shifted));
      return this.#stroke(this.#outline(rings, target.radius), colours.accent, 2, [7, 5]);
    }
    const [left, bottom, right, top] = target.box;
    this.#with({ globalAlpha: 0.6 }, (context) => {
      context.translate(...camera.toScreen(shifted([left, bottom])));
      context.scale(camera.scale, -camera.scale);
      context.drawImage(this.view.scenery.targets[index].image, 0, 0, right - left, top - bottom);
    });
  }

  /** Under the lowest corner of a shape, or under a caption that is there already. */
  caption(rings, radius, text) {
    const lowest = rings.flat().reduce((low, point) => (point[1] < low[1] ? point : low), [0, Infinity]);
    const [x, foot] = this.camera.toScreen([lowest[0], lowest[1] - radius]), { font, floor, zone } = this.colours;
    let y = this.camera.zoom > 1 ? foot : Math.min(foot, this.camera.height - 18);
    const hides = ([otherX, otherY]) => Math.abs(otherX - x) < 100 && Math.abs(otherY - y) < CAPTION_HEIGHT - 1;
    while (this.#captions.some(hides)) y += CAPTION_HEIGHT;
    this.#captions.push([x, y]);
    const style = { font: `600 11px ${font}`, textAlign: "center", textBaseline: "top", lineJoin: "round" };
    this.#with({ ...style, fillStyle: zone, strokeStyle: floor, lineWidth: 3 }, (context) => {
      context.strokeText(text, x, y + 5);
      context.fillText(text, x, y + 5);
    });
  }

  #outline(rings, radius) {
    const path = new Path2D();
    for (const ring of rings) {
      const pixels = ring.map((point) => this.camera.toScreen(point));
      if (ring.length === 1) path.arc(...pixels[0], radius * this.camera.scale, 0, 2 * Math.PI);
      else [...pixels, pixels[0]].forEach((pixel, n) => (n ? path.lineTo(...pixel) : path.moveTo(...pixel)));
    }
    return path;
  }

  #stroke(path, strokeStyle, lineWidth, dashes = []) {
    this.#with({ strokeStyle, lineWidth, lineJoin: "round" }, (context) => {
      context.setLineDash(dashes);
      context.stroke(path);
    });
  }

  #with(style, draw) {
    this.context.save();
    draw(Object.assign(this.context, style));
    this.context.restore();
  }
}
