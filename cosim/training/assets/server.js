// Talking to the server. An action is sent until it is answered; its id keeps it from counting twice.
import { byId } from "./dom.js";

export const token = new URLSearchParams(location.search).get("token");
const OFFLINE = "The connection is lost. Trying again; no confirmed action will be lost.";

export const wait = (milliseconds) => new Promise((resume) => setTimeout(resume, milliseconds));

export function say(text) {
  byId("message").textContent = text;
}

/** The answer, or null once the server's objection has been shown. */
export async function call(path, body) {
  const headers = { Authorization: `Bearer ${token}`, "Content-Type": "application/json" };
  if (body) say("");
  for (;;) {
    try {
      const response = await fetch(path, { method: body ? "POST" : "GET", headers, body: JSON.stringify(body) });
      const answer = await response.json().catch((error) => {
        if (response.ok) throw error;
        return { detail: `The server failed (${response.status}).` };
      });
      if (byId("message").textContent === OFFLINE) say("");
      if (!response.ok) say(answer.detail);
      return response.ok ? answer : null;
    } catch {
      say(OFFLINE);
      if (body && !body.id) return null;
      await wait(700);
    }
  }
}

const unsent = () => JSON.parse(sessionStorage.getItem("unsent") ?? "[]");

async function deliver(deed) {
  const answer = await call("/api/act", deed);
  sessionStorage.setItem("unsent", JSON.stringify(unsent().filter(({ id }) => id !== deed.id)));
  return answer;
}

export function send(deed) {
  const numbered = { ...deed, id: crypto.getRandomValues(new Uint32Array(3)).join("-") };
  sessionStorage.setItem("unsent", JSON.stringify([...unsent(), numbered]));
  return deliver(numbered);
}

/** Sends what a reload interrupted. */
export async function catchUp() {
  for (const deed of unsent()) await deliver(deed);
}
