// Building the page. Strings always go in as text, never as markup.

export const byId = (id) => document.getElementById(id);

export function make(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

export const cell = (content, className = "") => make("td", { className }, content);

/** Fills a select with [value, text] pairs, and keeps its choice if that is still there. */
export function offer(select, pairs) {
  const chosen = select.value;
  if (pairs.length !== select.length || pairs.some(([value], at) => select[at].value !== String(value))) {
    select.replaceChildren(...pairs.map(([value]) => new Option("", value)));
  }
  pairs.forEach(([, text], at) => select[at].text === text || (select[at].text = text));
  if (pairs.some(([value]) => String(value) === chosen)) select.value = chosen;
}

/** Replaces the children, and gives the focus back to the one with the same id, or else to the panel. */
export function refill(parent, children) {
  const focused = parent.contains(document.activeElement) && document.activeElement;
  parent.replaceChildren(...children);
  if (focused) ((focused.id && byId(focused.id)) || parent.querySelector("button") || parent.closest("[tabindex]"))?.focus();
}

/** A row of tabs that the arrow keys move through. Returns the function that selects one. */
export function tabs(list, names, onSelect) {
  const select = (name) => {
    for (const tab of list.children) {
      tab.ariaSelected = tab.textContent === name;
      tab.tabIndex = tab.textContent === name ? 0 : -1;
    }
    onSelect(name);
  };
  list.replaceChildren(...names.map((name) => make("button", { role: "tab", onclick: () => select(name) }, name)));
  list.onkeydown = ({ key, target }) => {
    const next = { ArrowLeft: target.previousSibling, ArrowRight: target.nextSibling }[key];
    next?.click();
    next?.focus();
  };
  select(names[0]);
  return select;
}

export function onSubmit(form, action) {
  form.onsubmit = (event) => {
    event.preventDefault();
    action();
  };
}
