// Every index in one table. Only the rows near the screen exist, so a thousand cost no more than fifty.

import { get } from "./api.js";
import { every, fill, h, indexLink, note, setText, show, state } from "./dom.js";
import { clock, direction, move, number, share, signed } from "./format.js";
import { change, continued, market, official, ratio } from "./market.js";
import { sparkline } from "./sparkline.js";

const ROW_PX = 36;
const SPARE_ROWS = 12;
const OUTLINE_MS = 60_000;

// Heading, classes, and what to sort by.
const COLUMNS = [
  ["Index", "c-id", (row) => row.index],
  ["Name", "from-desk", (row) => row.name],
  ["Level", "c-level.num", (row) => row.level],
  ["Change", "c-change.num.from-tablet", change],
  ["%", "c-ratio.num", ratio],
  ["Intraday", "c-spark.from-tablet"],
  ["30 closes", "c-spark.from-wide"],
  ["State", "c-state", (row) => row.status],
  ["Prices", "c-prices.from-desk", (row) => (row.stale ?? 0) + (row.held ?? 0)],
  ["As of", "c-time.num.from-tablet", (row) => row.time && Date.parse(row.time)],
];

// These outlast a visit to another page.
const view = { search: "", status: null, column: 0, descending: false };
const outlines = new Map();

export function boardPage(main, signal) {
  const lines = new Map();
  let [listed, widest] = [[], 0];
  const search = h("input", { type: "search", placeholder: "Search  /", "aria-label": "Search indices", value: view.search });
  const filters = h(".chips", { role: "group", "aria-label": "Filter by state" });
  const headings = COLUMNS.map(([heading, classes, key], at) =>
    h(`th.${classes}`, { scope: "col" }, key ? h("button.plain", { onclick: () => sortBy(at) }, heading) : heading),
  );
  const [body, empty] = [h("tbody"), note("No index matches.")];
  const grid = h("table.board", h("thead", h("tr", headings)), body);
  const padded = h("div", grid);
  fill(main, h("h1.unseen", "Board"), h(".tools", search, filters), h("section.card", padded, empty));

  function sortBy(column) {
    view.descending = view.column === column ? !view.descending : COLUMNS[column][1].includes("num");
    view.column = column;
    list();
  }

  function list() {
    const [rows, terms] = [[...market.rows.values()], view.search.toLowerCase().split(/\s+/)];
    const most = (measure) => rows.reduce((found, row) => Math.max(found, measure(row)), 0);
    const decimals = most((row) => row.decimals);
    widest = Math.min(4, decimals);
    grid.style.setProperty("--id", Math.min(24, Math.max(5, most((row) => row.index.length))));
    grid.style.setProperty("--level", number(most((row) => Math.abs(row.level)), decimals).length);
    const key = COLUMNS[view.column][2];
    const order = (a, b) => (a == null) - (b == null) || (a < b ? -1 : a > b ? 1 : 0) * (view.descending ? -1 : 1);
    listed = rows
      .filter((row) => !view.status || row.status === view.status)
      .filter((row) => terms.every((term) => `${row.index} ${row.name} ${row.currency}`.toLowerCase().includes(term)))
      .sort((a, b) => order(key(a), key(b)))
      .map((row) => row.index);
    headings.forEach((th, at) => (th.ariaSort = at === view.column ? (view.descending ? "descending" : "ascending") : null));
    const counts = view.status ? { [view.status]: 0 } : {};
    for (const { status } of rows) counts[status] = (counts[status] ?? 0) + 1;
    show(filters, [[null, rows.length], ...Object.entries(counts).sort()], (entries) => entries.map(chip));
    for (const each of filters.children) each.ariaPressed = each.status === view.status;
    grid.ariaRowCount = listed.length + 1;
    empty.hidden = listed.length > 0;
    place();
  }

  function chip([status, count]) {
    function onclick() {
      view.status = status;
      list();
    }
    return h("button.chip", { status, onclick }, status ? state(status) : "All", h("span.count", number(count, 0)));
  }

  function place() {
    const top = padded.getBoundingClientRect().top;
    const first = Math.max(0, Math.min(listed.length - 1, Math.floor(-top / ROW_PX)) - SPARE_ROWS);
    const near = listed.slice(first, first + Math.ceil(innerHeight / ROW_PX) + 2 * SPARE_ROWS);
    padded.style.padding = `${first * ROW_PX}px 0 ${(listed.length - first - near.length) * ROW_PX}px`;
    for (const [index, line] of lines) {
      if (!near.includes(index) && lines.delete(index)) line.element.remove();
    }
    near.forEach((index, at) => {
      if (!lines.has(index)) lines.set(index, lineOf(index));
      const { element } = lines.get(index);
      element.ariaRowIndex = first + at + 2;
      if (body.children[at] !== element) body.insertBefore(element, body.children[at] ?? null);
    });
    paint();
  }

  function paint() {
    for (const [index, line] of lines) line.paint(market.rows.get(index), widest);
  }

  async function fetchOutlines() {
    const wanted = [...lines.keys()].filter((index) => !(outlines.get(index)?.at > Date.now() - OUTLINE_MS));
    if (!wanted.length) return;
    for (const each of await get(`sparklines?index=${wanted.slice(0, 100)}`).catch(() => [])) {
      outlines.set(each.index, { ...each, at: Date.now() });
    }
    paint();
  }

  function onkeydown(event) {
    if (document.querySelector("dialog") || event.ctrlKey || event.metaKey || event.altKey) return;
    const line = event.target.closest("tbody tr");
    const step = { ArrowDown: line ? line.nextSibling : body.firstChild, ArrowUp: line?.previousSibling }[event.key];
    if (step) step.querySelector("a").focus();
    else if (event.target !== search && (event.key === "/" || (line && event.key === "ArrowUp"))) search.focus();
    else if (event.target === search && event.key === "Enter") body.querySelector("a")?.click();
    else return;
    event.preventDefault();
  }

  search.oninput = () => {
    view.search = search.value;
    list();
  };
  addEventListener("keydown", onkeydown, { signal });
  for (const name of ["scroll", "resize"]) addEventListener(name, place, { signal, passive: true });
  market.on("rows", signal, list);
  market.on("levels", signal, paint);
  market.on("official", signal, ({ detail }) => outlines.delete(detail.index));
  list();
  every(300, signal, fetchOutlines);
}

