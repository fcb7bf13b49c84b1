// The live console: it follows the run, and keeps each part of the page up to date.
// A name that is used here or in its modules, but not imported, is the report's, from view.js.

import { link, onFrame, sleep } from "./connection.js";
import { $, regularly } from "./dom.js";
import { bindTools } from "./edit_tools.js";
import { showEvents } from "./event_log.js";
import { PositionInterpolator } from "./interpolation.js";
import { showRobots } from "./robot_table.js";
import { showRunStatus } from "./run_status.js";

const TABLE_PERIOD = 250; // Milliseconds. Figures that change faster cannot be read.
const CELL_PERIOD = 250; // Milliseconds.
const MAX_COAST = 0.1; // Seconds for which zones move on between frames.
const CROWD = 100; // Marks on more robots than this, all stopped, would hide where they are.
const DEBOUNCE = 500; // A robot that is parked or out of sight for fewer milliseconds is no news.
const MARKS = {
  "out of control": "contact", dark: "contact",
  unknown: "absent", "not seen": "absent", retired: "absent",
  stuck: "parked", "no agent": "parked", parked: "parked", stopped: "parked",
};

const interpolator = new PositionInterpolator();
let robots = [], drivingAt = [];
let scene = null, cells = null, loading = false, heardAt = 0, tableAt = -Infinity;

export let view = null;

async function loadScene() {
  loading = true;
  try {
    scene = await (await fetch("scene", { signal: AbortSignal.timeout(60000) })).json();
  } catch {
    await sleep(500); // The next frame asks again.
    return;
  } finally {
    loading = false;
  }
  if (view) return view.setStage(scene.stage);
  view = new View($("view"), scene.stage);
  const controls = viewControls(view, "measured", scene.distributed ? "voronoi" : "cells");
  controls.lastChild.append(themeButton());
  $("map").append(controls);
  bindTools(view, () => scene);
  paint();
  if (scene.distributed) followCells();
}

/** They are larger than a frame and change seldom, so they come by themselves, and only while they are shown. */
async function followCells() {
  while (!link.complete) {
    try {
      cells = view.layers.cells ? await (await fetch("cells", { signal: AbortSignal.timeout(2000) })).json() : null;
    } catch {
      // The page says by itself that it is stale.
    }
    await sleep(CELL_PERIOD);
  }
}

function paint() {
  const { frame } = link, now = performance.now();
  const coast = frame.state === "waiting" ? 0 : Math.min((now - heardAt) / 1000, MAX_COAST);
  const crowded = robots.length > CROWD;
  view.frame = {
    t: Math.min(Math.max(frame.t + coast, 0), scene.stage.duration),
    positions: interpolator.at(now),
    yaws: frame.yaws,
    cells,
    trail: interpolator.trail,
    states: robots.map(({ state }) => (state === "stopped" && crowded ? null : MARKS[state])),
  };
  view.paint();
  // However large the swarm, painting leaves the page free for a stop most of the time.
  const rest = now - heardAt > 1000 ? TABLE_PERIOD : 2 * (performance.now() - now);
  setTimeout(() => requestAnimationFrame(paint), rest);
}

function refresh() {
  showRunStatus(scene?.stage);
  if (!link.frame || performance.now() - tableAt < TABLE_PERIOD) return;
  tableAt = performance.now();
  showRobots(robots, link.frame.state, view?.selected ?? null, (robot) => view?.select(robot));
  showEvents(link.frame);
}

function debounced(robot, index) {
  if (robot.state === "driving") drivingAt[index] = heardAt;
  const passing = ["parked", "not seen"].includes(robot.state) && heardAt - drivingAt[index] < DEBOUNCE;
  return passing ? { ...robot, state: "driving", trouble: null } : robot;
}

onFrame((frame) => {
  heardAt = performance.now();
  robots = frame.robots.map(debounced);
  interpolator.onPositions(robots.map((robot) => robot.position), heardAt);
  if (!loading && (scene?.revision !== frame.revision || scene.run !== frame.run)) loadScene();
  refresh();
});
regularly(refresh);
