// The page's side of the server: the token, the frames and the commands.

const FRAME_TIMEOUT = 2000; // Milliseconds for a frame. A frozen server must not use up the browser's connections.
const RETRY_PERIOD = 400; // Milliseconds.
const STALE = 1; // Seconds.

// The token leaves the address bar, which may be on a projector, and lasts as long as the tab.
let token = location.hash.slice(1).replace(/[^\w-]/g, "");
try {
  if (token) sessionStorage.setItem("token", token);
  token = sessionStorage.getItem("token") ?? "";
  history.replaceState(null, "", location.pathname);
} catch {
  // Storage is turned off, so the address must go on holding the token.
}
addEventListener("hashchange", () => location.reload());

const headers = { Authorization: `Bearer ${token}` };
const listeners = [];
const runOf = (frame) => frame.run.replace(/-[^-]*$/, ""); // Without its coordinator's incarnation.

export const link = {
  frame: null,
  askedAt: 0, // The frame was made after this.
  seenAt: 0, // When a frame last had a robot that the tracker saw.
  trusted: true, // Whether the server takes this page's commands.
  get ended() {
    return this.frame?.state === "ended";
  },
  /** A run that has ended early may yet be resumed. */
  get complete() {
    return this.ended && !this.frame.ending;
  },
};

export const onFrame = (listener) => listeners.push(listener);

/** Why the view cannot be relied on, and its age in seconds. Null if it can. */
export function staleness() {
  const { frame } = link;
  if (link.ended) return null;
  const silence = (performance.now() - link.askedAt) / 1000;
  if (!frame) return { age: silence, cause: "The coordinator has not answered yet.", cutOff: true };
  const age = silence + frame.age + (frame.plant_age ?? 0);
  if (silence > STALE) return { age, cause: "The coordinator does not answer.", cutOff: true };
  if (frame.age > STALE) return { age, cause: "The coordinator is stuck.", cutOff: true };
  if (frame.plant_age > STALE) return { age, cause: "A plant has fallen silent." };
  const blindness = (performance.now() - link.seenAt) / 1000;
  return blindness > STALE + silence ? { age: blindness, cause: "The tracker sees no robot." } : null;
}

/** The names of the robots that their plant has lost, and that may be driving on. */
export function outOfReach() {
  const robots = link.frame && link.frame.state !== "dry run" ? link.frame.robots : [];
  return robots.filter(({ state }) => state === "dark").map(({ name }) => name);
}

function blind({ robots }) {
  const serving = robots.filter(({ state }) => state !== "retired");
  return serving.length > 0 && serving.every(({ state }) => state === "not seen");
}

/** The server's reply. With no answer, `done` is null: the command may or may not have been carried out. */
export async function send(command, timeout) {
  try {
    const response = await fetch("command", {
      method: "POST",
      headers,
      body: JSON.stringify({ ...command, run: link.frame?.run }),
      priority: "high",
      signal: AbortSignal.timeout(timeout),
    });
    return await response.json();
  } catch {
    return { done: null, text: "the coordinator does not answer." };
  }
}

export const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

// The server paces this loop, since a browser slows the timers of a tab that is out of view.
async function follow() {
  while (!link.complete) {
    const askedAt = performance.now();
    try {
      const response = await fetch("frame", { headers, signal: AbortSignal.timeout(FRAME_TIMEOUT) });
      if (!response.ok) throw new Error(response.statusText);
      const frame = await response.json();
      if (link.frame && runOf(frame) !== runOf(link.frame)) return location.reload();
      Object.assign(link, { frame, askedAt, trusted: response.headers.get("Token") === "good" });
      if (!blind(frame) || !link.seenAt) link.seenAt = askedAt;
      for (const listener of listeners) queueMicrotask(() => listener(frame));
    } catch {
      await sleep(link.ended ? FRAME_TIMEOUT : RETRY_PERIOD);
    }
  }
}

follow();
