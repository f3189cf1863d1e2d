// All that the browser keeps: a reviewer's ratings and seeds, and how a page was left.
const SLACK_MS = 2000; // file times can be coarse

// JSON values under the keys that start with `prefix`. Where the browser stores nothing, they last as long as the page.
function shelf(storage, prefix) {
  const unstored = new Map();
  const attempt = (action) => {
    try {
      return action(window[storage]);
    } catch {}
  };
  return {
    get: (key) => unstored.get(key) ?? attempt((store) => JSON.parse(store.getItem(prefix + key))),
    set: (key, value) => {
      const stored = attempt((store) => (store.setItem(prefix + key, JSON.stringify(value)), true));
      if (stored) unstored.delete(key);
      else unstored.set(key, value);
    },
    remove: (key) => attempt((store) => store.removeItem(prefix + key)),
    keys: () => {
      const stored = (attempt(Object.keys) ?? []).filter((key) => key.startsWith(prefix));
      return [...new Set([...stored.map((key) => key.slice(prefix.length)), ...unstored.keys()])];
    },
    lasts: () => !unstored.size,
  };
}

// This tab's view of the page, for a reload or a return to it.
const view = shelf("sessionStorage", `cortiflow view ${location.pathname} ${document.body.dataset.study} `);

// A reviewer's changes to a file of --edits. `filed` maps ids to their values in the file that made this page, and
// `filedAt` is when that was written. An id that is absent has the value "".
// Each id is stored on its own, so that two tabs cannot undo each other's work, as { value, saved, changedAt }.
// `value` is there while it is unsaved. `saved` is { value, at, over, filedAt }: what was saved and when, the values
// that it replaced, and the time of the file that the page then had.
class Edits {
  constructor(name, filed, filedAt, onChange) {
    const prefix = `cortiflow edits ${name} `;
    [this.filed, this.filedAt, this.shelf] = [filed, filedAt, shelf("localStorage", prefix)];
    for (const id of this.shelf.keys()) this.meetFile(id);
    addEventListener("storage", ({ key }) => (key === null || key.startsWith(prefix)) && onChange());
    addEventListener("pageshow", ({ persisted }) => persisted && onChange());
    addEventListener("beforeunload", (event) => this.shelf.lasts() || !this.unsaved().length || event.preventDefault());
  }

  // A file that is newer than the last save, or that someone else has changed, replaces what was saved.
  // Nothing replaces what is unsaved.
  meetFile(id) {
    const [entry, filed] = [this.entry(id), this.inFile(id)];
    if (!entry.saved) return;
    const { value, at, over, filedAt } = entry.saved;
    const isNewer = this.filedAt !== filedAt && this.filedAt > at;
    if (filed === value || isNewer || !over.includes(filed)) {
      this.shelf.set(id, { ...entry, saved: { ...entry.saved, value: filed, over: [filed] } });
    }
  }

  entry = (id) => this.shelf.get(id) ?? {};
  inFile = (id) => this.filed.get(id) ?? "";
  lastSaved = (id) => this.entry(id).saved?.value ?? this.inFile(id);
  get = (id) => this.entry(id).value ?? this.lastSaved(id);
  isUnsaved = (id) => this.get(id) !== this.lastSaved(id);
  unsaved = () => this.shelf.keys().filter(this.isUnsaved);

  // Those that have a value: the file's in their order, and then the others as they were made.
  ids() {
    const added = this.shelf.keys().filter((id) => !this.filed.has(id));
    added.sort((a, b) => this.entry(a).changedAt - this.entry(b).changedAt);
    return [...this.filed.keys(), ...added].filter(this.get);
  }

  set(id, value) {
    const unsaved = value === this.lastSaved(id) ? undefined : value;
    this.shelf.set(id, { saved: this.entry(id).saved, value: unsaved, changedAt: Date.now() });
  }

  save(fileName, rows) {
    const text = rows.map((cells) => `${cells.join("\t")}\n`);
    const href = URL.createObjectURL(new Blob(text, { type: "text/tab-separated-values" }));
    Object.assign(document.createElement("a"), { href, download: fileName }).click();
    for (const id of this.shelf.keys()) {
      const { saved, changedAt } = this.entry(id);
      const over = [...new Set([...(saved?.over ?? []), this.inFile(id), this.lastSaved(id)])];
      this.shelf.set(id, { saved: { value: this.get(id), at: Date.now() - SLACK_MS, over, filedAt: this.filedAt }, changedAt });
    }
  }

  // Earlier releases kept ratings by the page's address alone. The first study that has those scans takes them over.
  adoptEarlierRatings(labels) {
    const earlier = shelf("localStorage", `cortiflow ratings ${location.pathname}`);
    const inOneKey = earlier.get("") ?? {};
    if (!earlier.keys().length) return;
    for (const id of labels) {
      const { rating, over, savedAt } = earlier.get(` ${id}`) ?? { rating: inOneKey[id] };
      if (rating === undefined || this.shelf.get(id)) continue;
      this.shelf.set(id, savedAt ? { saved: { value: rating, at: savedAt, over: [over] } } : { value: rating });
      this.meetFile(id);
      if (!this.shelf.lasts()) return;
      earlier.remove(` ${id}`);
      if (id in inOneKey && delete inOneKey[id]) earlier.set("", inOneKey);
    }
  }
}
