// The alarm list and the log.
import { byId, cell, make, refill } from "./dom.js";

const SIGNS = { 1: "■ P1", 2: "▲ P2", 3: "● P3" };

export function renderAlarms(room) {
  const { alarms, done } = room.view;
  const waiting = alarms.filter(({ acknowledged }) => acknowledged === null);
  const acknowledge = ({ number }) => room.act({ kind: "acknowledge", number });
  const row = (alarm) => {
    const { number, raised, cleared, acknowledged, condition: { priority, text, kind, element } } = alarm;
    const reveal = { id: `alarm-${number}`, className: "plain", title: "Show in the diagram", onclick: () => room.diagram.reveal(kind, element) };
    const button = make("button", { id: `acknowledge-${number}`, disabled: done, onclick: () => acknowledge(alarm) }, "Acknowledge");
    const words = cleared === null ? text : `Cleared: ${text}`;
    return make("tr", { className: cleared !== null ? "cleared" : acknowledged === null ? "new" : "" },
      cell(SIGNS[priority], `unbroken priority-${priority}`),
      cell(room.desk.times[raised], "unbroken"),
      cell(kind ? make("button", reveal, words) : words),
      cell(acknowledged === null ? button : "seen", "number"));
  };
  refill(byId("alarm-rows"), alarms.map(row));
  const active = alarms.filter(({ cleared }) => cleared === null).length;
  byId("alarm-count").textContent = alarms.length ? `Alarms: ${active} active, ${waiting.length} new` : "No alarms";
  byId("acknowledge-all").disabled = done || !waiting.length;
  byId("acknowledge-all").onclick = async () => {
    for (const alarm of waiting) await acknowledge(alarm);
  };
}

export function renderLog(room, entries) {
  const row = ({ step, author, text, hidden }) =>
    make("tr", {}, cell(room.desk.times[step], "unbroken"), cell(author, "unbroken"), cell(hidden ? `Hidden: ${text}` : text));
  byId("log-rows").replaceChildren(...entries.map(row).reverse());
}
