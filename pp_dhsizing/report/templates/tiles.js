// The background map. Nothing is requested while `address` is empty.

const MOST_TILES = 400;

class Tiles {
  address = "";
  images = new Map();

  constructor(fit, onLoad, onError) {
    Object.assign(this, { fit, onLoad, onError });
  }

  // From the tiles' world, which is 1 wide, to the ground; see tile_fit in plane.py.
  toGround(east, south) {
    const { centre, unit, x, y } = this.fit, u = (east - centre[0]) / unit, v = (south - centre[1]) / unit;
    const terms = [1, u, v, u * u, u * v, v * v];
    return [x, y].map((factors) => factors.reduce((sum, factor, i) => sum + factor * terms[i], 0));
  }

  toWorld(x, y) {
    const { centre, unit, x: a, y: b } = this.fit, determinant = (a[1] * b[2] - a[2] * b[1]) / unit;
    let [east, south] = centre;
    for (let pass = 0; pass < 4; pass++) {
      const [gx, gy] = this.toGround(east, south), dx = x - gx, dy = y - gy;
      east += (b[2] * dx - a[2] * dy) / determinant;
      south += (a[1] * dy - b[1] * dx) / determinant;
    }
    return [east, south];
  }

  // Only a view at rest may load, so that a zoom does not fetch every level on its way.
  paint(pen, view, mayLoad) {
    if (!this.address) return;
    const worldPixels = (view.scale * Math.hypot(this.fit.x[1], this.fit.y[1])) / this.fit.unit;
    const zoom = Math.max(0, Math.min(19, Math.round(Math.log2(worldPixels / 256)))), across = 2 ** zoom;
    const corners = [0, view.width].flatMap((left) =>
      [0, view.height].map((top) => this.toWorld(...toGround(view, left, top))));
    const span = (axis) => [Math.min, Math.max].map((pick) => Math.floor(across * pick(...corners.map((c) => c[axis]))));
    const [west, east] = span(0), [north, south] = span(1);
    if (!((east - west + 1) * (south - north + 1) <= MOST_TILES / 4)) return;
    const corner = (column, row) => toScreen(view, ...this.toGround(column / across, row / across));
    for (let column = west; column <= east; column++) {
      for (let row = Math.max(north, 0); row <= Math.min(south, across - 1); row++) {
        const image = this.image(zoom, (column + across) % across, row, mayLoad);
        if (!image?.naturalWidth) continue;
        const [x, y] = corner(column, row), right = corner(column + 1, row), below = corner(column, row + 1);
        pen.save();
        pen.transform(right[0] - x, right[1] - y, below[0] - x, below[1] - y, x, y);
        pen.drawImage(image, 0, 0, 1.003, 1.003);
        pen.restore();
      }
    }
    pen.fillStyle = "#fff8";
    pen.fillRect(0, 0, view.width, view.height);
  }

  image(z, x, y, mayLoad) {
    const url = this.address.replace(/\{([zxy])\}/g, (_, name) => ({ z, x, y })[name]);
    if (mayLoad && !this.images.has(url)) {
      if (this.images.size >= MOST_TILES) this.images.delete(this.images.keys().next().value);
      this.images.set(url, Object.assign(new Image(), { onload: this.onLoad, onerror: this.onError, src: url }));
    }
    return this.images.get(url);
  }

  paintCredit(pen, view, colour) {
    if (!this.address) return;
    const host = this.address.split("/")[2] ?? "";
    const credit = host.endsWith("openstreetmap.org") ? "© OpenStreetMap contributors" : `Tiles: ${host}`;
    pen.font = `11px ${FONT}`;
    writeLabel(pen, credit, view.width - 8, view.height - 10, colour, "right");
  }
}
