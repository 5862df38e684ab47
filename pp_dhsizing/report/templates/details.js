// The legend and the panel beside the map. Text is only ever added as text, never as markup.

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const note = (text) => element("p", { className: "note" }, text);

function formatted(value, decimals, signDisplay = "auto") {
  if (value === null) return "–";
  // Decimals beyond the fourth digit only clutter.
  const digits = Math.max(0, Math.min(decimals, 3 - Math.floor(Math.log10(Math.abs(value) || 1))));
  return value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay }).replace("-", "−");
}

function factTable(facts, row) {
  const lines = facts.flatMap((fact) => {
    const value = valueAt(fact, row);
    if (value === null) return [];
    const text = fact.texts ? value : fact.unit ? `${formatted(value, fact.decimals)} ${fact.unit}` : `${value}`;
    return element("tr", {}, element("td", {}, fact.label), element("td", {}, text));
  });
  return element("table", {}, ...lines);
}

function optionTable({ segments: { options: all }, currency }, row) {
  const chosen = all[1], options = all.filter((option) => valueAt(option.dn, row) !== null);
  const line = (tag, label, text) => element("tr", {}, element("th", {}, label), ...options.map((option) =>
    element(tag, { className: option === chosen ? "chosen" : "", title: valueAt(option.product, row) }, text(option))));
  const figures = (label, name, decimals = chosen[name].decimals) =>
    valueAt(chosen[name], row) === null ? "" : line("td", label, (option) => formatted(valueAt(option[name], row), decimals));
  const extra = (option) => valueAt(option.annual, row) - valueAt(chosen.annual, row);
  return element(
    "table", { id: "options" },
    line("th", "", (option) => `DN ${valueAt(option.dn, row)}`),
    figures(`Investment, ${currency}`, "investment"),
    figures(`Per year, ${currency}`, "annual", 0),
    line("td", "Difference", (option) => (option === chosen ? "" : formatted(extra(option), 1, "exceptZero"))),
    figures("Velocity, m/s", "velocity"),
    figures("Gradient, Pa/m", "gradient"),
    figures("Drop, bar", "drop", valueAt(chosen.drop, row) < 0.01 ? 5 : 3),
  );
}

function comparedWith([smaller, , larger], row) {
  const names = [smaller, larger].filter(({ dn }) => valueAt(dn, row) !== null).map(({ product }) => valueAt(product, row));
  return names.length ? `Beside ${names.join(" and ")}, at the same flow. ` : "";
}

// The pairs on a segment's line, each with a button that calls `choose` with its row.
function pairTable({ pairsOn, segments }, row, choose) {
  const rows = pairsOn.get(row);
  if (!rows) return [];
  const load = segments.facts.find(({ label }) => label === "Load");
  const lines = rows.map((each) => element("tr", { className: each === row ? "chosen" : "" }, ...[
    element("button", { className: "link", onclick: () => choose(each) }, `Segment ${valueAt(segments.number, each)}`),
    `DN ${valueAt(segments.options[1].dn, each)}`,
    `${formatted(valueAt(load, each), 0)} kW`,
  ].map((cell) => element("td", {}, cell))));
  return [element("p", {}, `One of ${rows.length} pairs side by side:`), element("table", { id: "pairs" }, ...lines)];
}

const DESCRIBE = {
  segments: (data, [row], choose) => [
    element("h3", {}, `Segment ${valueAt(data.segments.number, row)}`),
    element("p", {}, valueAt(data.segments.product, row), data.segments.critical[row] ? ", on the critical path" : ""),
    ...pairTable(data, row, choose),
    element("p", { className: "why" }, valueAt(data.segments.reason, row)),
    optionTable(data, row),
    note(`${comparedWith(data.segments.options, row)}The cost per year leaves out pumping.`),
    factTable(data.segments.facts, row),
  ],
  consumers: ({ consumers }, [row]) => [
    element("h3", {}, consumers.connected[row] ? "Consumer" : "Not connected"),
    factTable(consumers.facts, row),
  ],
  plants: ({ plants }, [row]) => [element("h3", {}, valueAt(plants.name, row) ?? plants.word), factTable(plants.facts, row)],
  stations: ({ stations }, [row]) => [element("h3", {}, valueAt(stations.name, row)), factTable(stations.facts, row)],
  valves: ({ valves }, [row]) => [element("h3", {}, "Shut-off valve"), factTable(valves.facts, row)],
  findings: ({ findings }, rows) => [
    ...rows.slice(0, 6).flatMap((row) => [
      element("h3", {}, valueAt(findings.kind, row)),
      element("p", {}, valueAt(findings.message, row)),
    ]),
    rows.length > 6 ? note(`And ${rows.length - 6} more here.`) : "",
  ],
};

function themeLegend(data, name) {
  const { labels, colours } = data.themes[name];
  return labels.map((label, i) => {
    const line = element("i");
    Object.assign(line.style, { background: colours[i], height: `${name === "size" ? 2 + 4.3 * data.widths[i] : 5}px` });
    return element("li", {}, line, label);
  });
}

function symbolLegend(name, label, colours) {
  const canvas = element("canvas", { width: 60, height: 42 }), pen = canvas.getContext("2d");
  canvas.style.width = "20px";
  pen.scale(3, 3);
  SYMBOLS[name].add(pen, 10, 7, 4.2);
  SYMBOLS[name].finish(pen, colours);
  return element("li", {}, canvas, label);
}
