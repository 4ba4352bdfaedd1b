// The frame around the pages: routing, the clock, the theme, and the state of the connection.

import { boardPage } from "./board.js";
import { dialog, fill, h, note, setText } from "./dom.js";
import { clock, stamp, zone } from "./format.js";
import { indexPage } from "./index-page.js";
import { market, run } from "./market.js";
import { operatorPage } from "./operator.js";
import { signInForm, signOut } from "./sign-in.js";

const byId = (id) => document.getElementById(id);
const main = document.querySelector("main");
const CONNECTIONS = {
  connecting: ["waiting", "Connecting"],
  connected: ["live", "Connected"],
  lost: ["disrupted", "Offline"],
  refused: ["waiting", "Signed out"],
};

let page = null;

function takeToken() {
  if (!location.hash.startsWith("#token=")) return false;
  sessionStorage.token = location.hash.slice("#token=".length);
  history.replaceState(null, "", "#/");
  return true;
}

function route() {
  page?.abort();
  page = new AbortController();
  document.querySelector("dialog")?.close();
  const [, name, index] = location.hash.split("/");
  document.title = `${name === "operator" ? "Operator" : (index ?? "Board")} · tickdex`;
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = (link.hash === "#/operator") === (name === "operator") ? "page" : null;
  }
  if (!market.engine) fill(main, h("section.card.narrow", note("This server is private."), signInForm()));
  else if (name === "operator") operatorPage(main, page.signal);
  else if (name === "index") indexPage(main, index, page.signal);
  else boardPage(main, page.signal);
}

function paintFrame() {
  const { connection, engine } = market;
  const [state, label] = CONNECTIONS[connection];
  byId("connection").dataset.state = state;
  setText(byId("connection"), label);
  let trouble = "";
  if (connection === "lost") trouble = `No connection since ${clock(market.lostAt)}. The figures are frozen. Trying again…`;
  else if (engine && !engine.redis) trouble = "The server cannot reach Redis. The figures are frozen.";
  setText(byId("trouble"), trouble);
  byId("trouble").hidden = !trouble;
  document.body.classList.toggle("frozen", Boolean(trouble));
  byId("simulated").hidden = !engine?.simulated;
  setText(byId("account"), engine?.caller ? `Sign out ${engine.caller}` : "Sign in");
  if (engine) setText(byId("clock"), `${stamp(market.now())} ${zone}`);
  if (!page && (engine || connection === "refused")) route();
}

function setTheme(theme) {
  document.documentElement.dataset.theme = theme;
  market.dispatchEvent(new Event("theme"));
}

const prefersDark = matchMedia("(prefers-color-scheme: dark)");
const chosenTheme = () => localStorage.theme ?? (prefersDark.matches ? "dark" : "light");
prefersDark.onchange = () => setTheme(chosenTheme());
byId("theme").onclick = () => setTheme((localStorage.theme = chosenTheme() === "dark" ? "light" : "dark"));
byId("account").onclick = () => (market.engine?.caller ? signOut() : dialog("Sign in", signInForm()).classList.add("narrow"));
byId("clock").onclick = () => {
  localStorage.zone = localStorage.zone === "local" ? "UTC" : "local";
  location.reload();
};
addEventListener("hashchange", () => {
  if (takeToken()) return location.reload();
  route();
  scrollTo(0, 0);
  main.focus({ preventScroll: true });
});
market.addEventListener("connection", paintFrame);
market.addEventListener("rows", paintFrame);
setInterval(paintFrame, 250);
setTheme(chosenTheme());
takeToken();
run();
