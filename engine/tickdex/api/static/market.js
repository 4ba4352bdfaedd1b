// Every index's row, kept current: levels come by WebSocket, and states by asking every few seconds.
// Events: "levels" when levels have moved, "rows" after each answer, "official" for a close or correction.

import { get, socket, token } from "./api.js";

const MAX_TRAIL = 900;
const MANY = 200;

export const market = Object.assign(new EventTarget(), {
  rows: new Map(),
  engine: null,
  // "connecting", "connected", "lost" or "refused"
  connection: "connecting",
  lostAt: null,
  now: () => Date.now() + offsetMs,
  on(name, signal, listener) {
    this.addEventListener(name, listener, { signal });
  },
});

const trails = new Map();
let offsetMs = 0;
let stream = null;
let painting = false;
let wake = () => {};

const announce = (name, detail) => market.dispatchEvent(new CustomEvent(name, { detail }));

export const official = (level) => level.kind === "close" || level.kind === "correction";
export const change = (row) => (row.previous_close == null || row.level == null ? null : row.level - row.previous_close);
export const ratio = (row) => (row.previous_close && row.level != null ? change(row) / row.previous_close : null);
export const refresh = () => wake();

// The server's [seconds, level] points of a day, continued by what this page has seen since.
export function continued(index, date, points) {
  const trail = trails.get(index);
  if (!trail || (date && trail.date < date)) return points;
  if (trail.date !== date) return trail.points;
  const [from, to] = [trail.points[0][0], trail.points.at(-1)[0]];
  return [...points.filter(([time]) => time < from), ...trail.points, ...points.filter(([time]) => time > to)];
}

function extendTrail(level) {
  if (trails.get(level.index)?.date !== level.date) trails.set(level.index, { date: level.date, points: [] });
  const { points } = trails.get(level.index);
  const time = Date.parse(level.time) / 1000;
  if (points.length && time < points.at(-1)[0]) return;
  if (points.length > 1 && Math.floor(time) === Math.floor(points.at(-1)[0])) points.pop();
  points.push([time, level.level]);
  if (points.length > MAX_TRAIL) points.splice(0, MAX_TRAIL / 3);
}

function receive(level) {
  const row = market.rows.get(level.index);
  if (!row) return;
  if (official(level)) {
    if (!(level.seq <= row.seq) && row.seq != null) {
      announce("official", level);
      refresh();
    }
    return;
  }
  extendTrail(level);
  // Only the server knows the previous close of a new day, and whether a day still has a level.
  if (level.date !== row.date || official(row) || level.seq <= row.seq) return;
  const { seq, time, stale, held } = level;
  Object.assign(row, { seq, time, stale, held, level: level.level });
  if (painting) return;
  painting = true;
  requestAnimationFrame(() => {
    painting = false;
    announce("levels");
  });
}

function setConnection(connection) {
  if (connection === "lost" && market.connection !== "lost") market.lostAt = market.now();
  market.connection = connection;
  announce("connection");
}

function listen() {
  const opened = (stream = socket(`every_ms=${market.rows.size > MANY ? 1000 : 250}`));
  opened.onopen = () => setConnection("connected");
  opened.onmessage = (event) => receive(JSON.parse(event.data));
  opened.onclose = () => drop("lost");
}

function drop(connection) {
  if (stream) Object.assign(stream, { onopen: null, onmessage: null, onclose: null }).close();
  stream = null;
  trails.clear();
  setConnection(connection);
}

async function ask() {
  const [engine, rows] = await Promise.all([get("engine", { ms: 5000 }), get("indices", { ms: 5000 })]);
  for (let page = rows; page.length === 10_000; rows.push(...page)) page = await get(`indices?offset=${rows.length}`);
  offsetMs = Date.parse(engine.time) - Date.now();
  market.engine = engine;
  market.rows = new Map(
    rows.map((row) => {
      const known = market.rows.get(row.index);
      const newer = stream && known && !official(row) && known.date === row.date && known.seq > row.seq;
      const { seq, time, stale, held, level } = newer ? known : row;
      return [row.index, { ...row, seq, time, stale, held, level }];
    }),
  );
  announce("rows");
  if (!stream) listen();
}

export async function run() {
  for (;;) {
    const woken = new Promise((resolve) => (wake = resolve));
    const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
    try {
      await ask();
    } catch (error) {
      if (error.status === 401 && token()) {
        delete sessionStorage.token;
        location.reload();
      }
      drop(error.status === 401 ? "refused" : "lost");
    }
    await pause(400);
    await Promise.race([woken, pause(market.rows.size > MANY ? 4000 : 1500)]);
  }
}
