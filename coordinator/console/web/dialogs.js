// Questions to the operator, and replies to commands. Nothing here is modal, so the stop stays in reach.

import { link, send, staleness } from "./connection.js";
import { $, regularly, sentence, write } from "./dom.js";
import { stopping } from "./stop.js";

const CONFIRM_DELAY = 600; // Milliseconds before a question can be agreed to: longer than a double click.
const REPLY_TIME = 3000; // Milliseconds, for a command that was done. A refusal stays until it is dismissed.
const REPLY_TIME_PER_CHARACTER = 50; // Milliseconds.
const REPLY_TIMEOUT = 65000; // Milliseconds.

let question = null, fading = 0;

/** A silent plant does not bar these commands, since retiring its robot is the remedy. */
export const canCommand = () => link.trusted && !link.ended && !staleness()?.cutOff;

/** Letting robots move takes a view of the present, and no stop on its way. */
export const canAllowMotion = () => canCommand() && !staleness() && !stopping();

export async function command(request) {
  $("reply").hidden = true;
  const { done, text } = await send(request, REPLY_TIMEOUT);
  const [outcome, word] = done ? ["done", "Done."] : done === null ? ["unknown", "No answer."] : ["refused", "Not done."];
  $("reply").dataset.outcome = outcome;
  write($("reply-word"), word);
  write($("reply-text"), done === null ? "Check whether it took effect." : sentence(text));
  $("reply").hidden = false;
  clearTimeout(fading);
  if (done) fading = setTimeout(() => ($("reply").hidden = true), REPLY_TIME + REPLY_TIME_PER_CHARACTER * text.length);
  return done;
}

/** The question is withdrawn once `holds()` is false, and can be agreed to only while `able()` is true. */
export function ask({ title, text, verb, request, holds, able = canCommand }) {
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

$("yes").onclick = () => {
  if (question?.able() && question.holds()) command(question.request);
  withdraw();
};
$("no").onclick = withdraw;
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
