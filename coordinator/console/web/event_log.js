// The latest events, newest first.

import { $, clock, grouped, sentence, write } from "./dom.js";

const SEVERE = ["absent", "astray", "battery", "dark", "failed", "late", "runaway", "silent", "stopped", "stuck", "warning"];

let shown = null;

function item({ t, source, kind, text, times }) {
  const own = source === "coordinator" || source === "plant"; // The others do not name themselves.
  const words = own ? [sentence(text)] : [element("span", { class: "muted" }, `${source}: `), text];
  if (times > 1) words.push(element("span", { class: "muted" }, ` ×${times}`));
  const line = element("p", SEVERE.includes(kind) ? { class: "severe" } : {}, ...words);
  return element("li", {}, element("time", {}, clock(t)), line);
}

export function showEvents({ run, events, event_count }) {
  if (shown === `${run} ${event_count}`) return;
  shown = `${run} ${event_count}`;
  const folded = [];
  for (const event of events.toReversed()) {
    const last = folded.at(-1);
    if (last?.text === event.text && last.source === event.source) last.times++;
    else folded.push({ ...event, times: 1 });
  }
  $("events").replaceChildren(...folded.map(item));
  write($("count"), event_count ? grouped(event_count) : "None yet");
}
