// The buttons that go with a view.
"use strict";

const LAYER_NAMES = {
  target: "Target",
  zones: "Zones",
  trails: "Trails",
  names: "Names",
  measured: "Measured",
  density: "Density",
  voronoi: "Voronoi",
  cells: "Own cells",
};

/** Children that are strings become text, never markup. An attribute whose name begins "on" is a listener. */
function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else node.setAttribute(name, value);
  }
  node.append(...children);
  return node;
}

function iconButton(icon, label, onclick) {
  return element("button", { type: "button", class: "icon", title: label, "aria-label": label, onclick }, icon);
}

/** One row: a toggle for each layer but those `leftOut`, which is its legend too, and the zoom. */
function viewControls(view, ...leftOut) {
  const layers = Object.keys(LAYER_NAMES).filter((layer) => !leftOut.includes(layer));
  const toggle = (layer) => {
    const onclick = ({ currentTarget }) => {
      view.layers[layer] = !view.layers[layer];
      currentTarget.setAttribute("aria-pressed", view.layers[layer]);
      view.redraw();
    };
    const attributes = { type: "button", class: "chip", "aria-pressed": view.layers[layer], onclick };
    return element("button", attributes, element("i", { class: `key ${layer}` }), LAYER_NAMES[layer]);
  };
  const zoom = (sign, label, act) =>
    iconButton(sign, label, () => {
      act(view.camera);
      view.redraw();
    });
  return element(
    "div",
    { class: "view-controls" },
    element("div", { role: "group", "aria-label": "Layers" }, ...layers.map(toggle)),
    element(
      "div",
      { role: "group", "aria-label": "Zoom" },
      zoom("−", "Zoom out", (camera) => camera.magnify(1 / 1.5)),
      zoom("+", "Zoom in", (camera) => camera.magnify(1.5)),
      zoom("Fit", "Fit the arena", (camera) => camera.fit()),
    ),
  );
}

function themeButton() {
  const onclick = () => {
    const { dataset } = document.documentElement;
    const dark = dataset.theme ? dataset.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
    dataset.theme = dark ? "light" : "dark";
  };
  return iconButton(element("i", { class: "key theme" }), "Switch between light and dark", onclick);
}
