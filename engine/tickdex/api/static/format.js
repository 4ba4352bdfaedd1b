const NONE = "–";
const formats = new Map();

export function number(value, decimals, signDisplay = "negative") {
  if (value == null) return NONE;
  const key = `${decimals} ${signDisplay}`;
  if (!formats.has(key)) {
    const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
    formats.set(key, new Intl.NumberFormat("en-US", { ...digits, signDisplay }));
  }
  return formats.get(key).format(value).replace("-", "−");
}

export const signed = (value, decimals) => number(value, decimals, "exceptZero");
export const percent = (fraction, decimals = 2) => (fraction == null ? NONE : `${number(100 * fraction, decimals)}%`);
export const move = (fraction) => (fraction == null ? NONE : `${signed(100 * fraction, 2)}%`);
export const direction = (value) => (value > 0 ? "up" : value < 0 ? "down" : "flat");
export const words = (name) => name[0].toUpperCase() + name.slice(1).replaceAll(/[-_]/g, " ");

// A share that is not zero never shows as zero.
export const share = (fraction) => (fraction < 0.01 ? "<1%" : percent(fraction, 0));

// Any value of a rulebook's working.
export function plain(value) {
  if (value == null) return NONE;
  if (typeof value === "number") return value.toLocaleString("en-US", { maximumSignificantDigits: 12 }).replace("-", "−");
  if (Array.isArray(value)) return value.map(plain).join(", ");
  if (typeof value === "object") return Object.entries(value).map(([name, each]) => `${name} ${plain(each)}`).join(", ");
  return String(value);
}

export const zone = localStorage.zone === "local" ? Intl.DateTimeFormat().resolvedOptions().timeZone : "UTC";
// Swedish writes times as ISO 8601 does.
const stamps = new Intl.DateTimeFormat("sv-SE", { timeZone: zone, dateStyle: "short", timeStyle: "medium" });

export const stamp = (time) => (time ? stamps.format(new Date(time)) : NONE);
export const clock = (time) => (time ? stamp(time).slice(11) : NONE);

// The time of day if it is today, and otherwise with its date.
export function moment(time, now) {
  if (!time) return NONE;
  const text = stamp(time);
  return text.slice(0, 10) === stamp(now).slice(0, 10) ? text.slice(11, 16) : text.slice(0, 16);
}
