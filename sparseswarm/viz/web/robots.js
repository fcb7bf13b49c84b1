// The robots, and the layers that follow them. Points are in pixels, and null where there is none.
"use strict";

const LEAST_BODY = 1.75; // Pixels. A far smaller body gets a halo too, so that it can be found.
const LEAST_MARKED = 5; // Pixels. A body of this radius has room for its heading.
const TRAIL_FADES = 6;

function strokeLines(context, lines, style, width, alpha = 1) {
  context.save();
  Object.assign(context, { strokeStyle: style, lineWidth: width, globalAlpha: alpha, lineJoin: "round" });
  for (let first = 0; first < lines.length; first += 50) { // A long path that crosses itself is slow.
    context.beginPath();
    for (const line of lines.slice(first, first + 50)) {
      line.forEach((point, n) => point && (line[n - 1] ? context.lineTo(...point) : context.moveTo(...point)));
    }
    context.stroke();
  }
  context.restore();
}

/** `past` holds the swarm's earlier points, the oldest first. */
function drawTrails(context, past, colours, selected) {
  const count = past[0].length, strength = Math.min(0.75, Math.max(0.3, 4 / Math.sqrt(count)));
  for (let fade = 0; fade < TRAIL_FADES; fade++) {
    const [first, last] = [fade, fade + 1].map((n) => Math.floor((n * (past.length - 1)) / TRAIL_FADES));
    const part = past.slice(first, last + 1);
    const lines = first < last ? past[0].map((_, robot) => part.map((points) => points[robot])) : [];
    strokeLines(context, lines, colours.trail, count > 200 ? 1 : 1.5, (strength * (fade + 2)) / (TRAIL_FADES + 1));
  }
  if (selected !== null) strokeLines(context, [past.map((points) => points[selected])], colours.ink, 2);
}

/** Each has a dot at its goal. That of the selected robot is shaded. */
function drawCells(context, cells, colours, selected) {
  const present = cells.filter(Boolean), dot = present.length > 100 ? 1 : 2;
  strokeLines(context, present.flatMap(({ rings }) => rings.map((ring) => [...ring, ring[0]])), colours.cell, 1, 0.7);
  context.save();
  context.fillStyle = colours.cell;
  for (const { goal: [x, y] } of present) context.fill(new Path2D(`M${x - dot} ${y}a${dot} ${dot} 0 1 0 0 -.01`));
  context.globalAlpha = 0.35;
  if (cells[selected]) context.fill(new Path2D(cells[selected].rings.map((ring) => `M${ring}z`).join("")), "evenodd");
  context.restore();
}

function drawMeasured(context, points, colours) {
  const arm = points.length > 200 ? 2 : 3.5;
  const crosses = points.filter(Boolean).map(([x, y]) => [[x - arm, y], [x + arm, y], null, [x, y - arm], [x, y + arm]]);
  strokeLines(context, crosses, colours.measured, 1.5);
}

/** The short way round. */
function yawBetween(from, to, share) {
  return from + share * Math.atan2(Math.sin(to - from), Math.cos(to - from));
}

/** An arrowhead in the front of a body. On one that is too small for that, it stands outside. */
function drawHeading(context, [x, y], radius, yaw, inside, outside) {
  const [cos, sin] = [Math.cos(yaw), Math.sin(yaw)], within = inside && radius >= LEAST_MARKED;
  const [tip, base, half] = within ? [0.9 * radius, 0, 0.33 * radius] : [radius + 6, radius, 2.5];
  context.fillStyle = within ? inside : outside;
  context.beginPath();
  for (const [ahead, left] of [[tip, 0], [base, half], [base, -half]]) {
    context.lineTo(x + ahead * cos - left * sin, y - ahead * sin - left * cos);
  }
  context.fill();
}

