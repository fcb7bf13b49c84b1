// A swarm on a canvas. The report replays a run in it, and the console shows one live.
"use strict";

const COLOURS = "panel floor grid wall edge ink muted accent robot trail measured target zone zone-fill density cell font";

/** The style sheet's palette, as it stands for the present theme. */
function palette() {
  const probe = document.body.appendChild(document.createElement("i")), colours = {};
  for (const name of COLOURS.split(" ")) {
    probe.style.color = `var(--${name})`;
    colours[name] = getComputedStyle(probe)[name === "font" ? "fontFamily" : "color"];
  }
  probe.remove();
  return colours;
}

function onThemeChange(act) {
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", act);
  new MutationObserver(act).observe(document.documentElement, { attributeFilter: ["data-theme"] });
}

/** A cleared context in CSS pixels, with as many true pixels as the screen has. */
function sharpContext(canvas, width, height) {
  const size = [width, height].map((side) => Math.max(1, Math.round(side * devicePixelRatio)));
  if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
  const context = canvas.getContext("2d");
  context.setTransform(size[0] / width, 0, 0, size[1] / height, 0, 0);
  context.clearRect(0, 0, width, height);
  return context;
}

class View {
  layers = { target: true, zones: true, trails: true, names: false, measured: false, density: false, voronoi: false, cells: true };
  camera = new Camera();
  frame = { t: 0, positions: [] };
  selected = null;
  /** Called with the index of the robot that was clicked, or null. */
  onselect = null;
  /** (point, event) => {move(point), end(point), cancel()} takes a drag over, and null leaves it to pan. */
  grab = null;
  /** (context, view) draws on top, in CSS pixels. */
  overlay = null;
  #sheets = {};
  #due = false;

  /** `stage` is what `stage_of` gives. The style sheet sets the canvas's size. */
  constructor(canvas, stage) {
    this.canvas = canvas;
    this.layers.names = stage.names.length <= 12;
    canvas.tabIndex = 0;
    this.setStage(stage);
    bindGestures(this);
    new ResizeObserver(() => this.paint()).observe(canvas);
    onThemeChange(() => this.setStage(this.stage));
  }

  /** The camera and the layers stay as they are. */
  setStage(stage) {
    this.stage = stage;
    this.colours = palette();
    this.scenery = new Scenery(stage, this.colours);
    this.camera.bounds = stage.bounds;
    this.#sheets = {};
    this.redraw();
  }

  /**
   * `frame` has `t` and `positions`: an [x, y] or null for each robot. It may have `measured`, likewise;
   * `yaws`, in radians; `trail`, a list of earlier `positions`, the oldest first; `states`, for each
   * robot one of "parked", "absent", "contact" or nothing; and `cells`, for each robot `{rings, goal}` or null.
   */
  show(frame) {
    this.frame = frame;
    this.redraw();
  }

  select(robot) {
    this.selected = robot;
    this.onselect?.(robot);
    this.redraw();
  }

  robotAt([x, y]) {
    let nearest = null, least = Infinity;
    this.#pixels(this.frame.positions).forEach((point, robot) => {
      const distance = point ? Math.hypot(point[0] - x, point[1] - y) : Infinity;
      const hit = distance < Math.max(this.stage.radii[robot] * this.camera.scale, 16);
      if (hit && distance < least) [nearest, least] = [robot, distance];
    });
    return nearest;
  }

  /** Paint at the next frame of the screen, once however often it is asked. */
  redraw() {
    if (this.#due) return;
    this.#due = true;
    requestAnimationFrame(() => this.#due && this.paint());
  }

  paint() {
    this.#due = false;
    const { camera, canvas, colours, frame, layers, scenery, selected, stage } = this;
    if (!canvas.clientWidth || !canvas.clientHeight) return;
    [camera.width, camera.height] = [canvas.clientWidth, canvas.clientHeight];
    canvas.classList.toggle("zoomed", camera.zoom > 1);
    const context = sharpContext(canvas, camera.width, camera.height);
    const points = this.#pixels(frame.positions), radii = stage.radii.map((radius) => radius * camera.scale);
    const headings = frame.yaws?.map((yaw, robot) => (stage.differential[robot] ? yaw : null));
    const ground = [scenery.phase("targets", frame.t), layers.target];
    this.#cached(context, "ground", ground, (sheet) => scenery.drawGround(sheet, camera, frame.t, layers));
    if (layers.cells && frame.cells) this.#drawCells(context);
    if (layers.trails && frame.trail?.length && points.length) {
      drawTrails(context, [...frame.trail.map((past) => this.#pixels(past)), points], colours, selected);
    }
    // Zones cover the trails, or one that has spread since would seem to have been crossed.
    const zones = (sheet) => scenery.drawZones(sheet, camera, frame.t);
    if (layers.zones) this.#cached(context, "zones", [scenery.phase("zones", frame.t)], zones);
    this.#drawFields(context, points.filter((point, robot) => point && frame.states?.[robot] !== "absent"));
    this.#cached(context, "walls", [], (sheet) => scenery.drawWalls(sheet, camera));
    drawBodies(context, points, frame.states, radii, headings, colours, selected);
    if (layers.measured && frame.measured) drawMeasured(context, this.#pixels(frame.measured), colours);
    const named = [...(selected === null ? [] : [selected]), ...(layers.names ? points.keys() : [])];
    drawNames(context, points, stage.names, radii, colours, named);
    drawScaleBar(context, camera, colours);
    this.overlay?.(context, this);
  }

  /** An agent that has died never gives its cell up, so those of absent robots are left out. */
  #drawCells(context) {
    const { cells, states } = this.frame;
    const inPixels = ({ rings, goal }) => ({ rings: rings.map((ring) => this.#pixels(ring)), goal: this.camera.toScreen(goal) });
    const shown = cells.map((cell, robot) => (cell && states?.[robot] !== "absent" ? inPixels(cell) : null));
    drawCells(context, shown, this.colours, this.selected);
  }

  #drawFields(context, points) {
    const { camera, colours, layers, stage } = this;
    if (layers.voronoi) {
      const cells = voronoiCells(points, [0, 0, camera.width, camera.height]);
      strokeLines(context, cells.map((cell) => [...cell, cell[0]]), colours.muted, 1, 0.35);
    }
    if (layers.density) {
      const segments = densityContours(points, stage.kernel * camera.scale, camera.width, camera.height);
      strokeLines(context, segments.map(([x0, y0, x1, y1]) => [[x0, y0], [x1, y1]]), colours.density, 1.1);
    }
  }

  #pixels(positions) {
    const { scale, middle: [x, y], width, height } = this.camera;
    return positions.map((p) => p && [width / 2 + (p[0] - x) * scale, height / 2 - (p[1] - y) * scale]);
  }

  /** A detailed map is drawn again only when it, or the camera, has changed. */
  #cached(context, name, inputs, draw) {
    const { width, height, scale, middle } = this.camera;
    const key = [width, height, scale, middle, devicePixelRatio, ...inputs].join();
    const sheet = (this.#sheets[name] ??= { canvas: document.createElement("canvas") });
    if (sheet.key !== key) draw(sharpContext(sheet.canvas, width, height));
    sheet.key = key;
    context.drawImage(sheet.canvas, 0, 0, width, height);
  }
}
