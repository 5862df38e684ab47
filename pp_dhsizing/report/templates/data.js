// The design as map_data.py packs it, and what lies near a point.

async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const data = await new Response(stream).json();
  data.lines = toPaths(data.lines);
  data.footprints = toPaths(data.footprints);
  data.pairsOn = new Map(data.segments.parallel);
  for (const layer of [data.consumers, data.plants, data.valves, data.stations, data.findings]) {
    layer.xy = Float64Array.from(layer.xy, (value) => (value === null ? NaN : value * layer.step));
    layer.count = layer.xy.length / 2;
  }
  return data;
}

// Path i has the vertices from start[i] to start[i + 1], and the bounds from box[4 * i] on.
function toPaths({ sizes, moves, step, owner }) {
  const count = sizes.length, xy = new Float64Array(moves.length);
  const start = new Int32Array(count + 1), box = new Float64Array(4 * count);
  let x = 0, y = 0;
  for (let i = 0; i < count; i++) {
    start[i + 1] = start[i] + sizes[i];
    let west = Infinity, south = Infinity, east = -Infinity, north = -Infinity;
    for (let v = start[i]; v < start[i + 1]; v++) {
      const px = (xy[2 * v] = (x += moves[2 * v]) * step);
      const py = (xy[2 * v + 1] = (y += moves[2 * v + 1]) * step);
      west = Math.min(west, px), east = Math.max(east, px);
      south = Math.min(south, py), north = Math.max(north, py);
    }
    box.set([west, south, east, north], 4 * i);
  }
  return { count, xy, start, box, owner };
}

function valueAt(column, row) {
  const value = column.values[row];
  if (column.texts) return column.texts[value] ?? null;
  return value === null ? null : value / 10 ** column.decimals;
}

function overlaps(paths, i, [west, south, east, north]) {
  const box = paths.box, at = 4 * i;
  return box[at] <= east && box[at + 2] >= west && box[at + 1] <= north && box[at + 3] >= south;
}

// The row and distance of the nearest path within reach; the row is -1 if there is none.
function nearestPath(paths, x, y, reach) {
  const area = [x - reach, y - reach, x + reach, y + reach], xy = paths.xy;
  let best = { row: -1, distance: reach };
  for (let row = 0; row < paths.count; row++) {
    if (!overlaps(paths, row, area)) continue;
    for (let v = 2 * paths.start[row]; v < 2 * paths.start[row + 1] - 2; v += 2) {
      const dx = xy[v + 2] - xy[v], dy = xy[v + 3] - xy[v + 1], px = x - xy[v], py = y - xy[v + 1];
      const along = Math.max(0, Math.min(1, (px * dx + py * dy) / (dx * dx + dy * dy || 1)));
      const distance = Math.hypot(px - along * dx, py - along * dy);
      if (distance < best.distance) best = { row, distance };
    }
  }
  return best;
}

// The rows within reach, the nearest first.
function pointsNear({ xy, count }, x, y, reach) {
  const distance = (row) => Math.hypot(xy[2 * row] - x, xy[2 * row + 1] - y), found = [];
  for (let row = 0; row < count; row++) {
    if (Math.abs(xy[2 * row] - x) <= reach && distance(row) <= reach) found.push(row);
  }
  return found.sort((a, b) => distance(a) - distance(b));
}

function footprintAt(paths, x, y) {
  const xy = paths.xy, area = [x, y, x, y];
  for (let i = 0; i < paths.count; i++) {
    if (!overlaps(paths, i, area)) continue;
    let inside = false;
    for (let v = 2 * paths.start[i]; v < 2 * paths.start[i + 1] - 2; v += 2) {
      const share = (y - xy[v + 1]) / (xy[v + 3] - xy[v + 1]);
      if (xy[v + 1] > y !== xy[v + 3] > y && x < xy[v] + share * (xy[v + 2] - xy[v])) inside = !inside;
    }
    if (inside) return paths.owner[i];
  }
  return -1;
}

// The middle of a path's longest straight piece, with that piece's length and direction.
// In a diagram, the first piece only leads to the segment's row.
function longestPiece({ lines: { xy, start }, isDiagram }, row) {
  let best = null;
  for (let v = 2 * (start[row] + isDiagram); v < 2 * start[row + 1] - 2; v += 2) {
    const dx = xy[v + 2] - xy[v], dy = xy[v + 3] - xy[v + 1], length = Math.hypot(dx, dy);
    if (!best || length > best.length) best = { x: xy[v] + dx / 2, y: xy[v + 1] + dy / 2, dx, dy, length };
  }
  return best;
}
