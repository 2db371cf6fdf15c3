// Draws one day for two contenders, side by side and on the same scales. Text is only ever set as text.
(async () => {
  const WIDTH = 520, LEFT = 50, RIGHT = 10, TOP = 6, BOTTOM = 18;
  const byId = (id) => document.getElementById(id);
  const bytes = Uint8Array.from(atob(byId("day-data").textContent), (c) => c.charCodeAt(0));
  const unzipped = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  const view = await new Response(unzipped).json();
  const format = (value) => value.toLocaleString("en", { maximumSignificantDigits: 3 }).replace("-", "−");

  function add(parent, tag, text = "", className = "") {
    return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));
  }

  function shape(parent, tag, attributes, text = "") {
    const node = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    node.textContent = text;
    return node;
  }

  // Each series as [from, to] in every period. Bars stack away from zero, and a band starts at the energy bid.
  function layOut(panel, packed) {
    const stacks = { up: [], down: [] };
    return panel.series.filter((series) => series.key in packed).map((series) => {
      const [unit, ...multiples] = packed[series.key];
      const spans = multiples.map((multiple, period) => {
        const value = series.factor * unit * multiple;
        if (series.shape === "band") {
          const [bidUnit, ...bids] = packed.energy_kw ?? [0], from = series.factor * bidUnit * (bids[period] ?? 0);
          return [from, from + value];
        }
        if (series.shape !== "bar") return [0, value];
        const stack = value < 0 ? stacks.down : stacks.up, from = stack[period] ?? 0;
        return [from, (stack[period] = from + value)];
      });
      return { ...series, spans };
    });
  }

  function ticksOver(values) {
    const low = Math.min(0, ...values), high = Math.max(0, ...values), rough = (high - low) / 4;
    const step = [1, 2, 5, 10].map((m) => m * 10 ** Math.floor(Math.log10(rough))).find((s) => s >= rough);
    const first = Math.floor(low / step), last = Math.ceil(high / step);
    return Array.from({ length: last - first + 1 }, (_, index) => (first + index) * step);
  }

  function draw(parent, panel, layers, ticks) {
    const height = panel.series.length > 5 ? 220 : 115, low = ticks[0], high = ticks.at(-1);
    const x = (share) => LEFT + share * (WIDTH - LEFT - RIGHT);
    const y = (value) => TOP + ((high - value) / (high - low)) * (height - TOP - BOTTOM);
    add(parent, "h4", panel.title);
    const svg = shape(parent, "svg", { viewBox: `0 0 ${WIDTH} ${height}`, role: "img", "aria-label": panel.title });
    for (const tick of ticks) {
      shape(svg, "line", { x1: x(0), x2: x(1), y1: y(tick), y2: y(tick), stroke: tick ? "#e6e6e6" : "#888" });
      shape(svg, "text", { x: LEFT - 5, y: y(tick) + 4, "text-anchor": "end" }, format(tick));
    }
    for (let eighth = 0; eighth <= 8; eighth++) {
      const hour = (eighth * view.hours) / 8;
      // On a day of 23 or 25 hours, the labels stand where the wall clock shows them.
      const clock = view.clocks[byId("day").selectedIndex];
      const before = clock.filter((period) => period < (eighth * (clock.at(-1) + 1)) / 8).length;
      shape(svg, "text", { x: x(clock.length ? before / clock.length : eighth / 8), y: height - 3, "text-anchor": "middle" }, eighth ? hour : "0 h");
    }
    for (const { spans, shape: kind, colour, label } of layers) {
      const edge = (period) => x(period / spans.length);
      if (kind === "bar" || kind === "band") {
        spans.forEach(([from, to], period) => {
          const box = { x: edge(period), y: y(Math.max(from, to)), height: Math.abs(y(from) - y(to)) };
          const bar = shape(svg, "rect", { ...box, width: (kind === "bar" ? 0.92 : 1) * (edge(1) - edge(0)), fill: colour });
          shape(bar, "title", {}, `${label}: ${format(to - from)}`);
        });
      } else {
        const points = spans.flatMap(([, value], period) =>
          (kind === "step" ? [period, period + 1] : [period + 1]).map((at) => `${edge(at)},${y(value)}`));
        shape(svg, "polyline", { points: points.join(" "), fill: "none", stroke: colour, "stroke-width": 1.5 });
      }
    }
    const legend = add(parent, "p", "", "legend");
    for (const { label, colour, shape: kind } of new Map(layers.map((layer) => [layer.label, layer])).values()) {
      const entry = add(legend, "span");
      add(entry, "i", "", kind === "band" ? "bar" : kind).style.background = colour;
      entry.append(label);
    }
    if (!layers.length) legend.textContent = "none on this day";
  }

  function redraw() {
    const day = byId("day").selectedIndex, grid = byId("day-panels");
    const episodes = ["left", "right"].map((side) => view.contenders[byId(side).selectedIndex][day]);
    grid.replaceChildren();
    for (const episode of episodes) add(grid, "p", episode.caption);
    for (const panel of view.panels) {
      const sides = episodes.map((episode) => layOut(panel, { ...view.shared[day], ...episode.series }));
      const values = sides.flat().flatMap((layer) => layer.spans.map(([, to]) => to));
      if (values.length) for (const layers of sides) draw(add(grid, "div"), panel, layers, ticksOver(values));
    }
  }

  for (const id of ["day", "left", "right"]) byId(id).addEventListener("change", redraw);
  redraw();
})();
