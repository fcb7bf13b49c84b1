// The lanes under the scrubber: when there were contacts, infeasible steps, faults and events.
"use strict";

/** `spans` are [begin, end, text]. Those that overlap are drawn darker. */
function lane(label, colour, spans, [first, last], seek) {
  const canvas = element("canvas", { role: "img", "aria-label": `${label}: ${spans.length} marked` });
  const xOf = (t) => 1 + ((t - first) / (last - first || 1)) * (canvas.clientWidth - 2);
  const under = (x) => spans.filter(([begin, end]) => xOf(begin) - 4 <= x && x <= xOf(end) + 4);
  const paint = () => {
    const context = sharpContext(canvas, canvas.clientWidth, canvas.clientHeight), colours = palette();
    context.fillStyle = colours.grid;
    context.fillRect(0, 3, canvas.clientWidth, 9);
    context.fillStyle = colours[colour];
    for (const [begin, end, text] of spans) {
      context.globalAlpha = text ? 0.18 : 1;
      context.fillRect(xOf(begin) - 1, 3, xOf(end) - xOf(begin) + 2, 9);
      context.globalAlpha = 1;
      context.fillRect(xOf(begin) - 1, 3, 2, 9);
    }
  };
  canvas.addEventListener("pointermove", ({ offsetX }) => {
    const told = ([begin, end, text]) => `${text || label}: ${numberText(begin)}${end > begin ? ` to ${numberText(end)}` : ""} s`;
    canvas.title = under(offsetX).slice(0, 12).map(told).join("\n");
  });
  canvas.addEventListener("click", ({ offsetX }) => {
    const near = spans.find(([begin]) => Math.abs(xOf(begin) - offsetX) <= 4);
    seek(near ? near[0] : first + (offsetX / canvas.clientWidth) * (last - first));
  });
  new ResizeObserver(paint).observe(canvas);
  onThemeChange(paint);
  return element("div", { class: "lane" }, canvas, element("span", {}, label));
}

function lanes({ marks, events }, span, seek) {
  return [
    ["Contact", "zone", marks.contact],
    ["Infeasible", "ink", marks.infeasible],
    ["Faults", "density", marks.faults],
    ["Events", "muted", events.map((t) => [t, t])],
  ].flatMap(([label, colour, spans]) => (spans.length ? [lane(label, colour, spans, span, seek)] : []));
}
