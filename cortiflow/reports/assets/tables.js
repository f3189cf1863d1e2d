// Sorting, searching and paging. Only one page of rows is laid out, so thousands stay quick.
const ROWS_A_PAGE = 25;
const collator = new Intl.Collator("en", { numeric: true });

function sortKey(cell) {
  const text = cell.textContent;
  return cell.classList.contains("number") ? (text === "∞" ? Number.MAX_VALUE : parseFloat(text)) : text;
}

function compare(a, b, direction) {
  if (typeof a === "string") return direction * collator.compare(a, b);
  return isNaN(a) || isNaN(b) ? isNaN(a) - isNaN(b) : direction * (a - b); // n/a goes last either way
}

// Returns its controls, its rows in their first order, and a function to call after a change of its columns.
function makeSortable(table) {
  const [original, headings] = [[...table.tBodies[0].rows], table.tHead.rows[0]];
  const state = view.get(table.id) ?? { search: "", first: 0, sortedBy: null, direction: 1 };
  const controls = document.createElement("p");
  (table.closest(".wide") ?? table).before(controls);
  const search = add(controls, "input", { type: "search", placeholder: "Find a scan or flag", ariaLabel: "Find" });
  const [back, next] = ["Previous", "Next"].map((textContent) => add(controls, "button", { textContent }));
  const place = add(controls, "output");
  let rows = original;

  const show = (first) => {
    const wanted = search.value.trim().toLowerCase();
    const matches = (row) => `${row.textContent} ${row.dataset.flags ?? ""}`.toLowerCase().includes(wanted);
    const found = wanted ? rows.filter(matches) : rows;
    view.set(table.id, Object.assign(state, { search: search.value, first: first < found.length ? first : 0 }));
    const page = found.slice(state.first, state.first + ROWS_A_PAGE);
    for (const row of page) row.hidden = false;
    table.tBodies[0].replaceChildren(...page);
    back.disabled = state.first === 0;
    next.disabled = state.first + ROWS_A_PAGE >= found.length;
    place.value = `${Math.min(state.first + 1, found.length)} to ${state.first + page.length} of ${found.length}`;
  };
  const sort = () => {
    const column = [...headings.cells].findIndex((heading) => heading.textContent === state.sortedBy);
    for (const heading of headings.cells) {
      heading.tabIndex = 0;
      heading.ariaSort = heading.cellIndex === column ? (state.direction > 0 ? "ascending" : "descending") : null;
    }
    const keys = new Map(column < 0 ? [] : original.map((row) => [row, sortKey(row.cells[column])]));
    rows = column < 0 ? original : [...original].sort((a, b) => compare(keys.get(a), keys.get(b), state.direction));
    show(state.first);
  };
  headings.onkeydown = (event) => void (event.key === "Enter" && event.target.click());
  headings.onclick = ({ target }) => {
    Object.assign(state, { sortedBy: target.textContent, direction: target.ariaSort === "ascending" ? -1 : 1, first: 0 });
    sort();
  };
  search.oninput = () => show(0);
  back.onclick = () => show(state.first - ROWS_A_PAGE);
  next.onclick = () => show(state.first + ROWS_A_PAGE);
  search.value = state.search;
  sort();
  return { controls, rows: original, sort };
}

const tables = Object.fromEntries([...document.querySelectorAll("table.sortable")].map((table) => [table.id, makeSortable(table)]));
