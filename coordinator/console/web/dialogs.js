// Questions to the operator, and replies to commands. Nothing here is modal, so the stop stays in reach.

import { onRelease } from "./buttons.js";
import { link, send, staleness } from "./connection.js";
import { $, regularly, sentence, write } from "./dom.js";
import { stopping } from "./stop.js";

const CONFIRM_DELAY = 600; // Milliseconds before a question can be agreed to: longer than a double click.
const REPLY_TIME = 3000; // Milliseconds, for a command that was done. A refusal stays until it is dismissed.
const REPLY_TIME_PER_CHARACTER = 50; // Milliseconds.
const PATIENCE = 1000; // Milliseconds, after which the page says that a command has no answer yet.
const REPLY_TIMEOUT = 65000; // Milliseconds.

let question = null, fading = 0;

/** A stale view bars nothing that halts robots. That is when it is wanted, and the page may be the slow one. */
export const canHalt = () => link.trusted && !link.ended;

export const canEdit = () => canHalt() && !staleness()?.cutOff;

/** Letting robots move takes a view of the present, and no stop on its way. */
export const canAllowMotion = () => canHalt() && !staleness() && !stopping();

function showReply(outcome, word, text) {
  $("reply").dataset.outcome = outcome;
  write($("reply-word"), word);
  write($("reply-text"), text);
  $("reply").hidden = false;
  clearTimeout(fading);
}

export async function command(request) {
  $("reply").hidden = true;
  const waiting = setTimeout(showReply, PATIENCE, "sent", "Sent.", "There is no answer yet.");
  const { done, text } = await send(request, REPLY_TIMEOUT);
  clearTimeout(waiting);
  if (done === null) showReply("unknown", "No answer.", "Check whether it took effect.");
  else showReply(...(done ? ["done", "Done."] : ["refused", "Not done."]), sentence(text));
  if (done) fading = setTimeout(() => ($("reply").hidden = true), REPLY_TIME + REPLY_TIME_PER_CHARACTER * text.length);
  return done;
}

/** The question is withdrawn once `holds()` is false, and can be agreed to only while `able()` is true. */
export function ask({ title, text, verb, request, holds, able = canHalt }) {
  question = { request, holds, able, opener: document.activeElement, since: performance.now() };
  write($("question-title"), title);
  write($("question-text"), text);
  write($("yes"), verb);
  $("yes").disabled = $("reply").hidden = true;
  $("question").hidden = false;
  $("no").focus();
}

function withdraw() {
  if (!question) return;
  if ($("question").contains(document.activeElement)) question.opener.focus({ preventScroll: true });
  $("question").hidden = true;
  question = null;
}

regularly(() => {
  if (question && (link.ended || !question.holds())) withdraw();
  $("yes").disabled = !question?.able() || performance.now() - question.since < CONFIRM_DELAY;
});

onRelease($("yes"), () => {
  if (!question?.able()) return;
  if (question.holds()) command(question.request);
  withdraw();
});
onRelease($("no"), withdraw);
$("dismiss").onclick = () => ($("reply").hidden = true);
addEventListener("emergency-stop", () => {
  withdraw();
  $("reply").hidden = true;
});
addEventListener("keydown", (event) => {
  if (event.key === "Enter" && event.repeat) event.preventDefault(); // A held key presses one button only.
  if (event.key !== "Escape") return;
  withdraw();
  $("reply").hidden = true;
});
