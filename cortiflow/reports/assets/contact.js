// The contact sheet. One page of cards exists at a time, so thousands of scans stay quick.
(() => {
  const CARDS_A_PAGE = 12;
  const cards = JSON.parse(document.getElementById("cards").textContent);
  const sheet = document.getElementById("contact");
  const ratedAt = Number(document.getElementById("cards").dataset.ratedAt);
  const store = `cortiflow ratings ${location.pathname}`;
  // Each rating has a key of its own, so that two tabs cannot undo each other's. A local file may get no storage.
  const stored = (key, storage = "localStorage") => {
    try {
      return JSON.parse(window[storage].getItem(`${store}${key}`));
    } catch {}
  };
  const keep = (key, value, storage = "localStorage") => {
    try {
      window[storage].setItem(`${store}${key}`, JSON.stringify(value));
    } catch {}
  };
  const ofOneKey = stored("") ?? {}; // as the pages of release 0.1 kept them
  const refresh = (card) => {
    const entry = stored(` ${card.label}`) ?? { rating: ofOneKey[card.label], over: "" };
    const outdated = entry.over !== card.filed || entry.savedAt < ratedAt; // ratings.tsv has had the last word
    card.rating = outdated ? card.filed : (entry.rating ?? card.filed);
  };
  for (const card of cards) refresh(Object.assign(card, { filed: card.rating }));
  const history = [];
  let current = 0;

  const add = (parent, tag, properties) => parent.appendChild(Object.assign(document.createElement(tag), properties));
  const show = (place, follow) => {
    current = Math.max(0, Math.min(place, cards.length - 1));
    keep(" cursor", cards[current].label, "sessionStorage");
    const first = current - (current % CARDS_A_PAGE);
    sheet.replaceChildren();
    cards.slice(first, first + CARDS_A_PAGE).forEach((card, offset) => {
      const chosen = first + offset === current;
      const figure = add(sheet, "figure", { className: `${card.verdict} ${card.rating}`, ariaCurrent: chosen });
      figure.onclick = () => show(first + offset);
      if (card.picture) add(figure, "img", { src: card.picture, alt: "Its picture is in group/contact, beside this page" });
      const caption = add(figure, "figcaption", {});
      add(caption, "a", { href: `${encodeURIComponent(card.subject)}.html#${card.label}`, textContent: card.label });
      add(caption, "span", { className: "badge", textContent: card.verdict });
      add(caption, "b", { textContent: card.rating });
      add(caption, "small", { textContent: card.flags });
      if (chosen && follow) figure.scrollIntoView({ block: "nearest" });
    });
    const rated = cards.filter((card) => card.rating).length;
    document.getElementById("rated").value = `scan ${current + 1} of ${cards.length}; ${rated} rated`;
  };
  const set = (card, rating, savedAt) => keep(` ${card.label}`, { rating: (card.rating = rating), over: card.filed, savedAt });
  const rate = (rating) => {
    history.push([current, cards[current].rating]);
    set(cards[current], rating);
    show(current + Boolean(rating), true);
  };
  const undo = () => {
    if (!history.length) return;
    const [place, rating] = history.pop();
    set(cards[place], rating);
    show(place, true);
  };
  const save = () => {
    for (const card of cards) if (card.rating !== card.filed) set(card, card.rating, Date.now() - 2000 /* file times can be coarse */);
    const rows = cards.filter((card) => card.rating).map((card) => `${card.label}\t${card.rating}\n`);
    const href = URL.createObjectURL(new Blob(["scan\trating\n", ...rows], { type: "text/tab-separated-values" }));
    Object.assign(document.createElement("a"), { href, download: "ratings.tsv" }).click();
  };
  const keys = {
    g: () => rate("good"),
    b: () => rate("bad"),
    u: undo,
    c: () => rate(""),
    ArrowRight: () => show(current + 1, true),
    ArrowLeft: () => show(current - 1, true),
    n: () => show(current + CARDS_A_PAGE, true),
    p: () => show(current - CARDS_A_PAGE, true),
    s: save,
  };
  document.addEventListener("keydown", (event) => {
    const { top, bottom } = sheet.getBoundingClientRect();
    const elsewhere = top > innerHeight - 100 || bottom < 100 || event.target.matches("input, select");
    if (!(event.ctrlKey || event.metaKey || event.altKey || elsewhere)) keys[event.key]?.();
  });
  addEventListener("storage", ({ key }) => {
    cards.filter((card) => key === `${store} ${card.label}`).forEach(refresh);
    show(current);
  });
  for (const button of document.querySelectorAll("button[data-key]")) button.onclick = keys[button.dataset.key];
  const last = stored(" cursor", "sessionStorage");
  show(cards.findIndex((card) => (last ? card.label === last : !card.rating)));
})();
