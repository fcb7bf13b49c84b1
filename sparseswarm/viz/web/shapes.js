// Geometry that follows from the robots' positions: Voronoi cells, and contours of their density.
"use strict";

/** A polygon for each point: the part of the box that is nearest to it. */
function voronoiCells(points, [left, bottom, right, top]) {
  const sorted = [...points].sort((a, b) => a[0] - b[0]);
  return sorted.map((site, index) => {
    let cell = [[left, bottom], [right, bottom], [right, top], [left, top]];
    let reach = Infinity; // A point further away than this cannot cut the cell.
    for (let step = 1, near = true; near; step++) {
      near = false;
      for (const other of [sorted[index - step], sorted[index + step]]) {
        if (!other || Math.abs(other[0] - site[0]) > reach) continue;
        near = true;
        if (Math.abs(other[1] - site[1]) > reach) continue;
        cell = nearerPart(cell, site, other);
        reach = 2 * Math.sqrt(Math.max(0, ...cell.map(([x, y]) => (x - site[0]) ** 2 + (y - site[1]) ** 2)));
      }
    }
    return cell;
  });
}

function nearerPart(polygon, [ax, ay], [bx, by]) {
  const beyond = polygon.map(([x, y]) => (x - (ax + bx) / 2) * (bx - ax) + (y - (ay + by) / 2) * (by - ay));
  const kept = [];
  polygon.forEach((p, i) => {
    const j = (i + 1) % polygon.length, q = polygon[j], share = beyond[i] / (beyond[i] - beyond[j]);
    if (beyond[i] <= 0) kept.push(p);
    if (beyond[i] * beyond[j] < 0) kept.push([p[0] + share * (q[0] - p[0]), p[1] + share * (q[1] - p[1])]);
  });
  return kept;
}

const DENSITY_LEVELS = [0.5, 1, 1.5, 2, 3, 4, 6, 9, 14, 20, 30]; // One robot alone peaks at 1.

/** Segments [x0, y0, x1, y1] of the contours of a sum of Gaussians, over a canvas. All in pixels. */
function densityContours(points, std, width, height) {
  const step = Math.max(3, Math.min(std / 5, 12), Math.sqrt(points.length) * std / 300);
  const columns = Math.ceil(width / step) + 1, rows = Math.ceil(height / step) + 1;
  const field = new Float32Array(columns * rows);
  const factors = (centre, nodes) => {
    const first = Math.max(0, Math.ceil((centre - 3.5 * std) / step));
    const last = Math.min(nodes - 1, Math.floor((centre + 3.5 * std) / step));
    const values = [];
    for (let n = first; n <= last; n++) values.push(Math.exp(-0.5 * ((n * step - centre) / std) ** 2));
    return [first, values];
  };
  for (const [x, y] of points) {
    const [column, across] = factors(x, columns), [row, down] = factors(y, rows);
    for (let r = 0; r < down.length; r++) {
      for (let c = 0; c < across.length; c++) field[(row + r) * columns + column + c] += down[r] * across[c];
    }
  }
  const segments = [], corners = [[0, 0], [1, 0], [1, 1], [0, 1]];
  for (let r = 0; r < rows - 1; r++) {
    for (let c = 0, n = r * columns; c < columns - 1; c++, n++) {
      const values = [field[n], field[n + 1], field[n + columns + 1], field[n + columns]];
      const low = Math.min(...values), high = Math.max(...values);
      for (const level of DENSITY_LEVELS) {
        if (level >= high) break;
        if (level < low) continue;
        const crossings = corners.flatMap(([x, y], i) => {
          const j = (i + 1) % 4, share = (level - values[i]) / (values[j] - values[i]);
          if (values[i] > level === values[j] > level) return [];
          return [(c + x + share * (corners[j][0] - x)) * step, (r + y + share * (corners[j][1] - y)) * step];
        });
        while (crossings.length) segments.push(crossings.splice(0, 4));
      }
    }
  }
  return segments;
}

/** The largest of 1, 2 and 5 times a power of ten that is no more than `most`. */
function roundStep(most) {
  const power = 10 ** Math.floor(Math.log10(most));
  return power * ([5, 2].find((factor) => factor * power <= most) ?? 1);
}

/** Three digits, in the unit that suits. */
function lengthText(metres) {
  const size = Math.abs(metres);
  const [scale, unit] =
    size >= 1000 ? [1e-3, "km"] : size >= 1 || !size ? [1, "m"] : size >= 0.01 ? [100, "cm"] : [1000, "mm"];
  return `${Number((metres * scale).toPrecision(3))} ${unit}`.replace("-", "−");
}
