import { get } from "./api.js";
import { fill, h, problem } from "./dom.js";

export function signInForm() {
  const input = h("input", { type: "password", required: true, autofocus: true, autocomplete: "off", pattern: "\\s*[!-~]+\\s*" });
  const outcome = h("div");
  async function onsubmit(event) {
    event.preventDefault();
    try {
      await get("engine", { bearer: input.value.trim() });
      sessionStorage.token = input.value.trim();
      location.reload();
    } catch (error) {
      fill(outcome, problem(error));
    }
  }
  return h("form", { onsubmit }, h(".fields", h("label.grow", "Token", input), h("button.primary", "Sign in")), outcome);
}

export function signOut() {
  delete sessionStorage.token;
  location.reload();
}
