for (const table of document.querySelectorAll("table.sortable")) {
  const headings = [...table.tHead.rows[0].cells];
  headings.forEach((heading, column) => {
    const button = document.createElement("button");
    button.append(...heading.childNodes);
    heading.append(button);
    button.onclick = () => {
      const rising = heading.ariaSort ? heading.ariaSort === "descending" : column === 0;
      const order = (a, b) => column
        ? a.cells[column].dataset.value - b.cells[column].dataset.value
        : a.cells[0].textContent.localeCompare(b.cells[0].textContent, document.documentElement.lang);
      const rows = [...table.tBodies[0].rows].sort((a, b) => rising ? order(a, b) : order(b, a));
      table.tBodies[0].append(...rows);
      headings.forEach((other) => { other.ariaSort = null; });
      heading.ariaSort = rising ? "ascending" : "descending";
    };
  });
}
