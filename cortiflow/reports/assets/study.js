// Where one scan lies in the study (#LABEL), the scan after it (#after-LABEL), and the plot against age.
(() => {
  const [cards, { plots, ages }] = ["cards", "study"].map((id) => JSON.parse(document.getElementById(id).textContent));
  const pageOf = (card) => `${encodeURIComponent(card.subject)}.html#${card.label}`;
  const wanted = decodeURIComponent(location.hash.slice(1));
  const chosen = cards.findIndex((card) => [card.label, `after-${card.label}`].includes(wanted));
  if (wanted.startsWith("after-") && chosen >= 0 && cards[chosen + 1]) return location.replace(pageOf(cards[chosen + 1]));

  const add = (parent, tag, attributes, text = "") => {
    const element = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    return Object.assign(element, { textContent: text });
  };
  if (chosen >= 0 && plots.length && !wanted.startsWith("after-")) {
    document.getElementById("chosen").textContent = `The orange line is ${wanted}.`;
    document.querySelectorAll(".plots figure").forEach((figure, index) => {
      const { values, range: [low, high] } = plots[index];
      const [own, known] = [values[chosen], values.filter((value) => value !== null)];
      if (own === null) return;
      add(figure.querySelector("svg"), "path", { d: `M${(360 * (own - low)) / (high - low)} 0V110`, class: "chosen" });
      const below = known.filter((value) => value < own).length;
      figure.querySelector("figcaption").append(`; this one ${own}, above ${below} of them`);
    });
    document.getElementById("volumes").scrollIntoView();
  }

  const [choice, svg] = ["against-age", "ages"].map((id) => document.getElementById(id));
  if (!svg) return;
  (choice.onchange = () => {
    const { values, title } = plots[choice.selectedIndex];
    const shown = [...cards.keys()].filter((index) => values[index] !== null && ages[index] !== null);
    svg.replaceChildren();
    if (!shown.length) return;
    const [[young, old], [low, high]] = [ages, values].map((all) => [Math.min, Math.max].map((end) => end(...shown.map((index) => all[index]))));
    add(svg, "path", { d: "M-8 0V298H500", fill: "none", stroke: "#8a939e" });
    for (const [x, y, text, anchor] of [[-12, 294, low, "end"], [-12, 4, high, "end"], [0, 314, young, "middle"], [500, 314, old, "middle"], [250, 324, `age in years; ${title}`, "middle"]]) {
      add(svg, "text", { x, y, "text-anchor": anchor }, typeof text === "number" ? Number(text.toPrecision(4)) : text);
    }
    for (const index of shown) {
      const place = { cx: (500 * (ages[index] - young)) / (old - young || 1), cy: 290 - (290 * (values[index] - low)) / (high - low || 1) };
      const dot = add(add(svg, "a", { href: pageOf(cards[index]) }), "circle", { ...place, r: 3.5, class: index === chosen ? "chosen" : "" });
      add(dot, "title", {}, `${cards[index].label}: ${values[index]}`);
    }
  })();
})();
