// The contact sheet. One page of cards exists at a time, so thousands of scans stay quick.
const cards = embedded("cards");
const pageOf = (card) => `${encodeURIComponent(card.subject)}.html#${card.label}`;

(() => {
  const CARDS_A_PAGE = 12;
  const [sheet, bar, status] = ["contact", "rating-bar", "rated"].map((id) => document.getElementById(id));
  const { filed, filedAt } = embedded("ratings"); // of scans that are not on this page too, so that a save keeps them
  const name = `ratings ${location.pathname} ${document.body.dataset.study}`;
  const ratings = new Edits(name, new Map(Object.entries(filed)), filedAt, () => show(current));
  const labels = new Set(cards.map((card) => card.label));
  const undoable = [];
  let current = 0; // after the last scan is rated, it lies beyond the cards

  const firstOnPage = () => CARDS_A_PAGE * Math.floor(Math.min(current, cards.length - 1) / CARDS_A_PAGE);
  const inView = (figure) => {
    const { top, bottom, height } = figure.getBoundingClientRect();
    return Math.min(bottom, innerHeight) - Math.max(top, bar.getBoundingClientRect().bottom, 0) > 0.6 * height;
  };

  function show(place, { follow = false, note = "" } = {}) {
    current = Math.max(0, Math.min(place, cards.length));
    view.set("cursor", cards[current]?.label ?? "end");
    const first = firstOnPage();
    const figures = cards.slice(first, first + CARDS_A_PAGE).map((card, offset) => {
      const rating = ratings.get(card.label);
      const figure = document.createElement("figure");
      Object.assign(figure, { className: `${card.verdict} ${rating}`, ariaCurrent: first + offset === current });
      figure.onclick = (event) => event.target.matches("a") || show(first + offset);
      if (card.picture) add(figure, "img", { src: card.picture, alt: "Its picture is in group/contact, beside this page" });
      const caption = add(figure, "figcaption");
      add(caption, "a", { href: pageOf(card), textContent: card.label });
      add(caption, "span", { className: "badge", textContent: card.verdict });
      add(caption, "b", { textContent: rating });
      if (ratings.isUnsaved(card.label)) add(caption, "mark", { textContent: "unsaved" });
      add(caption, "small", { textContent: card.flags });
      return figure;
    });
    sheet.replaceChildren(...figures);
    if (follow) figures[current - first]?.scrollIntoView({ block: "nearest" });
    const where = current < cards.length ? `Scan ${current + 1} of ${cards.length}` : "That was the last scan";
    const rated = ratings.ids().filter((label) => labels.has(label)).length;
    status.value = `${where}; ${rated} rated, ${ratings.unsaved().length} unsaved. ${note}`;
  }

  function rate(rating) {
    if (current === cards.length) return;
    const [figures, { label }] = [[...sheet.children], cards[current]];
    if (!inView(figures[current - firstOnPage()])) {
      const seen = figures.findIndex(inView);
      const note = "Nothing was rated, since the marked scan was out of view.";
      return show(seen < 0 ? current : firstOnPage() + seen, { follow: true, note });
    }
    undoable.push({ place: current, before: ratings.get(label), after: rating });
    ratings.set(label, rating);
    show(current + Boolean(rating), { follow: true });
  }

  function undo() {
    if (!undoable.length) return;
    const { place, before, after } = undoable.pop();
    const unchanged = ratings.get(cards[place].label) === after;
    if (unchanged) ratings.set(cards[place].label, before);
    show(place, { follow: true, note: unchanged ? "" : "Nothing was undone, since another tab has rated this scan." });
  }

  function save() {
    ratings.save("ratings.tsv", [["scan", "rating"], ...ratings.ids().map((label) => [label, ratings.get(label)])]);
    show(current);
  }

  const move = (by) => show(Math.min(current + by, cards.length - 1), { follow: true });
  const once = { g: () => rate("good"), b: () => rate("bad"), c: () => rate(""), u: undo, s: save };
  const moves = { arrowright: 1, arrowleft: -1, n: CARDS_A_PAGE, p: -CARDS_A_PAGE };
  const act = (key) => (key in moves ? move(moves[key]) : once[key]?.());
  document.addEventListener("keydown", (event) => {
    const key = event.key.toLowerCase();
    if (withModifier(event) || event.target.matches("input, select") || (event.repeat && key in once)) return;
    if ([...sheet.children].some(inView)) act(key);
  });
  for (const button of bar.querySelectorAll("button")) {
    button.onclick = (event) => (event.detail > 1 && button.dataset.key in once) || act(button.dataset.key);
    button.onkeydown = (event) => !(event.repeat && event.key === "Enter");
  }

  ratings.adoptEarlierRatings(labels);
  const last = view.get("cursor");
  show(last === "end" ? cards.length : cards.findIndex((card) => (last ? card.label === last : !ratings.get(card.label))));
})();
