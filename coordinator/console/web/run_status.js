// The run's state and time, and the buttons to start, pause, resume, arm and finish.

import { onPress, onRelease } from "./buttons.js";
import { link, outOfReach, staleness } from "./connection.js";
import { ask, canAllowMotion, canHalt, command } from "./dialogs.js";
import { $, clock, listed, span, write } from "./dom.js";

const LABELS = {
  waiting: "Waiting",
  running: "Running",
  paused: "Paused",
  stopped: "Stopped",
  "dry run": "Dry run",
  ended: "Ended",
};

function meaning(frame) {
  switch (frame.state) {
    case "waiting":
      if (frame.missing.length) return `For ${listed(frame.missing)}.`;
      return frame.awaits_start ? "Until you press Start." : "Robots are about to move.";
    case "running":
      return "Armed. Robots may move.";
    case "paused":
      return "Robots move only to leave a zone.";
    case "stopped":
      return frame.paused ? "Parked until you arm and resume." : "Parked until you arm.";
    case "dry run":
      return "Nothing can move without --arm.";
    default:
      return frame.ending ? `Cut short: ${frame.ending}` : "The terminal has the results.";
  }
}

export function showRunStatus(stage) {
  const { frame } = link, stale = staleness();
  if (!frame && stale.age < 2) return;
  const word = stale ? "Stale" : LABELS[frame.state], age = stale && frame ? `${span(stale.age)} old` : "";
  document.body.dataset.state = stale ? "stale" : frame.state;
  document.body.classList.toggle("cut-off", Boolean(stale?.cutOff));
  const title = `${word} · ${stage?.name ?? "sparseswarm"}`;
  if (document.title !== title) document.title = title;
  write($("state"), word);
  write($("age"), age);
  const viewOnly = !link.trusted && !link.ended && "View only. To send commands, open the address that run printed.";
  const loose = !stale && !link.ended && outOfReach().length > 0;
  const warning = loose && `No stop can reach ${listed(outOfReach())}.`;
  write($("meaning"), stale?.cause ?? (warning || viewOnly || meaning(frame)));
  $("meaning").dataset.level = loose ? 2 : 0;
  $("veil").hidden = !stale && !link.ended;
  write($("veil-word"), stale ? `Stale${age && `: ${age}`}` : "The run has ended");
  write($("veil-text"), stale ? "Robots may be elsewhere, and moving." : "This is where the robots were last seen.");
  if (!frame) return;
  showRunButtons(frame);
  if (!stage) return;
  write($("time"), clock(Math.min(frame.t, stage.duration)));
  write($("duration"), `of ${clock(stage.duration)}`);
  $("progress").value = Math.max(frame.t, 0) / stage.duration;
  write($("name"), stage.name);
  write($("kind"), frame.hardware ? "Hardware" : "Simulated");
  $("kind").className = frame.hardware ? "badge caution" : "badge";
  $("kind").hidden = false;
}

/** Each command has a button of its own, so a second click never undoes the first. */
function showRunButtons(frame) {
  $("start").hidden = !frame.awaits_start;
  $("start").disabled = !canAllowMotion() || frame.missing.length > 0;
  $("finish").hidden = frame.awaits_start;
  $("finish").disabled = !canHalt() || frame.t <= 0;
  $("pause").disabled = !canHalt() || (frame.paused && !staleness());
  $("resume").disabled = !canAllowMotion() || !frame.paused;
  $("arm").disabled = !canAllowMotion() || !awaitsArming(frame);
}

/** A plant that has restarted is stopped, while the others run on. */
function awaitsArming({ state, robots }) {
  return state === "stopped" || (state !== "dry run" && robots.some((robot) => robot.state === "stopped"));
}

$("start").onclick = () => {
  if (!link.frame.hardware) return command({ command: "start" });
  ask({
    title: "Start the run?",
    text: "If they are armed, real robots will move at once. Check that the arena is clear.",
    verb: "Start the run",
    request: { command: "start" },
    holds: () => link.frame.awaits_start,
    able: canAllowMotion,
  });
};
onRelease($("finish"), () =>
  ask({
    title: "Finish the run?",
    text: "Robots are parked, and the run is judged up to here. It cannot be continued.",
    verb: "Finish the run",
    request: { command: "finish" },
    holds: () => true,
  }),
);
onPress($("pause"), () => command({ command: "pause" }));
$("resume").onclick = () => command({ command: "resume", stops: link.frame.stops });
$("arm").onclick = () => {
  const { run, stops, paused } = link.frame;
  ask({
    title: "Arm the swarm?",
    text: `${paused ? "Robots may move, and go on when you resume." : "Robots will move at once."} Check that the arena is clear.`,
    verb: "Arm the swarm",
    request: { command: "arm", stops },
    holds: () => awaitsArming(link.frame) && link.frame.stops === stops && link.frame.run === run,
    able: canAllowMotion,
  });
};
