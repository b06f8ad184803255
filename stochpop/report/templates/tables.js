// A table that is wider than the screen becomes a list of its rows, so that nothing is cut off.
function fitTables() {
  for (const table of document.querySelectorAll(".scroll table")) {
    if (!table.offsetParent) continue;
    table.classList.remove("stacked");
    if (table.offsetWidth <= table.parentNode.clientWidth + 1) continue;
    const headings = [...table.tHead.rows[0].cells].map((cell) => cell.textContent);
    for (const row of table.tBodies[0].rows) [...row.cells].forEach((cell, at) => { cell.dataset.label = headings[at]; });
    table.classList.add("stacked");
  }
}
fitTables();
for (const name of ["resize", "hashchange", "toggle", "input", "load"]) addEventListener(name, () => setTimeout(fitTables), true);