/** Discs at true size. Each state has a shape of its own as well as a colour. */
function drawBodies(context, points, states, radii, headings, colours, selected) {
  const disc = ([x, y], size) => {
    context.beginPath();
    context.arc(x, y, size, 0, 2 * Math.PI);
  };
  const ring = (point, size, style, width) => {
    Object.assign(context, { strokeStyle: style, lineWidth: width });
    disc(point, size);
    context.stroke();
  };
  points.forEach((point, robot) => {
    if (!point) return;
    const radius = radii[robot], body = Math.max(radius, LEAST_BODY), mark = Math.max(radius, 4.5);
    const state = states?.[robot], [x, y] = point, arm = 0.42 * mark;
    context.fillStyle = state === "contact" ? colours.zone : colours.robot;
    if (radius < LEAST_BODY / 2 && points.length <= 200) ring(point, 4.5, context.fillStyle, 1);
    const idle = state === "parked" || state === "absent";
    if (idle) {
      const style = state === "absent" ? colours.muted : colours.robot;
      context.fillStyle = colours.floor;
      ring(point, mark - 0.75, style, 1.5);
      disc(point, mark - 1.5);
      context.fill();
      const cross = [[x - arm, y - arm], [x + arm, y + arm], null, [x - arm, y + arm], [x + arm, y - arm]];
      const pause = [-0.6, 0.6].flatMap((side) => [[x + side * arm, y - arm], [x + side * arm, y + arm], null]);
      strokeLines(context, [state === "absent" ? cross : pause], style, Math.max(1.25, mark / 6));
    } else {
      disc(point, body);
      context.fill();
    }
    if (Number.isFinite(headings?.[robot]) && (radius >= LEAST_MARKED || points.length <= 200)) {
      drawHeading(context, point, idle ? mark : body, headings[robot], !idle && colours.floor, colours.robot);
    }
    if (state === "contact") ring(point, mark + 5, colours.zone, 2.5);
    if (robot === selected) ring(point, mark + (state === "contact" ? 9 : 4), colours.accent, 2);
  });
}

/** A name that would cover another is left out. That of the selected robot comes first. */
function drawNames(context, points, names, radii, colours, robots) {
  const taken = new Set(), { width, height } = context.canvas.getBoundingClientRect();
  Object.assign(context, { font: `500 11px ${colours.font}`, textAlign: "center", textBaseline: "bottom" });
  Object.assign(context, { fillStyle: colours.ink, strokeStyle: colours.floor, lineWidth: 3, lineJoin: "round" });
  for (const robot of robots) {
    const point = points[robot];
    if (!point || point[0] < 0 || point[0] > width || point[1] < 0 || point[1] > height) continue;
    const half = context.measureText(names[robot]).width / 2 + 2, cells = [];
    const x = Math.min(Math.max(point[0], half), width - half), y = Math.max(point[1] - Math.max(radii[robot], 4.5) - 4, 12);
    for (let column = (x - half) >> 2; column <= (x + half) >> 2; column++) {
      for (let row = (y - 10) >> 2; row <= y >> 2; row++) cells.push(column * 4096 + row);
    }
    if (cells.some((cell) => taken.has(cell))) continue;
    cells.forEach((cell) => taken.add(cell));
    context.strokeText(names[robot], x, y);
    context.fillText(names[robot], x, y);
  }
}

/** Under the arena's corner, or in the canvas's when that is out of sight. */
function drawScaleBar(context, camera, colours) {
  const metres = camera.gridStep, [left, bottom] = camera.toScreen(camera.bounds);
  const x = Math.max(left, 12), y = Math.min(bottom + 14, camera.height - 8), end = x + metres * camera.scale;
  strokeLines(context, [[[x, y - 5], [x, y], [end, y], [end, y - 5]]], colours.muted, 1.25);
  Object.assign(context, { font: `11px ${colours.font}`, textAlign: "left", textBaseline: "alphabetic" });
  context.fillStyle = colours.muted;
  context.fillText(lengthText(metres), end + 6, y + 1);
}
