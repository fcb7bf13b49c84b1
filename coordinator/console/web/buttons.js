// Presses that count though the page shifts under the hand, where a browser's own click is lost.

/** Enter and assistive tools give only a click. */
const onKeyClick = (button, act) => button.addEventListener("click", (event) => event.detail || act());

/** It acts at once, even if the hand then slips off. For commands that only halt, and can be undone. */
export function onPress(button, act) {
  button.addEventListener("pointerdown", () => button.disabled || act());
  onKeyClick(button, act);
}

/** It acts when the hand lifts from the button, or from where the button was. */
export function onRelease(button, act) {
  button.addEventListener("pointerdown", (press) => {
    if (press.button || button.disabled) return;
    const before = button.getBoundingClientRect(), held = new AbortController();
    const end = ({ type, pointerId, x, y }) => {
      if (pointerId !== press.pointerId) return;
      held.abort();
      const under = ({ left, right, top, bottom }) => left <= x && x <= right && top <= y && y <= bottom;
      if (type === "pointerup" && [before, button.getBoundingClientRect()].some(under)) act();
    };
    for (const type of ["pointerup", "pointercancel"]) addEventListener(type, end, { signal: held.signal });
  });
  onKeyClick(button, act);
}
