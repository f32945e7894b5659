// A question that must be answered before something is lost or replaced.
import { make } from "./dom.js";

/** The answer that was chosen, or "" for Cancel and Escape. Cancel has the focus. */
export function ask(text, ...answers) {
  const dialog = make("dialog", { role: "alertdialog", ariaLabel: text });
  const button = (label, value) => make("button", { autofocus: !value, onclick: () => dialog.close(value) }, label);
  dialog.append(make("p", {}, text), make("div", { className: "row" }, ...answers.map((each) => button(each, each)), button("Cancel", "")));
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((answer) => {
    dialog.onclose = () => {
      dialog.remove();
      answer(dialog.returnValue);
    };
  });
}
