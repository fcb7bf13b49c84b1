// The table of robots, worst first.

import { onRelease } from "./buttons.js";
import { link } from "./connection.js";
import { ask, canHalt } from "./dialogs.js";
import { $, arrange, grouped, sentence, span, write } from "./dom.js";

const MAX_ROWS = 40;
const MAX_ROWS_WITHOUT_SEARCH = 12;
const FAULTS = ["no agent", "stuck", "not seen", "unknown", "dark", "out of control"]; // The worst last.
const [OK, WARN, FAULT] = [0, 1, 2];

const rows = new Map();

const level = (bad, watch) => (bad ? FAULT : watch ? WARN : OK);

/** How worrying each column is. The levels are coarse, so that rows keep their places. */
function levels({ state, link_age, clock_error, battery, trouble }, phase) {
  if (state === "retired" || phase === "ended") return [OK, OK, OK, OK];
  return [
    level(FAULTS.includes(state), trouble || (phase === "running" && ["parked", "stopped"].includes(state))),
    level(link_age > 2, link_age > 1),
    level(clock_error > 0.1, clock_error > 0.03),
    level(battery !== null && battery <= 10, battery !== null && battery <= 25),
  ];
}

function newRow(index, name, select) {
  const retire = () => {
    select(index);
    ask({
      title: `Retire ${name}?`,
      text: "It stays parked for the rest of the run, as an obstacle where it was last seen. Check that it is there.",
      verb: "Retire for good",
      request: { command: "retire", robot: name },
      holds: () => link.frame.robots[index].state !== "retired",
    });
  };
  const finder = element("button", { type: "button", title: `Show ${name} on the map`, onclick: () => select(index) }, name);
  const button = element("button", { type: "button", "aria-label": `Retire ${name}` }, "Retire");
  onRelease(button, retire);
  const cells = [0, 1, 2, 3].map(() => element("td")), trouble = element("td", { colspan: 6 });
  const row = element("tr", {}, element("th", { scope: "row" }, finder), ...cells, element("td", {}, button));
  return { row, cells, button, trouble, note: element("tr", { class: "trouble" }, trouble) };
}

/** A trouble that the row above has too is told once. */
function fill({ row, cells, button, trouble, note }, { robot, levels }, selected, above) {
  const known = (value, text) => (value === null ? "–" : text(value));
  const texts = [
    robot.state,
    known(robot.link_age, (age) => span(Math.max(age, 0.1))),
    known(robot.clock_error, (error) => (error < 1 ? `${Math.ceil(1000 * error)} ms` : span(error))),
    known(robot.battery, (battery) => `${battery} %`),
  ];
  cells.forEach((cell, column) => {
    write(cell, texts[column]);
    cell.dataset.level = levels[column];
  });
  row.dataset.state = robot.state;
  row.classList.toggle("selected", selected);
  button.disabled = !canHalt() || robot.state === "retired";
  write(trouble, sentence(robot.trouble ?? ""));
  return robot.trouble && robot.trouble !== above?.robot.trouble && robot.state !== "retired" ? [row, note] : [row];
}

export function showRobots(robots, phase, selected, select) {
  const entries = robots.map((robot, index) => {
    const found = levels(robot, phase);
    const fault = found[0] === FAULT ? 20 * FAULTS.indexOf(robot.state) : 0; // It outweighs the other columns.
    const weight = robot.state === "retired" ? -1 : found.reduce((sum, one) => sum + [0, 1, 5][one], fault);
    return { robot, index, levels: found, weight };
  });
  const wanted = $("find").value.trim().toLowerCase();
  const matches = entries.filter(({ robot }) => `${robot.name} ${robot.state}`.toLowerCase().includes(wanted));
  matches.sort((a, b) => b.weight - a.weight || (a.weight > 0 && a.robot.battery - b.robot.battery) || 0);
  const shown = matches.slice(0, MAX_ROWS), more = matches.length - shown.length;
  if (selected !== null && !shown.includes(entries[selected])) shown.unshift(entries[selected]);
  const nodes = shown.flatMap((entry, place) => {
    if (!rows.has(entry.index)) rows.set(entry.index, newRow(entry.index, entry.robot.name, select));
    return fill(rows.get(entry.index), entry, entry.index === selected, shown[place - 1]);
  });
  arrange($("rows"), nodes);
  $("find").hidden = robots.length <= MAX_ROWS_WITHOUT_SEARCH;
  write($("more"), more ? `${grouped(more)} more, none worse. Find one by name.` : matches.length ? "" : "No robot matches.");
  const worrying = entries.filter(({ weight }) => weight > 0).length;
  write($("tally"), `${grouped(robots.length)}${worrying ? ` · ${grouped(worrying)} to check` : ""}`);
  $("tally").dataset.level = worrying ? WARN : OK;
}
