// Drawing. A view has its middle (x, y), its pixels to a metre (scale), a width and a height.

const BATCH = 200, MOST_FINDINGS = 150, MOST_VALVES = 150;
const FONT = 'system-ui, "Segoe UI", sans-serif';

const toScreen = (view, x, y) => [
  (x - view.x) * view.scale + view.width / 2,
  (view.y - y) * view.scale + view.height / 2,
];
const toGround = (view, left, top) => [
  view.x + (left - view.width / 2) / view.scale,
  view.y - (top - view.height / 2) / view.scale,
];
const areaOf = (view, margin) => [
  ...toGround(view, -margin, view.height + margin),
  ...toGround(view, view.width + margin, -margin),
];

function fitted([west, south, east, north], width, height) {
  const scale = Math.min((width - 60) / (east - west || 1), (height - 70) / (north - south || 1));
  return { x: (west + east) / 2, y: (south + north) / 2, scale: Math.max(scale, 1e-9), width, height };
}

function trace(pen, view, { xy, start }, row) {
  const { scale } = view, left = view.width / 2 - view.x * scale, top = view.height / 2 + view.y * scale;
  for (let v = start[row]; v < start[row + 1]; v++) {
    const x = left + xy[2 * v] * scale, y = top - xy[2 * v + 1] * scale;
    if (v === start[row]) pen.moveTo(x, y);
    else pen.lineTo(x, y);
  }
}

function* inBatches(pen, rows, add, finish) {
  for (let first = 0; first < rows.length; first += BATCH) {
    pen.beginPath();
    for (const row of rows.slice(first, first + BATCH)) add(row);
    finish();
    yield;
  }
}

function strokeWith(pen, colour, width, dashed = false) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineCap: dashed ? "butt" : "round", lineJoin: "round" });
  pen.setLineDash(dashed ? [3 + width, 2 + width / 2] : []);
  pen.stroke();
  pen.setLineDash([]);
}

function fillWith(pen, colour) {
  pen.fillStyle = colour;
  pen.fill();
}

function addStroke(pen, x, y) { pen.moveTo(x - 9, y); pen.lineTo(x + 9, y); }

// A thin line on either side of a path, this far apart.
function strokeRails(pen, colours, width) {
  Object.assign(pen, { lineCap: "butt", lineJoin: "round" });
  for (const [strokeStyle, lineWidth] of [[colours.parallel, width + 2], ["#fff", width - 2]]) {
    Object.assign(pen, { strokeStyle, lineWidth }).stroke();
  }
}

// Each symbol differs in shape, so that none depends on its colour.
const SYMBOLS = {
  consumer: {
    add(pen, x, y, r) { pen.moveTo(x + r / 2, y); pen.arc(x, y, r / 2, 0, 2 * Math.PI); },
    finish(pen, colours) { fillWith(pen, colours.grey); },
  },
  unconnected: {
    add(pen, x, y, r) {
      pen.moveTo(x - r, y - r); pen.lineTo(x + r, y + r);
      pen.moveTo(x - r, y + r); pen.lineTo(x + r, y - r);
    },
    finish(pen, colours) { strokeWith(pen, colours.off, 1.8); },
  },
  findings: {
    add(pen, x, y, r) {
      pen.moveTo(x, y - 1.4 * r); pen.lineTo(x + 1.25 * r, y + 0.9 * r);
      pen.lineTo(x - 1.25 * r, y + 0.9 * r); pen.closePath();
    },
    finish(pen, colours) { strokeWith(pen, colours.ink, 1); fillWith(pen, colours.finding); },
  },
  valves: {
    add(pen, x, y, r) {
      pen.moveTo(x - 1.2 * r, y - r); pen.lineTo(x + 1.2 * r, y + r);
      pen.lineTo(x + 1.2 * r, y - r); pen.lineTo(x - 1.2 * r, y + r); pen.closePath();
    },
    finish(pen, colours) { fillWith(pen, "#fff"); strokeWith(pen, colours.ink, 1.2); },
  },
  station: {
    add(pen, x, y) { pen.moveTo(x, y - 7); pen.lineTo(x + 7, y); pen.lineTo(x, y + 7); pen.lineTo(x - 7, y); pen.closePath(); },
    finish(pen, colours) { strokeWith(pen, "#fff", 3); fillWith(pen, colours.station); },
  },
  plant: {
    add(pen, x, y) { pen.rect(x - 6, y - 6, 12, 12); },
    finish(pen, colours) { strokeWith(pen, "#fff", 3); fillWith(pen, colours.ink); },
  },
  new: { add: addStroke, finish(pen, colours) { strokeWith(pen, colours.ink, 2); } },
  replaced: {
    add: addStroke,
    finish(pen, colours) { strokeWith(pen, colours.replaced, 8); strokeWith(pen, colours.ink, 2); },
  },
  parallel: {
    add: addStroke,
    finish(pen, colours) { strokeRails(pen, colours, 10); strokeWith(pen, colours.ink, 2); },
  },
  kept: { add: addStroke, finish(pen, colours) { strokeWith(pen, colours.ink, 2, true); } },
  critical: {
    add(pen, x, y) { pen.moveTo(x - 5, y); pen.lineTo(x + 5, y); },
    finish(pen, colours) { strokeWith(pen, colours.halo, 10); },
  },
};

