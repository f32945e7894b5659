// Talking to the server. An action is sent until it is answered; its id keeps it from counting twice.
import { byId } from "./dom.js";

const query = new URLSearchParams(location.search);
export const token = query.get("token");
/** The desk of a class that the instructor has entered. A trainee's token alone decides the desk. */
export const seat = query.get("seat");
export const SPEEDS = [1, 5, 20, 60, 150, 300];
const OFFLINE = "The connection is lost. Trying again; no confirmed action will be lost.";

export const wait = (milliseconds) => new Promise((resume) => setTimeout(resume, milliseconds));

function address(path, parameters) {
  const url = new URL(path, location.origin);
  for (const [name, value] of Object.entries(parameters)) if (value) url.searchParams.set(name, value);
  return url.href;
}

/** The address of a page, for whoever is at this one. */
export const link = (path, parameters = { seat }) => address(path, { token, ...parameters });

export function say(text) {
  byId("message").textContent = text;
}

/** The answer, or null once the server's objection has been shown. */
export async function call(path, body) {
  const headers = { Authorization: `Bearer ${token}`, "Content-Type": "application/json" };
  if (body) say("");
  for (;;) {
    try {
      const response = await fetch(address(path, { seat }), { method: body ? "POST" : "GET", headers, body: JSON.stringify(body) });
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

const UNSENT = `unsent ${token} ${seat}`; // One tab may go from desk to desk.
const unsent = () => JSON.parse(sessionStorage.getItem(UNSENT) ?? "[]");

async function deliver(deed) {
  const answer = await call("/api/act", deed);
  sessionStorage.setItem(UNSENT, JSON.stringify(unsent().filter(({ id }) => id !== deed.id)));
  return answer;
}

export const newId = () => crypto.getRandomValues(new Uint32Array(3)).join("-");

export function send(deed) {
  const numbered = { ...deed, id: newId() };
  sessionStorage.setItem(UNSENT, JSON.stringify([...unsent(), numbered]));
  return deliver(numbered);
}

/** Sends what a reload interrupted. */
export async function catchUp() {
  for (const deed of unsent()) await deliver(deed);
}
