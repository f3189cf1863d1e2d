// Any measure as a plot or a column; where one scan lies in the study (#LABEL), and the scan after it (#after-LABEL).
(() => {
  const { measures, histograms, ages, headSizes } = embedded("study");
  const wanted = decodeURIComponent(location.hash.slice(1));
  const chosen = cards.findIndex((card) => card.label === wanted);
  const previous = cards.findIndex((card) => `after-${card.label}` === wanted);
  if (previous >= 0 && cards[previous + 1]) return location.replace(pageOf(cards[previous + 1]));
  const byId = (id) => document.getElementById(id);
  const withUnit = (text, unit) => (unit ? `${text}, ${unit}` : text);

  // By the name of each side, and of both together: a value or null for each card.
  function sidesOf({ sides, unit }) {
    if (!(sides.left && sides.right)) return sides;
    const [name, divisor] = unit === "mm" ? ["mean of both", 2] : ["left + right", 1];
    const both = sides.left.map((left, index) => (left === null || sides.right[index] === null ? null : (left + sides.right[index]) / divisor));
    return { [name]: both, ...sides };
  }

  function listMeasures(select) {
    const groups = {};
    for (const { group, name } of measures) {
      groups[group] ??= add(select, "optgroup", { label: group });
      add(groups[group], "option", { value: `${group}: ${name}`, textContent: name });
    }
  }
  const measureOf = (key) => measures.find(({ group, name }) => key === `${group}: ${name}`);

  function offerColumns() {
    const [{ controls, rows, sort }, headings] = [tables.scans, byId("scans").tHead.rows[0]];
    const select = add(controls, "select", { id: "add-column", ariaLabel: "Add a column" });
    add(select, "option", { value: "", textContent: "Add a column…" });
    listMeasures(select);
    const remove = add(controls, "button", { textContent: "Remove added columns" });
    const fixed = headings.cells.length;
    const show = (keys) => {
      view.set("columns", keys);
      for (const row of [headings, ...rows]) while (row.cells.length > fixed) row.deleteCell(-1);
      for (const measure of keys.map(measureOf).filter(Boolean)) {
        for (const [side, values] of Object.entries(measure.sides)) {
          const textContent = withUnit(`${measure.name} ${side}`.trim(), measure.unit);
          add(headings, "th", { className: "number", title: measure.group, textContent });
          rows.forEach((row, index) => add(row, "td", { className: "number", textContent: values[index]?.toFixed(2) ?? "n/a" }));
        }
      }
      [select.value, remove.hidden] = ["", !keys.length];
      sort();
    };
    select.onchange = () => show([...new Set([...view.get("columns"), select.value])]);
    remove.onclick = () => show([]);
    show(view.get("columns") ?? []);
  }

  function offerPlot() {
    const selects = ["measure", "side", "against", "contrast"].map((name) => byId(`plot-${name}`));
    const [measureSelect, sideSelect, againstSelect, contrastSelect] = selects;
    const known = (values) => values.some((value) => value !== null);
    const axes = [
      { name: "Age", unit: "years", values: ages, per: [10, "a decade"] },
      { name: "Intracranial volume", unit: "mL", values: headSizes, per: [100, "for 100 mL"] },
      { name: "Place in the list, the worst first", values: cards.map((_, index) => index + 1) },
    ].filter(({ values }) => known(values));
    const offer = (select, names, value = select.value) => {
      select.replaceChildren(...names.map((name) => new Option(name, name, false, name === value)));
      select.parentElement.hidden = names.length < 2;
    };
    const draw = (side) => {
      const [measure, across] = [measureOf(measureSelect.value), axes[againstSelect.selectedIndex]];
      const sides = sidesOf(measure);
      offer(sideSelect, [...Object.keys(sides), ...(sides.left && sides.right ? ["each side"] : [])], side);
      view.set("plot", selects.map((select) => select.value));
      const series = (sideSelect.value === "each side" ? ["left", "right"] : [sideSelect.value]).map((side, place) => {
        const points = cards.flatMap((card, index) => {
          const [x, y] = [across.values[index], sides[side][index]];
          if (x === null || y === null || card.contrast !== contrastSelect.value) return [];
          const text = `${card.label} ${side}: ${y.toFixed(2)} ${measure.unit}${ages[index] === null ? "" : `, at age ${ages[index]}`}`;
          return { x, y, card, text, chosen: index === chosen };
        });
        return { side, points, tone: `series-${place}`, trend: across.per && trendOf(points.filter(({ card }) => card.rating !== "bad")) };
      });
      const up = withUnit(`${measure.name} ${series.length > 1 ? "" : sideSelect.value}`.trim(), measure.unit);
      drawScatter(byId("plot"), series, withUnit(across.name, across.unit), up);
      byId("plot-legend").replaceChildren();
      for (const { side, tone, trend } of series) {
        const slope = trend && `${Number((across.per[0] * trend.slope).toPrecision(2))} ${measure.unit} ${across.per[1]}`;
        const text = [side, trend && `the line changes by ${slope}, in ${trend.people} people`].filter(Boolean).join(": ");
        if (text) add(byId("plot-legend"), "span", { className: `key ${tone}` }).append(document.createElement("i"), text);
      }
    };
    const [measure, side, against, contrast] = view.get("plot") ?? [];
    listMeasures(measureSelect);
    if (measureOf(measure)) measureSelect.value = measure;
    offer(againstSelect, axes.map(({ name }) => name), against);
    const contrasts = [...new Set(cards.map((card) => card.contrast))].sort((a, b) => (b === "T1w") - (a === "T1w"));
    offer(contrastSelect, contrasts, (returning ? contrast : cards[chosen]?.contrast) ?? contrast);
    for (const select of selects) select.onchange = () => draw(sideSelect.value);
    draw(side);
  }

  function markChosen() {
    const marked = [...document.querySelectorAll(".plots figure")].filter((figure, index) => {
      const { values, range: [low, high] } = histograms[index];
      const own = values[chosen];
      if (own === null) return false;
      addShape(figure.querySelector("svg"), "path", { d: `M${(360 * (own - low)) / (high - low)} 0V110`, class: "chosen" });
      const below = values.filter((value) => value !== null && value < own).length;
      figure.querySelector("figcaption").append(`; this one ${own}, above ${below} of them`);
      return true;
    });
    const measured = measures.some(({ sides }) => Object.values(sides).some((values) => values[chosen] !== null));
    byId("chosen").textContent = measured
      ? `${wanted} is the ringed dot${marked.length ? ", and the orange line in the histograms" : ""}.`
      : `${wanted} has no results, so it is in none of these plots.`;
  }

  const returning = performance.getEntriesByType("navigation")[0]?.type !== "navigate" && view.get("scroll") !== null;
  if (measures.length) {
    offerColumns();
    offerPlot();
    if (chosen >= 0) markChosen();
  }
  // The browser would scroll before the scripts have built the page.
  history.scrollRestoration = "manual";
  if (returning) scrollTo(0, view.get("scroll"));
  else if (chosen >= 0) byId("volumes")?.scrollIntoView();
  addEventListener("pagehide", () => view.set("scroll", scrollY));
})();