// The whole picture, in small steps between which the caller may show a frame. It returns the
// number of findings that it left out.
function* paintScene(pen, view, data, { theme, shown }) {
  const { lines, footprints, consumers, colours } = data, area = areaOf(view, 12);
  const rowsIn = (paths) => range(paths.count).filter((row) => overlaps(paths, row, area));
  const pointsIn = ({ xy, count }) => range(count).filter((row) => {
    const x = xy[2 * row], y = xy[2 * row + 1];
    return x >= area[0] && x <= area[2] && y >= area[1] && y <= area[3];
  });
  const symbols = (name, { xy }, rows, radius) => inBatches(
    pen, rows,
    (row) => SYMBOLS[name].add(pen, ...toScreen(view, xy[2 * row], xy[2 * row + 1]), radius),
    () => SYMBOLS[name].finish(pen, colours),
  );
  const visible = rowsIn(lines), addLine = (row) => trace(pen, view, lines, row);
  // Lines and symbols get finer where many share the picture.
  const weight = Math.max(0.45, Math.min(1.15, Math.sqrt((view.width * view.height) / 900 / (visible.length + 1))));
  const sizes = data.themes.size.entry, widthOf = (size) => weight * (1.7 + 4.3 * data.widths[size]);
  yield;

  yield* inBatches(pen, rowsIn(footprints), (i) => trace(pen, view, footprints, i), () => fillWith(pen, colours.pale));
  const doubled = visible.filter((row) => data.pairsOn.has(row));
  yield* inBatches(pen, doubled, addLine, () => strokeRails(pen, colours, 8 + 9 * weight));
  if (shown.critical) {
    const critical = visible.filter((row) => data.segments.critical[row]);
    yield* inBatches(pen, critical, addLine, () => strokeWith(pen, colours.halo, 6 + 8 * weight));
  }
  const { entry, colours: inks } = data.themes[theme], groups = [];
  const { kept, replaced } = data.segments;
  for (const row of visible) (groups[2 * (sizes[row] * inks.length + entry[row]) + kept[row]] ??= []).push(row);
  for (const rows of groups.filter(Boolean)) {
    const border = widthOf(sizes[rows[0]]) + 6 * weight;
    yield* inBatches(pen, rows.filter((row) => replaced[row]), addLine, () => strokeWith(pen, colours.replaced, border));
  }
  for (const rows of groups.filter(Boolean)) {
    const [first] = rows;
    yield* inBatches(pen, rows, addLine, () => strokeWith(pen, inks[entry[first]], widthOf(sizes[first]), kept[first]));
  }

  const houses = pointsIn(consumers), outlined = new Set(footprints.owner);
  let hidden = 0;
  if (houses.length < 3000) {
    yield* symbols("consumer", consumers, houses.filter((row) => consumers.connected[row] && !outlined.has(row)), 4.5 * weight);
  }
  if (shown.valves) yield* symbols("valves", data.valves, drawnValves(data, view), 3.6);
  if (shown.findings) {
    const all = pointsIn(data.findings), rows = fewEnough(all, data.findings.kind.values);
    yield* symbols("findings", data.findings, rows, rows.length > 40 ? 3.2 : 4.2);
    hidden = all.length - rows.length;
  }
  if (shown.unconnected) {
    const rows = houses.filter((row) => !consumers.connected[row]);
    yield* symbols("unconnected", consumers, rows, rows.length > 1000 ? 1.8 : 1 + 3 * weight);
  }
  const taken = [], plants = pointsIn(data.plants);
  yield* symbols("station", data.stations, pointsIn(data.stations));
  yield* symbols("plant", data.plants, plants);
  for (const row of plants) {
    const [x, y] = toScreen(view, data.plants.xy[2 * row], data.plants.xy[2 * row + 1]);
    const name = (valueAt(data.plants.name, row) ?? "").slice(0, 40);
    pen.font = `600 12px ${FONT}`;
    const half = pen.measureText(name).width / 2 + 2;
    writeLabel(pen, name, Math.max(half, Math.min(view.width - half, x)), y + 17, colours.ink);
    taken.push([x, y + 8]);
  }
  if (visible.length < 2500) paintSizes(pen, view, data, visible, taken);
  return hidden;
}

