// The alarm list and the log.
import { byId, cell, make, refill } from "./dom.js";

const SIGNS = { 1: "■ P1", 2: "▲ P2", 3: "● P3" };

export function renderAlarms(room) {
  const { alarms, done } = room.view;
  const waiting = alarms.filter(({ acknowledged }) => acknowledged === null);
  const acknowledge = ({ number }) => room.act({ kind: "acknowledge", number });
  const row = (alarm) => {
    const { number, time, cleared, acknowledged, condition: { priority, text, kind, element } } = alarm;
    const button = make("button", { id: `acknowledge-${number}`, disabled: done, onclick: () => acknowledge(alarm) }, "Acknowledge");
    const words = cleared === null ? text : `Cleared: ${text}`;
    return make("tr", { className: cleared !== null ? "cleared" : acknowledged === null ? "new" : "" },
      cell(SIGNS[priority], `unbroken priority-${priority}`),
      cell(time, "unbroken"),
      cell(kind ? Object.assign(room.place(kind, element, words), { id: `alarm-${number}` }) : words),
      cell(acknowledged === null ? button : "seen", "number"));
  };
  refill(byId("alarm-rows"), alarms.map(row));
  const active = alarms.filter(({ cleared }) => cleared === null).length;
  byId("alarm-count").textContent = alarms.length ? `Alarms: ${active} active, ${waiting.length} new` : "No alarms";
  byId("acknowledge-all").disabled = done || !waiting.length;
  byId("acknowledge-all").onclick = () => waiting.forEach(acknowledge);
}

export function renderLog(entries) {
  const row = ({ time, author, text, hidden }) =>
    make("tr", {}, cell(time, "unbroken"), cell(author, "unbroken"), cell(hidden ? `Hidden: ${text}` : text));
  byId("log-rows").replaceChildren(...entries.map(row).reverse());
}
