// Draws the network.
/* global svg, shorten */
/* exported Topology */

/** Laying out takes time quadratic in the nodes; more than this many stand on a circle. */
const LAID_OUT_NODES = 300;

/**
 * @param {number[][]} neighbours
 * @param {number} source
 * @returns {number[]} Hops to each node; 2 to one that cannot be reached.
 */
function hopsFrom(neighbours, source) {
  const hops = new Map([[source, 0]]);
  for (const [node, distance] of hops) {
    for (const next of neighbours[node]) if (!hops.has(next)) hops.set(next, distance + 1);
  }
  return neighbours.map((_, node) => hops.get(node) ?? 2);
}

/**
 * Places nodes so that distances on the page follow hops, by stress majorization.
 * @param {number[][]} neighbours
 * @returns {{ x: number, y: number }[]}
 */
function layOut(neighbours) {
  const points = neighbours.map((_, node) => {
    const angle = 2 * Math.PI * (node / neighbours.length);
    return { x: -Math.cos(angle), y: -Math.sin(angle) };
  });
  if (points.length < 3 || points.length > LAID_OUT_NODES) return points;

  const hops = neighbours.map((_, node) => hopsFrom(neighbours, node));
  // Starting from the distances to two far nodes keeps a grid from folding.
  const first = hops[hops[0].indexOf(Math.max(...hops[0]))];
  const apart = first.map((distance, node) => Math.min(distance, hops[0][node]));
  const second = hops[apart.lastIndexOf(Math.max(...apart))];
  points.forEach((point, node) => {
    point.x -= first[node];
    point.y -= second[node];
  });
  for (let pass = 0; pass < 100; pass += 1) {
    points.forEach((point, node) => {
      let [x, y, total] = [0, 0, 0];
      points.forEach((other, at) => {
        if (at === node) return;
        const weight = hops[node][at] ** -2;
        const stretch = hops[node][at] / (Math.hypot(point.x - other.x, point.y - other.y) || 1);
        x += weight * (other.x + stretch * (point.x - other.x));
        y += weight * (other.y + stretch * (point.y - other.y));
        total += weight;
      });
      [point.x, point.y] = [x / total, y / total];
    });
  }
  return points;
}

class Topology {
  /** @param {RunHistory} history */
  constructor(history) {
    const { nodes, links } = history.run;
    const side = Math.max(150, 56 * Math.sqrt(nodes.length));
    const points = layOut(history.neighbours);
    const [across, down] = /** @type {const} */ (["x", "y"]).map((axis) => {
      const low = points.reduce((least, point) => Math.min(least, point[axis]), Infinity);
      const high = points.reduce((most, point) => Math.max(most, point[axis]), -Infinity);
      return { middle: (low + high) / 2, extent: high - low };
    });
    const scale = (side - 64) / (Math.max(across.extent, down.extent) || 1);
    const places = points.map(({ x, y }) => ({
      x: side / 2 + (x - across.middle) * scale,
      y: side / 2 + (y - down.middle) * scale,
    }));

    this.history = history;
    this.links = links.map(([a, b]) =>
      svg("line", { class: "link", x1: places[a].x, y1: places[a].y, x2: places[b].x, y2: places[b].y }));
    this.sites = nodes.map((name, node) =>
      svg("g", { class: "site", transform: `translate(${places[node].x} ${places[node].y})` }, [
        svg("title", {}, [name]),
        svg("circle", { r: nodes.length > 9 ? 10 : 13 }),
        svg("text", {}, [shorten(name, 3)]),
      ]));
    const label = `The network: ${nodes.length} nodes, ${links.length} links`;
    const attributes = { class: "topology", viewBox: `0 0 ${side} ${side}`, role: "img", "aria-label": label };
    this.element = svg("svg", attributes, [...this.links, ...this.sites]);
  }

  draw() {
    const step = this.history.current;
    this.sites.forEach((site, node) => site.classList.toggle("active", node === step?.node));
    this.history.run.links.forEach((link, at) => {
      const used = step !== undefined && step.sent.length > 0 && link.includes(step.node);
      this.links[at].classList.toggle("active", used);
    });
  }
}