// The valves in the view; none while they are so many that they would bury the network.
function drawnValves({ valves: { xy, count } }, view) {
  const [west, south, east, north] = areaOf(view, 12);
  const rows = range(count).filter((row) => {
    const x = xy[2 * row], y = xy[2 * row + 1];
    return x >= west && x <= east && y >= south && y <= north;
  });
  return rows.length <= MOST_VALVES ? rows : [];
}

// Thousands of findings would bury the network, so the most common kinds wait for a closer view.
function fewEnough(rows, kinds) {
  const byKind = [], kept = [];
  for (const row of rows) (byKind[kinds[row]] ??= []).push(row);
  for (const group of byKind.filter(Boolean).sort((a, b) => a.length - b.length)) {
    if (kept.length + group.length <= MOST_FINDINGS) kept.push(...group);
  }
  return kept;
}

function paintRemark(pen, view, text, colour) {
  pen.font = `12px ${FONT}`;
  writeLabel(pen, text, view.width / 2, 16, colour);
}

// "DN 80", or "3 pairs: DN 100, DN 50". To a planner, "2 × DN 100" would be a single pair.
function sizeLabel({ pairsOn, themes: { size: { entry, labels } } }, row) {
  const sizes = (pairsOn.get(row) ?? [row]).map((each) => entry[each]).sort((a, b) => b - a);
  const named = [...new Set(sizes)].map((size) => labels[size]).join(", ");
  return sizes.length > 1 ? `${sizes.length} pairs: ${named}` : named;
}

// Sizes stand beside the pieces that have room for them: parallel pipes first, then the larger.
function paintSizes(pen, view, data, rows, taken) {
  const { entry } = data.themes.size, pairs = (row) => data.pairsOn.get(row)?.length ?? 1;
  pen.font = `11px ${FONT}`;
  for (const row of rows.sort((a, b) => pairs(b) - pairs(a) || entry[b] - entry[a])) {
    const piece = longestPiece(data, row);
    if (!piece || piece.length * view.scale < 56) continue;
    const [x, y] = toScreen(view, piece.x, piece.y);
    if (taken.some(([left, top]) => Math.abs(left - x) < 48 && Math.abs(top - y) < 36)) continue;
    taken.push([x, y]);
    pen.save();
    pen.translate(x, y);
    pen.rotate(-Math.atan(piece.dy / piece.dx));
    let text = sizeLabel(data, row);
    if (pairs(row) > 1 && pen.measureText(text).width > piece.length * view.scale) text = `${pairs(row)} pairs`;
    writeLabel(pen, text, 0, pairs(row) > 1 ? -18 : -11, data.colours.ink);
    pen.restore();
  }
}

function writeLabel(pen, text, x, y, colour, align = "center") {
  Object.assign(pen, { textAlign: align, textBaseline: "middle", lineJoin: "round" });
  Object.assign(pen, { strokeStyle: "#fff", lineWidth: 3, fillStyle: colour });
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
}

// The scale bar and the north arrow. Returns the bar's metres and pixels.
function paintScale(pen, view, data) {
  const { ink } = data.colours;
  pen.font = `12px ${FONT}`;
  if (data.tiles) {
    const x = view.width - 22;
    pen.beginPath();
    pen.moveTo(x, 14); pen.lineTo(x + 6, 32); pen.lineTo(x, 28); pen.lineTo(x - 6, 32);
    fillWith(pen, ink);
    writeLabel(pen, "N", x, 42, ink);
  }
  if (!data.toScale) return [];
  const most = Math.min(150, view.width / 3) / view.scale, power = 10 ** Math.floor(Math.log10(most));
  const metres = [5, 2, 1].find((each) => each * power <= most) * power, pixels = metres * view.scale;
  const y = view.height - 14;
  pen.beginPath();
  pen.moveTo(14, y - 6); pen.lineTo(14, y); pen.lineTo(14 + pixels, y); pen.lineTo(14 + pixels, y - 6);
  strokeWith(pen, "#fff", 5);
  strokeWith(pen, ink, 1.5);
  const text = metres < 1000 ? `${+metres.toPrecision(1)} m` : `${metres / 1000} km`;
  writeLabel(pen, text, 14 + pixels / 2, y - 11, ink);
  return [metres, pixels];
}

function range(count) {
  const rows = new Array(count);
  for (let row = 0; row < count; row++) rows[row] = row;
  return rows;
}
