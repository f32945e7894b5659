"use strict";
// The filter above each long table.
for (const filter of document.querySelectorAll("figure.table input")) {
  const rows = filter.closest("figure").querySelectorAll("tbody tr");
  filter.addEventListener("input", () => {
    const wanted = filter.value.trim().toLowerCase();
    for (const row of rows) {
      row.hidden = ![...row.cells].some((cell) => cell.textContent.toLowerCase().includes(wanted));
    }
  });
}
