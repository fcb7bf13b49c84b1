// The report's player: one moment, which the view, the plots, the scrubber and the events all show.
"use strict";

const RATES = [0.1, 0.25, 0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1000];
const PLAYING_SECONDS = 45; // A longer run starts at a speed that fits it into this.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const replay = new Replay(data), view = new View(byId("view"), data.stage), span = [replay.first, replay.last];
const events = [...document.querySelectorAll("#events .event")], eventTimes = events.map((row) => Number(row.dataset.t));
const charts = data.charts.map((chart, n) => new Chart(chart, data.marks, span, n === data.charts.length - 1, seek));
let now = replay.first, playing = 0; // The request for the next frame, while it plays.

function show(t) {
  now = t;
  view.frame = replay.frameAt(t);
  view.paint();
  for (const chart of charts) chart.show(t);
  const digits = data.dt < 0.01 ? 3 : data.dt < 0.5 ? 2 : 1, whole = replay.last.toFixed(digits);
  byId("clock").textContent = `${t.toFixed(digits).padStart(whole.length, "\u2007")} / ${Number(whole)} s`;
  byId("scrubber").value = t;
  byId("scrubber").setAttribute("aria-valuetext", `${t.toFixed(digits)} seconds`);
  document.querySelector("#events [aria-current]")?.removeAttribute("aria-current");
  if (eventTimes[0] <= t) events[lastUpTo(eventTimes, t)].setAttribute("aria-current", "time");
  describeRobot();
}

/** A still picture is always of a recorded tick. */
function seek(t) {
  cancelAnimationFrame(playing);
  playing = 0;
  byId("play").setAttribute("aria-label", "Play");
  show(replay.times[nearestIn(replay.times, t)]);
}

function playOrPause() {
  if (playing) return seek(now);
  let last = null;
  const advance = (clock) => {
    const t = now + (Math.min(clock - (last ?? clock), 250) / 1000) * byId("rate").value;
    last = clock;
    if (t >= replay.last) return seek(replay.last);
    show(t);
    playing = requestAnimationFrame(advance);
  };
  if (now >= replay.last) show(replay.first);
  byId("play").setAttribute("aria-label", "Pause");
  playing = requestAnimationFrame(advance);
}

function step(frames) {
  const index = Math.min(Math.max(nearestIn(replay.times, now) + frames, 0), replay.times.length - 1);
  seek(replay.times[index]);
}

function describeRobot() {
  const { selected, frame } = view, words = { parked: "parked", absent: "out of service", contact: "in contact" };
  byId("robot").hidden = selected === null;
  if (selected === null) return;
  const place = frame.positions[selected]?.map((value) => value.toFixed(2).replace("-", "−")).join(", ");
  const facts = [place && `(${place}) m`, words[frame.states[selected]], !frame.measured[selected] && "not seen"];
  byId("robot").textContent = [data.stage.names[selected], ...facts.filter(Boolean)].join(" · ");
}

function toggleFullScreen() {
  if (document.fullscreenElement) document.exitFullscreen();
  else if (document.fullscreenEnabled) byId("player").requestFullscreen();
}

function onKey(event) {
  const { key, target, shiftKey } = event, jump = Math.ceil(replay.times.length / 20);
  if (event.defaultPrevented || event.ctrlKey || event.metaKey || event.altKey || target.matches("select")) return;
  const onScrubber = target === byId("scrubber"), inPlayer = byId("player").contains(target);
  const way = { ArrowLeft: -1, ArrowRight: 1, ...(onScrubber && { ArrowDown: -1, ArrowUp: 1 }) }[key];
  if (way) step(way * (shiftKey ? jump : 1));
  else if (key === " " && !target.matches("button")) playOrPause();
  else if (inPlayer && (key === "Home" || key === "End")) seek(key === "Home" ? replay.first : replay.last);
  else if (key === "f" || key === "F") toggleFullScreen();
  else if (key === "Escape") view.select(null);
  else return;
  event.preventDefault();
}

function build() {
  const [left, bottom, right, top] = data.stage.bounds;
  const controls = viewControls(view, data.cells ? "voronoi" : "cells");
  const rate = RATES.find((rate) => rate >= 1 && replay.last / rate <= PLAYING_SECONDS) ?? RATES.at(-1);
  const fullScreen = iconButton(element("i", { class: "key fullscreen" }), "Fill the screen", toggleFullScreen);
  if (document.fullscreenEnabled) controls.lastChild.append(fullScreen);
  document.querySelector("header").append(themeButton());
  byId("player").append(controls);
  byId("player").style.setProperty("--tall", (top - bottom) / (right - left));
  byId("timeline").append(...lanes(data, span, seek));
  byId("charts").append(...charts.map((chart) => chart.figure));
  byId("rate").append(...RATES.filter((r) => r <= 10 * rate).map((r) => new Option(`${r}×`, r, false, r === rate)));
  Object.assign(byId("scrubber"), { min: replay.first, max: replay.last });
  byId("scrubber").addEventListener("input", (event) => seek(Number(event.target.value)));
  byId("play").addEventListener("click", playOrPause);
  document.addEventListener("keydown", onKey);
  document.addEventListener("click", (event) => {
    const { t, robot } = event.target.closest("[data-t]")?.dataset ?? {};
    if (t === undefined) return;
    const index = data.stage.names.indexOf(robot);
    view.select(index < 0 ? null : index);
    seek(Number(t));
    view.canvas.scrollIntoView({ block: "nearest" });
  });
  view.onselect = describeRobot;
  seek(data.opening);
}

build();