function lineOf(index) {
  const cells = COLUMNS.map(([, classes]) => h(`td.${classes}`));
  const [id, name, level, points, percent, today, month, status, prices, time] = cells;
  const [[todaySvg, drawToday], [monthSvg, drawMonth]] = [sparkline(), sparkline()];
  const [link, figure, currency] = [indexLink(index), h("span.level"), h("span.unit.from-tablet")];
  fill(id, link);
  fill(level, figure, currency);
  fill(today, todaySvg);
  fill(month, monthSvg);
  function onclick(event) {
    if (event.target !== link && getSelection().isCollapsed) link.click();
  }
  const element = h("tr", { onclick, "data-index": index }, cells);
  let painted = {};

  function paint(row, widest) {
    const outline = outlines.get(index);
    if (row === painted.row && row.seq === painted.seq && outline === painted.outline) return;
    const tone = direction(change(row));
    setText(name, (name.title = row.name));
    // Blanks as wide as digits line the decimal points up.
    figure.dataset.blanks = points.dataset.blanks = "\u2007".repeat(Math.max(0, widest - row.decimals));
    setText(figure, number(row.level, row.decimals));
    setText(currency, row.currency);
    if (painted.level != null && row.level !== painted.level) figure.dataset.tick = direction(row.level - painted.level);
    setText(points, signed(change(row), row.decimals));
    setText(percent, move(ratio(row)));
    points.dataset.tone = percent.dataset.tone = tone;
    show(status, row.status, state);
    status.title = row.reason ?? row.status;
    show(prices, [row.held ? 0 : row.stale, row.held], freshness);
    setText(time, official(row) ? row.date : clock(row.time));
    const intraday = continued(index, outline?.date, outline?.intraday ?? []);
    drawToday(intraday, tone, row.previous_close);
    if (outline !== painted.outline) drawMonth((outline?.closes ?? []).map((value, at) => [at, value]), "flat");
    painted = { row, seq: row.seq, level: row.level, outline };
  }
  return { element, paint };
}

export function freshness([stale, held]) {
  if (stale == null) return null;
  if (!stale && !held) return h("span.dim", "Fresh");
  return [held > 0 && h("span.badge.bad", `${share(held)} held`), stale > 0 && h("span.badge.warn", `${share(stale)} stale`)];
}
