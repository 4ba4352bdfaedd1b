// What an index holds, each holding's part in the day's move, and the rulebook's figures for the day.

import { download, get } from "./api.js";
import { button, card, dialog, every, fill, h, note, pairs, problem, show, table } from "./dom.js";
import { clock, direction, move, number, percent, plain, signed, words } from "./format.js";
import { market } from "./market.js";

const FEW = 20;
const FRACTIONS = new Set(["exposure", "volatility", "rate"]);

export const csvButton = (path, name) => button("CSV", () => download(path, name).catch((error) => dialog(name, problem(error))));

export function holdingsCards(index, signal) {
  const [legs, details, caption] = [h("div", note("Loading…")), h("div"), h("span.readout")];
  const decimals = Math.max(2, market.rows.get(index).decimals) + 1;
  let [all, found] = [false, null];
  const toggle = button("", () => paint((all = !all)));
  const holdings = card("Holdings", legs, caption, toggle, csvButton(`indices/${index}/holdings?format=csv`, `${index}-holdings.csv`));
  const opening = card("Opening", details);
  toggle.hidden = opening.hidden = true;

  function paint() {
    const size = (leg) => Math.abs(found.priced_at ? leg.contribution : leg.value);
    const sorted = found.legs.length > FEW ? found.legs.toSorted((a, b) => size(b) - size(a)) : found.legs;
    toggle.hidden = sorted.length <= FEW;
    toggle.textContent = all ? `Top ${FEW}` : `All ${number(sorted.length, 0)}`;
    caption.textContent = found.priced_at ? `priced at ${clock(found.priced_at)}` : `${found.basket} basket of ${found.date}`;
    show(legs, [found, all], () => [legsTable(all ? sorted : sorted.slice(0, FEW), found, decimals), totals(found, decimals)]);
    show(details, found.details, detailsOf);
    opening.querySelector("h2").textContent = `${words(found.basket)} of ${found.date}`;
    opening.hidden = !details.textContent;
  }

  every(2500, signal, async () => {
    try {
      found = await get(`indices/${index}/holdings`);
      paint();
    } catch (error) {
      if (found && !error.status) return;
      opening.hidden = true;
      const text = error.status === 401 ? "Confidential. Sign in to see the holdings." : error.message;
      show(legs, text, note);
    }
  });
  return [holdings, opening];
}

function legsTable(legs, { priced_at }, decimals) {
  const largest = Math.max(...legs.map((leg) => Math.abs(leg.contribution)));
  const price = (value) => number(value, value < 0.1 ? 6 : value < 10 ? 4 : 2);
  const toned = (value, text) => h("span", { "data-tone": direction(/[1-9]/.test(text) && value) }, text);
  function bar({ contribution }) {
    const filled = h(`i.${direction(contribution)}`);
    filled.style.width = `${(50 * Math.abs(contribution)) / largest || 0}%`;
    return h("span.lean", filled);
  }
  const moves = [
    ["Last", "num.from-tablet", (leg) => price(leg.last)],
    ["%", "num", (leg) => toned(leg.last - leg.price, move(leg.last / leg.price - 1))],
    ["Points", "num", (leg) => toned(leg.contribution, signed(leg.contribution, decimals))],
    ["Contribution", "from-wide", bar],
  ];
  const columns = [
    ["Symbol", "", (leg) => [h("span.id", leg.symbol), !leg.symbol.startsWith("cash ") && h("span.unit.from-tablet", leg.currency)]],
    ["Weight", "num", (leg) => percent(leg.weight)],
    ["Quantity", "num.from-desk", (leg) => number(leg.quantity, 6)],
    ["Reference", priced_at ? "num.from-tablet" : "num", (leg) => price(leg.price)],
    ...(priced_at ? moves : [["Points", "num", (leg) => number(leg.value, decimals)]]),
  ];
  return legs.length ? table(columns, legs) : note("Only cash.");
}

function totals({ legs, cash, level, priced_at }, decimals) {
  const total = legs.reduce((sum, leg) => sum + leg.contribution, 0);
  return h("footer", pairs([
    ["At reference prices", number(level, decimals)],
    ["Of which cash", cash !== 0 && number(cash, decimals)],
    ["All contributions, FX included", priced_at && signed(total, decimals)],
  ]));
}

function detailsOf({ weights = {}, roll, rolls = {}, ...rest }) {
  const figures = Object.entries(rest).map(([name, value]) => [words(name), FRACTIONS.has(name) ? percent(value) : plain(value)]);
  const targets = Object.entries(weights).filter(([, weight]) => weight !== 0);
  return [
    figures.length > 0 && pairs(figures),
    [...(roll ? [roll] : []), ...Object.values(rolls)].map(rollOf),
    targets.length > 0 && table([["Component", "", ([name]) => h("span.id", name)], ["Target weight", "num", ([, weight]) => percent(weight)]], targets),
  ];
}

function rollOf({ from, to, done, of }) {
  const label = `Rolling ${from} to ${to}`;
  return fill(h(".roll"), h("span", label), h("span.dim", `${done} of ${of}`), h("progress", { max: of, value: done, "aria-label": label }));
}
