// Which part of the world a canvas shows, and the gestures that change it.
"use strict";

const CAMERA_MARGIN = 22, MOST_ZOOM = 2000, CLICK_SLACK = 4, MOST_GRID_PIXELS = 110;

class Camera {
  zoom = 1;
  centre = null; // Null follows the middle of the bounds.
  bounds = [0, 0, 1, 1];
  width = 1; // In CSS pixels, as are all screen coordinates.
  height = 1;

  /** Pixels a metre. */
  get scale() {
    const [left, bottom, right, top] = this.bounds, room = (side) => Math.max(side - 2 * CAMERA_MARGIN, 1);
    return this.zoom * Math.min(room(this.width) / (right - left), room(this.height) / (top - bottom));
  }

  /** The metres between the lines of the grid, which the scale bar shows. */
  get gridStep() {
    return roundStep(MOST_GRID_PIXELS / this.scale);
  }

  get middle() {
    const [left, bottom, right, top] = this.bounds;
    return this.centre ?? [(left + right) / 2, (bottom + top) / 2];
  }

  toScreen([x, y]) {
    const { scale, middle } = this;
    return [this.width / 2 + (x - middle[0]) * scale, this.height / 2 - (y - middle[1]) * scale];
  }

  toWorld([x, y]) {
    const { scale, middle } = this;
    return [middle[0] + (x - this.width / 2) / scale, middle[1] - (y - this.height / 2) / scale];
  }

  fit() {
    this.zoom = 1;
    this.centre = null;
  }

  pan(dx, dy) {
    const [left, bottom, right, top] = this.bounds;
    const [x, y] = this.toWorld([this.width / 2 - dx, this.height / 2 - dy]);
    this.centre = [Math.min(Math.max(x, left), right), Math.min(Math.max(y, bottom), top)];
  }

  /** The point of the world under `pixel` stays there. */
  magnify(factor, pixel = [this.width / 2, this.height / 2]) {
    const anchor = this.toWorld(pixel);
    this.zoom = Math.min(this.zoom * factor, MOST_ZOOM);
    if (this.zoom <= 1) return this.fit();
    const [x, y] = this.toScreen(anchor);
    this.pan(pixel[0] - x, pixel[1] - y);
  }
}

/** Drag to pan; pinch, or Ctrl and the wheel, to zoom. A plain wheel or swipe still scrolls a fitted page. */
function bindGestures(view) {
  const { canvas, camera } = view, pointers = new Map();
  const pixelOf = (event) => [event.offsetX, event.offsetY];
  const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
  let drag = null, travelled = 0;
  canvas.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, pixelOf(event));
    if (pointers.size > 1) return;
    travelled = 0;
    drag = view.grab?.(camera.toWorld(pixelOf(event)), event) ?? null;
  });
  canvas.addEventListener("pointermove", (event) => {
    const before = pointers.get(event.pointerId), now = pixelOf(event);
    if (!before) return;
    pointers.set(event.pointerId, now);
    travelled += apart(before, now);
    const other = [...pointers.values()].find((pixel) => pixel !== now);
    if (drag) drag.move?.(camera.toWorld(now));
    else if (other) camera.magnify(apart(now, other) / (apart(before, other) || 1), other);
    else if (camera.zoom > 1) camera.pan(now[0] - before[0], now[1] - before[1]);
    view.redraw();
  });
  for (const type of ["pointerup", "pointercancel"]) {
    canvas.addEventListener(type, (event) => {
      if (!pointers.delete(event.pointerId)) return;
      if (type === "pointercancel") drag?.cancel?.();
      else if (drag) drag.end?.(camera.toWorld(pixelOf(event)));
      else if (travelled < CLICK_SLACK) view.select(view.robotAt(pixelOf(event)));
      drag = null;
      view.redraw();
    });
  }
  const wheel = (event) => {
    if (!event.ctrlKey && !event.metaKey && camera.zoom === 1) return;
    event.preventDefault();
    camera.magnify(Math.exp(-Math.max(-40, Math.min(event.deltaY, 40)) / 150), pixelOf(event));
    view.redraw();
  };
  canvas.addEventListener("wheel", wheel, { passive: false });
  canvas.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || event.defaultPrevented) return;
    const way = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] }[event.key];
    if (way && camera.zoom > 1) camera.pan(40 * way[0], 40 * way[1]);
    else if ("+=-".includes(event.key)) camera.magnify(event.key === "-" ? 1 / 1.5 : 1.5);
    else if (event.key === "0") camera.fit();
    else return;
    event.preventDefault();
    view.redraw();
  });
}
