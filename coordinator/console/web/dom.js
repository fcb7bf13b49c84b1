// Small helpers. Text from the run only ever goes in as text.

export const $ = (id) => document.getElementById(id);

/** Unchanged text is left alone, so that it can be selected, and a screen reader says it once. */
export function write(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** A capital, unless the text may open with a name, which must keep its case. */
export const sentence = (text) =>
  text.replace(/^(the|an?|this|that|every|not?|too|it|emergency) /, (word) => word[0].toUpperCase() + word.slice(1));

export const grouped = (number) => number.toLocaleString("en");

export const listed = (names) =>
  names.slice(0, 3).join(", ") + (names.length > 3 ? ` and ${grouped(names.length - 3)} more` : "");

export function span(seconds) {
  if (seconds < 10) return `${seconds.toFixed(1)} s`;
  return seconds < 120 ? `${Math.floor(seconds)} s` : `${Math.floor(seconds / 60)} min`;
}

export function clock(seconds) {
  const whole = Math.floor(Math.max(seconds, 0) + 1e-6);
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}

/** Make a list hold these nodes in this order, and keep the focus where it is. */
export function arrange(list, nodes) {
  if (nodes.length === list.children.length && nodes.every((node, i) => node === list.children[i])) return;
  const focused = document.activeElement;
  list.replaceChildren(...nodes);
  if (list.contains(focused)) focused.focus({ preventScroll: true });
}

/** Call now and then, so that the page tells the truth even when no frame comes. */
export function regularly(refresh) {
  setInterval(refresh, 100);
  document.addEventListener("visibilitychange", refresh);
}
