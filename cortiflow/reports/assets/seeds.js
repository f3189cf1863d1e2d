// A viewer's list of seeds. A seed's id is its place in scanner millimetres, and its value is its tissue.
// Returns functions that place one and that list them all. `visit` takes a place.
function seedList(figure, onChange, visit) {
  const find = (selector) => figure.querySelector(selector);
  const { used, usedAt, source } = JSON.parse(find("[data-seeds]").textContent);
  const idOf = (point) => point.join(" ");
  const filed = new Map(used.map(([x, y, z, tissue]) => [idOf([x, y, z]), tissue]));
  const study = new URL(figure.dataset.root || ".", location.href).pathname;
  const changed = () => (show(), onChange?.());
  const seeds = new Edits(`seeds ${study} ${figure.dataset.name} ${source}`, filed, usedAt, changed);
  const all = () => seeds.ids().map((id) => ({ id, point: id.split(" ").map(Number), tissue: seeds.get(id) }));
  const undoable = [];

  function set(id, tissue) {
    undoable.push({ id, before: seeds.get(id), after: tissue });
    seeds.set(id, tissue);
    changed();
  }

  function show() {
    const [listed, list] = [all(), find(".seeds")];
    list.replaceChildren();
    for (const { id, point, tissue } of listed) {
      const item = add(list, "li");
      add(item, "span", { textContent: `${tissue} at ${point.map((at) => at.toFixed(1)).join(", ")} mm` });
      if (visit) add(item, "button", { textContent: "Show", onclick: () => visit(point) });
      add(item, "button", { textContent: "Remove", onclick: (event) => event.detail > 1 || set(id, "") });
      if (seeds.isUnsaved(id)) add(item, "mark", { textContent: "unsaved" });
      else add(item, "small", { textContent: seeds.inFile(id) === tissue ? "given to this run" : "saved, but not given to this run" });
    }
    const unsaved = seeds.unsaved().length;
    const none = filed.size ? "No seed is left. To run without them, delete their file from the folder of --edits." : "No seeds yet.";
    const some = `${listed.length} ${listed.length > 1 ? "seeds" : "seed"}; ${unsaved} unsaved ${unsaved === 1 ? "change" : "changes"}.`;
    find("[data-seed-count]").value = listed.length ? some : none;
    [find("[data-save]").disabled, find("[data-undo]").disabled] = [!listed.length, !undoable.length];
  }

  find("[data-undo]").onclick = () => {
    const { id, before, after } = undoable.pop();
    if (seeds.get(id) === after) seeds.set(id, before); // else another tab has changed it since
    changed();
  };
  find("[data-save]").onclick = () => {
    const rows = all().map(({ point, tissue }) => [...point, tissue]);
    if (rows.length) seeds.save(`${figure.dataset.name}_seeds.tsv`, [["x", "y", "z", "tissue"], ...rows]);
    show();
  };
  show();
  return { all, place: (point, tissue) => set(idOf(point), tissue) };
}
