// Sorting, searching and paging. Only one page of rows is laid out, so thousands stay quick.
const PAGE = 25;
const collator = new Intl.Collator("en", { numeric: true });

function sortKey(cell) {
  const text = cell.textContent;
  return cell.classList.contains("number") ? (text === "∞" ? Number.MAX_VALUE : parseFloat(text)) : text;
}

function compare(a, b, direction) {
  if (typeof a === "string") return direction * collator.compare(a, b);
  return isNaN(a) || isNaN(b) ? isNaN(a) - isNaN(b) : direction * (a - b); // n/a goes last either way
}

for (const table of document.querySelectorAll("table.sortable")) {
  const rows = [...table.tBodies[0].rows];
  const add = (parent, tag, properties) => parent.appendChild(Object.assign(document.createElement(tag), properties));
  const controls = document.createElement("p");
  table.before(controls);
  const search = add(controls, "input", { type: "search", placeholder: "Find a scan or flag", ariaLabel: "Find" });
  const [back, next] = ["Previous", "Next"].map((textContent) => add(controls, "button", { textContent }));
  const place = add(controls, "span", {});
  let first = 0;

  const show = (start) => {
    const wanted = search.value.trim().toLowerCase();
    const found = wanted ? rows.filter((row) => row.textContent.toLowerCase().includes(wanted)) : rows;
    const page = found.slice((first = start), start + PAGE);
    for (const row of page) row.hidden = false;
    table.tBodies[0].replaceChildren(...page);
    back.disabled = first === 0;
    next.disabled = first + PAGE >= found.length;
    place.textContent = `${Math.min(first + 1, found.length)} to ${first + page.length} of ${found.length}`;
  };
  search.oninput = () => show(0);
  back.onclick = () => show(first - PAGE);
  next.onclick = () => show(first + PAGE);

  const headings = [...table.tHead.rows[0].cells];
  headings.forEach((heading, column) => {
    heading.tabIndex = 0;
    heading.onkeydown = (event) => event.key === "Enter" && heading.click();
    heading.onclick = () => {
      const direction = heading.ariaSort === "ascending" ? -1 : 1;
      for (const other of headings) other.ariaSort = null;
      heading.ariaSort = direction > 0 ? "ascending" : "descending";
      const keys = new Map(rows.map((row) => [row, sortKey(row.cells[column])]));
      rows.sort((a, b) => compare(keys.get(a), keys.get(b), direction));
      show(0);
    };
  });
  show(0);
}
