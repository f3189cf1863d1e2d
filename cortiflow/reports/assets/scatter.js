// A scatter plot with axes, and a least-squares line through each series.
const PLOT = { width: 800, height: 340 };

// An axis around these values: round ticks, and each value's share of its length.
function axisOf(values) {
  let [low, high] = [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
  const margin = 0.04 * (high - low) || 0.05 * Math.abs(high) || 1;
  [low, high] = [low - margin, high + margin];
  const power = 10 ** Math.floor(Math.log10((high - low) / 8));
  const step = [1, 2, 5, 10].map((each) => each * power).find((each) => (high - low) / each <= 8);
  const ticks = [];
  for (let count = Math.ceil(low / step); count * step <= high; count++) ticks.push(Number((count * step).toPrecision(10)));
  return { ticks, share: (value) => (value - low) / (high - low) };
}

// Each person counts once. Returns nothing for fewer than three people, or if all have the same x.
function trendOf(points) {
  const people = [...new Map(points.map((point) => [point.card.subject, point])).values()];
  const mean = (of) => people.reduce((sum, point) => sum + of(point), 0) / people.length;
  const [x, y] = [mean((point) => point.x), mean((point) => point.y)];
  if (people.length < 3 || people.every((point) => point.x === people[0].x)) return;
  const slope = mean((point) => (point.x - x) * (point.y - y)) / mean((point) => (point.x - x) ** 2);
  return { slope, people: people.length, at: (value) => y + slope * (value - x) };
}

// Each series is { points, trend, tone }, and each point { x, y, card, text, chosen }.
function drawScatter(svg, series, across, up) {
  svg.replaceChildren();
  const points = series.flatMap((each) => each.points);
  if (!points.length) return addShape(svg, "text", { x: 0, y: 20 }, "No scan has both of these values.");
  const [xAxis, yAxis] = ["x", "y"].map((name) => axisOf(points.map((point) => point[name])));
  const [toX, toY] = [(x) => PLOT.width * xAxis.share(x), (y) => PLOT.height * (1 - yAxis.share(y))];
  for (const tick of yAxis.ticks) {
    addShape(svg, "path", { d: `M0 ${toY(tick)}H${PLOT.width}`, class: "grid" });
    addShape(svg, "text", { x: -8, y: toY(tick) + 4, "text-anchor": "end" }, tick);
  }
  for (const tick of xAxis.ticks) {
    addShape(svg, "path", { d: `M${toX(tick)} ${PLOT.height}v5`, class: "axis" });
    addShape(svg, "text", { x: toX(tick), y: PLOT.height + 19, "text-anchor": "middle" }, tick);
  }
  addShape(svg, "path", { d: `M0 0V${PLOT.height}H${PLOT.width}`, class: "axis" });
  addShape(svg, "text", { x: PLOT.width / 2, y: PLOT.height + 40, "text-anchor": "middle" }, across);
  addShape(svg, "text", { transform: `translate(-54 ${PLOT.height / 2}) rotate(-90)`, "text-anchor": "middle" }, up);
  for (const { points, trend, tone } of series) {
    for (const { x, y, card, text, chosen } of [...points].sort((a, b) => a.chosen - b.chosen)) {
      const place = { cx: toX(x), cy: toY(y), r: chosen ? 6 : 4, class: chosen ? `${tone} chosen` : tone };
      addShape(addShape(addShape(svg, "a", { href: pageOf(card) }), "circle", place), "title", {}, text);
    }
    if (!trend) continue;
    const ends = [Math.min, Math.max].map((end) => points.reduce((found, { x }) => end(found, x), points[0].x));
    addShape(svg, "path", { d: `M${ends.map((x) => `${toX(x)} ${toY(trend.at(x))}`).join("L")}`, class: `trend ${tone}` });
  }
}
