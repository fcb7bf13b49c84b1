// The emergency stop. It is loaded by itself, so it works even if the rest of the page does not.

import { onPress } from "./buttons.js";
import { link, onFrame, outOfReach, send, sleep, staleness } from "./connection.js";
import { $, grouped, listed, regularly, sentence, write } from "./dom.js";

const ALARM_AFTER = 500; // Milliseconds without a confirmation.
const STOP_TIMEOUT = 2000; // Milliseconds.
const RETRY_PERIOD = 200; // Milliseconds.
const SETTLE = 1000; // Milliseconds for the frames to show a stop that has been confirmed.

let pending = null; // The stop that is on its way: {since, reason}.
let confirmed = null; // The last one that got through: {at, took, shown}.

export const stopping = () => pending !== null;

/** Repeat the stop until every plant has confirmed it, across a restart of the coordinator too. */
async function stop() {
  if (pending || link.complete) return;
  pending = { since: performance.now(), reason: "" };
  let attempt = send({ command: "stop" }, STOP_TIMEOUT);
  dispatchEvent(new Event("emergency-stop"));
  show();
  for (let reply = await attempt; !reply.done && !reply.partial; reply = await attempt) {
    pending.reason = sentence(reply.text);
    if (link.complete) return; // The alarm stays.
    attempt = sleep(RETRY_PERIOD).then(() => send({ command: "stop" }, STOP_TIMEOUT));
  }
  confirmed = { at: performance.now(), took: performance.now() - pending.since };
  pending = null;
  show();
}

/** A dry run never says that it is stopped, but nothing can arm it. */
const holds = (frame) => frame?.state === "stopped" || (frame?.state === "dry run" && confirmed !== null);

function buttonState() {
  if (pending && (pending.reason || performance.now() - pending.since > ALARM_AFTER)) {
    return ["unconfirmed", "Not confirmed", link.ended ? "The run has ended" : "Still trying"];
  }
  if (pending) return ["sending", "Stopping", "Waiting for the plants"];
  if (link.ended) return ["ended", "Ended", "This stop no longer works"];
  if (!link.trusted) return ["barred", "No stop here", "This page has no token"];
  const justNow = confirmed && !confirmed.shown && performance.now() - confirmed.at < SETTLE;
  if (justNow || (holds(link.frame) && !staleness())) {
    if (outOfReach().length) return ["partial", "Not all stopped", `No link to ${listed(outOfReach())}`];
    const took = confirmed ? ` in ${grouped(Math.ceil(confirmed.took))}\u00a0ms` : "";
    return ["confirmed", "Stopped", `Every plant confirmed${took}`];
  }
  return ["ready", "Stop", document.hasFocus() ? "" : "Click the page to use Space"];
}

function show() {
  const [state, word, note] = buttonState();
  $("stop").dataset.state = state;
  write($("stop-word"), word);
  write($("stop-note"), note);
  $("alarm").hidden = state !== "unconfirmed" && state !== "partial";
  $("unconfirmed").hidden = state !== "unconfirmed";
  $("partial").hidden = state !== "partial";
  write($("reason"), pending?.reason || "Nothing has answered yet.");
  write($("loose"), listed(outOfReach()));
}

// Space belongs to the stop alone, whatever has the focus. It never presses a button, so it cannot arm.
for (const type of ["keydown", "keyup"]) {
  const listener = (event) => {
    if (event.code !== "Space" && event.key !== " ") return;
    event.preventDefault();
    event.stopImmediatePropagation();
    if (type === "keydown" && !(event.repeat && confirmed)) stop();
  };
  addEventListener(type, listener, { capture: true });
}

onPress($("stop"), stop);

onFrame((frame) => {
  if (confirmed && holds(frame)) confirmed.shown = true;
  else if (confirmed?.shown || performance.now() - confirmed?.at > SETTLE) confirmed = null;
  show();
});
regularly(show);
