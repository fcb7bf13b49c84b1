// One plot over time, with a cursor at the player's moment.
"use strict";

const DASHES = [[], [5, 3], [1.5, 2.5]]; // Lines differ in more than colour.
const PLOT_LEFT = 50, PLOT_RIGHT = 6, AXIS_HEIGHT = 18;

function numberText(value) {
  const size = Math.abs(value), rounded = Number(value.toPrecision(3));
  const text = size && (size < 1e-4 || size >= 1e6) ? rounded.toExponential() : String(rounded);
  return text.replaceAll("-", "−");
}

/** Call `seek` with the pointer's x, from a press on the canvas until its release. */
function onScrub(canvas, seek) {
  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    if (event.pointerType !== "touch") seek(event.offsetX); // A touch may be the start of a scroll.
  });
  for (const type of ["pointermove", "pointerup"]) {
    canvas.addEventListener(type, (event) => canvas.hasPointerCapture(event.pointerId) && seek(event.offsetX));
  }
}

class Chart {
  #sheet = document.createElement("canvas");

  /** `span` is the first and the last time. */
  constructor(chart, marks, span, hasAxis, seek) {
    Object.assign(this, { chart, marks, span, hasAxis, t: span[0] });
    this.canvas = element("canvas", { role: "img", "aria-label": `${chart.title} over time. ${chart.note}` });
    this.readings = chart.lines.map(() => element("b"));
    const keys = chart.lines.map((line, n) => {
      const key = chart.lines.length > 1 ? [lineKey(line.colour, DASHES[n]), `${line.label} `] : [];
      return element("span", {}, ...key, this.readings[n]);
    });
    const caption = element("figcaption", {}, element("h2", { title: chart.note }, chart.title), ...keys);
    this.figure = element("figure", { id: `chart-${chart.key}` }, caption, this.canvas);
    this.#fitScale();
    onScrub(this.canvas, (x) => seek(this.#time(x)));
    new ResizeObserver(() => this.#paint()).observe(this.canvas);
    onThemeChange(() => this.#paint());
  }

  show(t) {
    this.t = t;
    const { chart, colours, width, height } = this;
    const points = chart.lines.map(({ times, values }) => {
      const n = nearestIn(times, t);
      return [times[n], values[n]];
    });
    points.forEach(([, value], n) => {
      this.readings[n].textContent = value === null ? "–" : `${numberText(value)} ${chart.unit}`;
    });
    if (!width || !height) return;
    const context = sharpContext(this.canvas, width, height);
    context.drawImage(this.#sheet, 0, 0, width, height);
    strokeLines(context, [[[this.#x(t), 2], [this.#x(t), this.bottom]]], colours.ink, 1, 0.6);
    points.forEach(([time, value], n) => {
      if (value === null) return;
      context.fillStyle = colours[chart.lines[n].colour];
      context.beginPath();
      context.arc(this.#x(time), this.#y(value), 3, 0, 2 * Math.PI);
      context.fill();
    });
  }

  /** Timing spans powers of ten. Gaps matter most near zero, so their scale is a square root. */
  #fitScale() {
    const { key, level, lines } = this.chart;
    const values = [...lines.flatMap((line) => line.values), level].filter((value) => value !== null);
    const least = Math.min(...values.filter((value) => value > 0));
    const warps = { timing: (v) => Math.log10(Math.max(v, least)), gaps: (v) => Math.sign(v) * Math.sqrt(Math.abs(v)) };
    this.warp = warps[key] ?? ((value) => value);
    this.low = key === "timing" ? 10 ** Math.floor(Math.log10(least)) : Math.min(0, ...values);
    this.high = Math.max(...values, this.low + 1e-12, key === "timing" ? 0 : -this.low / 10);
  }

  /** The values that the scale would like to show, the most wanted first. */
  #roundValues() {
    const { low, high } = this, top = roundStep(high), step = roundStep((high - low) / 2);
    if (this.chart.key === "timing") return Array.from({ length: 9 }, (_, n) => low * 10 ** n);
    if (this.chart.key === "gaps") return [0, top, roundStep(top / 4), -roundStep(-low || 1)];
    return [0, ...Array.from({ length: 8 }, (_, n) => (Math.ceil(low / step) + n) * step)];
  }

  #ticks() {
    const kept = [];
    for (const value of this.#roundValues().filter((value) => this.low <= value && value <= this.high)) {
      if (kept.every((other) => Math.abs(this.#y(other) - this.#y(value)) >= 15)) kept.push(value);
    }
    return kept;
  }

  #x(t) {
    const [first, last] = this.span;
    return PLOT_LEFT + ((t - first) / (last - first || 1)) * (this.width - PLOT_LEFT - PLOT_RIGHT);
  }

  #time(x) {
    const [first, last] = this.span;
    return first + ((x - PLOT_LEFT) / (this.width - PLOT_LEFT - PLOT_RIGHT)) * (last - first);
  }

  #y(value) {
    const { warp, low, high, bottom } = this;
    return bottom - ((warp(value) - warp(low)) / (warp(high) - warp(low))) * (bottom - 6);
  }

  #paint() {
    const { canvas, chart } = this, [width, height] = [canvas.clientWidth, canvas.clientHeight], colours = palette();
    if (!width || !height) return;
    Object.assign(this, { width, height, colours, bottom: height - (this.hasAxis ? AXIS_HEIGHT : 6) });
    const context = sharpContext(this.#sheet, width, height), across = (y) => [[[PLOT_LEFT, y], [width - PLOT_RIGHT, y]]];
    this.#paintMarks(context);
    Object.assign(context, { font: `10px ${colours.font}`, fillStyle: colours.muted, textAlign: "right", textBaseline: "middle" });
    for (const value of this.#ticks()) {
      strokeLines(context, across(Math.round(this.#y(value)) + 0.5), colours.muted, 1, 0.18);
      context.fillText(numberText(value), PLOT_LEFT - 6, this.#y(value));
    }
    if (chart.level !== null) {
      const y = Math.round(this.#y(chart.level)) + 0.5;
      strokeLines(context, across(y), colours.muted, 1, 0.8);
      const below = y < 16 || (chart.key !== "timing" && this.bottom - y > 13); // The lines lie above it.
      context.fillText(chart.level_label, width - PLOT_RIGHT - 6, below ? y + 8 : y - 8);
    }
    this.#paintTimes(context);
    chart.lines.forEach(({ times, values, colour }, n) => {
      context.setLineDash(DASHES[n]);
      const points = values.map((value, k) => (value === null ? null : [this.#x(times[k]), this.#y(value)]));
      strokeLines(context, [distinct(points)], colours[colour], 1.4);
    });
    context.setLineDash([]);
    this.show(this.t);
  }

  #paintTimes(context) {
    const [first, last] = this.span, step = roundStep(((last - first || 1) * 160) / this.width);
    context.textAlign = "center";
    for (let t = Math.ceil(first / step) * step; t <= last + 1e-9; t += step) {
      const x = Math.round(this.#x(t)) + 0.5, text = `${Number(t.toPrecision(6))} s`;
      strokeLines(context, [[[x, 4], [x, this.bottom]]], this.colours.muted, 1, 0.1);
      if (this.hasAxis) context.fillText(text, Math.min(x, this.width - context.measureText(text).width / 2), this.height - 6);
    }
  }

  /** A contact is a band. Infeasible steps lie along the floor, and a dotted line is the start of a fault. */
  #paintMarks(context) {
    const { colours, marks, bottom } = this;
    const band = ([begin, end], top, height) =>
      context.fillRect(this.#x(begin) - 1, top, this.#x(end) - this.#x(begin) + 2, height);
    context.save();
    context.setLineDash([2, 2]);
    strokeLines(context, marks.faults.map(([begin]) => [[this.#x(begin), 4], [this.#x(begin), bottom]]), colours.density, 1, 0.7);
    context.fillStyle = colours.ink;
    for (const span of marks.infeasible) band(span, bottom + 1, 3);
    Object.assign(context, { fillStyle: colours.zone, globalAlpha: 0.2 });
    for (const span of marks.contact) band(span, 4, bottom - 4);
    context.restore();
  }
}

/** Without the points that are too near the one before to show, which would only blur the line. */
function distinct(points) {
  let last = null;
  return points.filter((point) => {
    const same = last && point && point[0] - last[0] < 2 && Math.abs(point[1] - last[1]) < 0.4;
    if (!same) last = point;
    return !same;
  });
}

function lineKey(colour, dashes) {
  const [svg, path] = ["svg", "path"].map((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag));
  path.setAttribute("d", "M0 2H14");
  Object.assign(path.style, { stroke: `var(--${colour})`, strokeDasharray: dashes.join(" ") });
  svg.append(path);
  return svg;
}
