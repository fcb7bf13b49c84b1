// The tools over the map. Nothing that is drawn reaches the swarm until the operator applies it.

import { link } from "./connection.js";
import { canEdit, command } from "./dialogs.js";
import { $, regularly, span, write } from "./dom.js";
import { DRAFTS, zonesOf } from "./edit_drafts.js";
import { OverlayPainter } from "./overlay_painter.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const STRIDE = 16, FINE_STRIDE = 2; // Pixels.
const MAX_CAPTIONS = 12;
const FILES_ZONE = /^zone-\d+$/;

export function bindTools(view, scene) {
  const { canvas, camera } = view, buttons = [...$("tools").querySelectorAll("button")];
  let draft = null, opener = null, cursor = null, byKeys = false, sending = false;

  function show() {
    const anyZone = scene().stage.zones.some(({ end }) => end === null || end >= view.frame.t);
    if (link.ended) draft = null;
    for (const button of buttons) button.disabled = !canEdit() || (button.dataset.tool === "remove" && !anyZone);
    $("tools").hidden = Boolean(draft);
    $("draft").hidden = !draft;
    canvas.classList.toggle("drawing", Boolean(draft));
    if (!draft) return;
    const keys = byKeys && !draft.request ? " Arrows move, Enter places." : "";
    write($("hint"), sending ? "Checking the change…" : draft.hint + keys);
    write($("apply"), draft.verb);
    $("apply").disabled = sending || !draft.request || !canEdit();
    $("previous").hidden = $("next").hidden = !draft.several;
    $("undo").hidden = !draft.undo;
  }

  function changed(complete = false) {
    show();
    if (complete) $("apply").focus({ preventScroll: true });
    view.redraw();
  }

  function close() {
    const focused = $("map").contains(document.activeElement) || document.activeElement === document.body;
    if (!draft) return;
    draft = null;
    changed();
    if (focused) opener.focus({ preventScroll: true });
  }

  for (const button of buttons) {
    button.onclick = (event) => {
      draft = new DRAFTS[button.dataset.tool](view, scene);
      opener = button;
      byKeys = !event.pointerType;
      cursor = byKeys ? camera.middle : null;
      changed();
      canvas.focus({ preventScroll: true });
    };
  }
  const editing = (edit) => () => {
    edit();
    changed();
  };
  const undo = editing(() => draft.undo?.());
  $("previous").onclick = editing(() => draft.step(-1));
  $("next").onclick = editing(() => draft.step(1));
  $("undo").onclick = undo;
  $("discard").onclick = close;
  $("apply").onclick = async () => {
    const sent = draft;
    sending = true;
    show();
    const done = await command(sent.request); // A draft that is refused stays, to be mended.
    sending = false;
    if (draft !== sent) return;
    if (done) close();
    else canvas.focus({ preventScroll: true });
  };

  view.grab = (point) => {
    if (!draft || sending) return null;
    draft.press?.(point);
    return { end: (end) => draft && changed(draft.place(end)) };
  };
  for (const type of ["pointerdown", "pointermove", "pointerleave"]) {
    canvas.addEventListener(type, (event) => {
      if (!draft) return;
      cursor = type === "pointerleave" ? null : camera.toWorld([event.offsetX, event.offsetY]);
      byKeys = false;
      view.redraw();
    });
  }

  function moveCursor(event) {
    const way = ARROWS[event.key], stride = event.shiftKey ? FINE_STRIDE : STRIDE;
    const pixel = camera.toScreen(cursor ?? camera.middle), size = [camera.width, camera.height];
    if (way) {
      const wanted = pixel.map((value, axis) => value + stride * way[axis]);
      const within = wanted.map((value, axis) => Math.min(Math.max(value, 0), size[axis]));
      if (camera.zoom > 1) camera.pan(within[0] - wanted[0], within[1] - wanted[1]);
      cursor = camera.toWorld(within);
      byKeys = true;
      changed();
    } else if (event.key === "Enter" && !event.repeat) changed(draft.place((cursor ??= camera.middle)));
    else if (event.key === "Backspace") undo();
    else return;
    event.preventDefault();
  }

  // This hears the keys before the view, which would pan.
  $("floor").addEventListener("keydown", (event) => draft && !sending && moveCursor(event), { capture: true });
  addEventListener("keydown", (event) => event.key === "Escape" && close());
  addEventListener("emergency-stop", close);

  view.overlay = (context) => {
    const painter = new OverlayPainter(context, view), { t } = view.frame;
    const choosing = draft instanceof DRAFTS.remove, coming = view.stage.zones.some(({ begin }) => begin > t);
    const zones = view.layers.zones && (choosing || coming) ? zonesOf(scene(), t) : [];
    // The view outlines a zone only shortly before it begins, but one that was added must show at once.
    const marked = zones.filter(({ name, begin }) => choosing || (begin > t && !FILES_ZONE.test(name)));
    for (const { name, rings, radius, begin } of marked) {
      if (begin - t >= NOTICE * view.stage.duration) painter.coming(rings, radius);
      if (marked.length <= MAX_CAPTIONS) painter.caption(rings, radius, begin > t ? `${name} in ${span(begin - t)}` : name);
    }
    draft?.draw(painter, cursor);
    if (draft && byKeys && document.activeElement === canvas) painter.crosshair(cursor);
  };
  regularly(show);
  show();
}
