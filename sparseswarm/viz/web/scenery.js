// What the robots move among: the floor, targets, zones and walls.
"use strict";

const NOTICE = 0.1; // The share of the mission for which a zone is outlined before it begins.

const existsAt = (region, t) => region.begin <= t && (region.end === null || t <= region.end);

class Scenery {
  constructor(stage, colours) {
    Object.assign(this, { stage, colours });
    this.corner = stage.bounds.slice(0, 2); // Paths count from here, as a canvas keeps few digits.
    this.arena = this.#path(stage.arena);
    this.zones = stage.zones.map((zone) => ({ ...zone, path: this.#path(zone.rings) }));
    this.targets = stage.targets.map((target) =>
      target.levels ? { ...target, image: this.#image(target) } : { ...target, path: this.#path(target.rings) },
    );
    this.hatching = this.#hatching();
  }

  /** Text that differs between two times whenever the "zones" or the "targets" do. */
  phase(kind, t) {
    const moves = (region) => region.growth || region.velocity.some(Boolean);
    const state = (region) => (existsAt(region, t) ? (moves(region) ? t : "+") : this.#looms(region, t));
    return this[kind].map(state).join();
  }

  drawGround(context, camera, t, layers) {
    const { colours } = this;
    context.fillStyle = colours.floor;
    context.fillRect(0, 0, camera.width, camera.height);
    this.#drawGrid(context, camera);
    for (const target of layers.target ? this.targets : []) {
      if (existsAt(target, t)) this.#moved(context, camera, target, t, () => this.#drawTarget(context, camera, target));
    }
  }

  drawZones(context, camera, t) {
    for (const zone of this.zones) {
      if (this.#looms(zone, t)) this.#moved(context, camera, zone, zone.begin, () => this.#drawComing(context, camera, zone));
    }
    for (const zone of this.zones) {
      if (existsAt(zone, t)) this.#moved(context, camera, zone, t, () => this.#drawZone(context, camera, zone, t));
    }
  }

  drawWalls(context, camera) {
    const [left, bottom, right, top] = this.stage.bounds, [x, y] = camera.toScreen([left, top]);
    const box = [x, y, (right - left) * camera.scale, (top - bottom) * camera.scale];
    context.fillStyle = this.colours.panel;
    context.fillRect(0, 0, camera.width, camera.height);
    context.fillStyle = this.colours.wall;
    context.fillRect(...box);
    this.#moved(context, camera, { velocity: [0, 0] }, 0, () => {
      context.globalCompositeOperation = "destination-out";
      context.fill(this.arena, "evenodd");
      context.globalCompositeOperation = "source-over";
      this.#stroke(context, this.arena, this.colours.edge, 1.25 / camera.scale);
    });
  }

  #looms(zone, t) {
    return t < zone.begin && zone.begin - t < NOTICE * this.stage.duration;
  }

  /** Draw in metres from the corner, carried along by the region's drift. */
  #moved(context, camera, { velocity: [vx, vy] }, t, draw) {
    context.save();
    context.translate(...camera.toScreen([this.corner[0] + vx * t, this.corner[1] + vy * t]));
    context.scale(camera.scale, -camera.scale);
    context.lineJoin = context.lineCap = "round";
    draw();
    context.restore();
  }

  #drawGrid(context, camera) {
    const step = camera.gridStep, [left, top] = camera.toWorld([0, 0]), lines = new Path2D();
    const [x0, y0] = camera.toScreen([Math.floor(left / step) * step, Math.ceil(top / step) * step]);
    for (let x = x0; x < camera.width; x += step * camera.scale) lines.rect(Math.round(x), 0, 1, camera.height);
    for (let y = y0; y < camera.height; y += step * camera.scale) lines.rect(0, Math.round(y), camera.width, 1);
    context.fillStyle = this.colours.grid;
    context.fill(lines);
  }

  #drawTarget(context, camera, target) {
    if (target.image) {
      const [left, bottom, right, top] = target.box;
      context.imageSmoothingQuality = "high";
      context.drawImage(target.image, left - this.corner[0], bottom - this.corner[1], right - left, top - bottom);
      return;
    }
    context.globalAlpha = 0.42;
    context.fillStyle = this.colours.target;
    context.fill(this.#disc(target, target.radius) ?? target.path, "evenodd");
  }

  #drawComing(context, camera, zone) {
    context.setLineDash([5 / camera.scale, 5 / camera.scale]);
    const outline = this.#disc(zone, zone.radius + zone.growth * zone.begin) ?? zone.path;
    this.#stroke(context, outline, this.colours.zone, 1.25 / camera.scale);
  }

  #drawZone(context, camera, zone, t) {
    const pixel = 1 / camera.scale, swell = zone.radius + zone.growth * t, disc = this.#disc(zone, swell);
    const hatching = context.createPattern(this.hatching, "repeat");
    hatching.setTransform(new DOMMatrix().scale(pixel / 2));
    const swollen = !disc && swell > 2 * pixel; // A wide stroke with round joins is exactly the growth.
    if (swollen) {
      this.#stroke(context, zone.path, this.colours.zone, 2 * swell);
      this.#stroke(context, zone.path, hatching, 2 * swell - 3 * pixel);
    }
    context.fillStyle = hatching;
    context.fill(disc ?? zone.path, "evenodd");
    if (swollen) return;
    this.#stroke(context, disc ?? zone.path, this.colours.zone, Math.max(1.5 * pixel, disc ? 0 : 2 * swell));
  }

  #stroke(context, path, style, width) {
    Object.assign(context, { strokeStyle: style, lineWidth: width });
    context.stroke(path);
  }

  /** The outline of a region about one point, or null for any other region. */
  #disc({ rings }, radius) {
    if (rings.length !== 1 || rings[0].length !== 1) return null;
    const path = new Path2D(), [[[x, y]]] = rings;
    path.arc(x - this.corner[0], y - this.corner[1], radius, 0, 2 * Math.PI);
    return path;
  }

  #path(rings) {
    const path = new Path2D(), [left, bottom] = this.corner, speck = (this.stage.tolerance || 0) / 4;
    for (const ring of rings) {
      path.moveTo(ring[0][0] - left + (ring.length === 1 ? speck : 0), ring[0][1] - bottom);
      // Not closePath, whose time grows with the rings before it.
      for (const [x, y] of [...ring, ring[0]]) path.lineTo(x - left, y - bottom);
    }
    return path;
  }

  #image({ levels, columns }) {
    const bytes = atob(levels), context = blankCanvas(columns, bytes.length / columns);
    context.fillStyle = this.colours.target;
    context.fillRect(0, 0, columns, context.canvas.height);
    const pixels = context.getImageData(0, 0, columns, context.canvas.height);
    for (let n = 0; n < bytes.length; n++) pixels.data[4 * n + 3] = 190 * (bytes.charCodeAt(n) / 255) ** 0.8;
    context.putImageData(pixels, 0, 0);
    return context.canvas;
  }

  /** Zones are hatched, so that they need no colour to be told from targets. */
  #hatching() {
    const context = blankCanvas(16, 16);
    context.fillStyle = this.colours["zone-fill"];
    context.fillRect(0, 0, 16, 16);
    context.globalAlpha = 0.4;
    this.#stroke(context, new Path2D("M-8 -8L24 24M-8 8L8 24M8 -8L24 8"), this.colours.zone, 2);
    return context.canvas;
  }
}

function blankCanvas(width, height) {
  return Object.assign(document.createElement("canvas"), { width, height }).getContext("2d");
}
