// The space-time diagram: a lane a node, and an arrow for each message that is read.
// Only the columns in view are drawn, so a long run is as quick as a short one.
/* global html, svg, shorten */
/* exported Diagram, keepInView */

const COLUMN_WIDTHS = { least: 22, most: 64 };
const TOP_MARGIN = 24;
/** More arrows than this in one view are a blur; then only those of the current step are drawn. */
const MOST_ARROWS = 2000;

/**
 * Scrolls `box`, and not the page, as little as shows the given stretch of its content.
 * @param {HTMLElement} box
 * @param {number} top
 * @param {number} height
 */
function keepInView(box, top, height) {
  box.scrollTop = Math.min(top, Math.max(box.scrollTop, top + height - box.clientHeight));
}

class Diagram {
  /**
   * @param {RunHistory} history
   * @param {number | null} disputed
   * @param {(position: number) => void} seek
   */
  constructor(history, disputed, seek) {
    this.history = history;
    this.disputed = disputed;
    this.seek = seek;
    this.element = html("div", { class: "diagram" });
    this.names = history.run.nodes.map((name) => shorten(name, 12));
    this.margin = 20 + 7 * this.names.reduce((most, name) => Math.max(most, name.length), 1);
    this.laneHeight = this.names.length > 8 ? 20 : 42;
    /** The first column in view, and the width of each. */
    this.first = 0;
    this.columnWidth = COLUMN_WIDTHS.least;
  }

  /** @param {number} column */
  x(column) {
    return this.margin + (column - this.first + 0.5) * this.columnWidth;
  }

  /** @param {number} node */
  y(node) {
    return TOP_MARGIN + (node + 0.5) * this.laneHeight;
  }

  draw() {
    const { times, steps, current, run } = this.history;
    const width = this.element.clientWidth;
    const height = this.y(this.names.length) + 4;
    const room = width - this.margin - 12;
    this.columnWidth = Math.max(COLUMN_WIDTHS.least, Math.min(COLUMN_WIDTHS.most, room / times.length));
    const shown = Math.max(1, Math.round(room / this.columnWidth));
    const now = current?.column ?? -1;
    this.first = Math.max(0, Math.min(now - Math.floor(shown * 0.7), times.length - shown));
    const last = Math.min(this.first + shown, times.length) - 1;

    const picture = svg("svg", { width, height, role: "img", "aria-label": "Space-time diagram" });
    if (current) {
      const x = this.x(now - 0.5);
      picture.append(svg("rect", { class: "now", x, width: this.columnWidth, height }));
    }
    const labelEvery = Math.ceil((8 * String(times[last]).length + 4) / this.columnWidth);
    for (let column = this.first; column <= last; column += 1) {
      if (column % labelEvery !== 0) continue;
      picture.append(svg("text", { x: this.x(column), y: 13 }, [String(times[column])]));
    }
    this.names.forEach((_, node) => {
      picture.append(svg("line", { class: "lane", x2: width - 12, y1: this.y(node), y2: this.y(node) }));
    });
    if (run.cycle !== null && run.cycle < steps.length) {
      picture.append(...this.cycle(steps[run.cycle].column, height));
    }

    let arrows = this.history.arrows.filter(({ from, column }) =>
      column >= this.first && from.column <= last && (column <= last || from.column >= this.first));
    if (arrows.length > MOST_ARROWS) arrows = arrows.filter((arrow) => this.touchesCurrent(arrow));
    picture.append(...arrows.map((arrow) => this.arrow(arrow)));
    steps.forEach((step, index) => {
      if (step.column >= this.first && step.column <= last) picture.append(this.event(step, index));
    });

    picture.append(svg("rect", { class: "margin", width: this.margin, height }));
    this.names.forEach((name, node) => {
      picture.append(svg("text", { class: "name", x: this.margin - 8, y: this.y(node) }, [name]));
    });
    this.element.replaceChildren(picture);
    if (current) keepInView(this.element, this.y(current.node) - 40, 80);
  }

  /**
   * @param {number} column
   * @param {number} height
   * @returns {SVGElement[]}
   */
  cycle(column, height) {
    const x = this.x(column - 0.5);
    const width = this.x(this.history.times.length - 0.5) - x;
    const box = { class: "cycle", x, y: TOP_MARGIN, width, height: height - TOP_MARGIN - 20, rx: 6 };
    return [svg("rect", box), svg("text", { class: "caption", x, y: height - 10 }, ["↻ for ever"])];
  }

  /** @param {Arrow} arrow */
  touchesCurrent({ from, node, column }) {
    const step = this.history.current;
    return from === step || (node === step?.node && column === step.column);
  }

  /**
   * @param {Arrow} arrow
   * @returns {SVGElement}
   */
  arrow(arrow) {
    const [x1, y1] = [this.x(arrow.from.column), this.y(arrow.from.node)];
    const [dx, dy] = [this.x(arrow.column) - x1, this.y(arrow.node) - y1];
    const length = Math.hypot(dx, dy);
    const tip = arrow.lost ? length / 2 : length - 7;
    const head = arrow.lost ? "m-3 -3l6 6m0 -6l-6 6" : "m-6 -3l6 3l-6 3";
    const ahead = arrow.column > (this.history.current?.column ?? -1);
    const state = this.touchesCurrent(arrow) ? "active" : ahead ? "future" : "";
    return svg("path", {
      class: `arrow ${state} ${arrow.lost ? "lost" : ""}`,
      d: `M0 0H${tip}${head}`,
      transform: `translate(${x1} ${y1}) rotate(${(Math.atan2(dy, dx) * 180) / Math.PI})`,
    });
  }

  /**
   * @param {Step} step
   * @param {number} index
   * @returns {SVGElement}
   */
  event(step, index) {
    const r = step.output.length > 0 || step.remark !== null ? 7 : 4.5;
    const dot = svg("circle", { class: "event", cx: this.x(step.column), cy: this.y(step.node), r });
    dot.classList.toggle("reads", step.read.length > 0);
    dot.classList.toggle("outputs", step.output.length > 0);
    dot.classList.toggle("disputed", step.output.some((fact) => fact === this.disputed));
    dot.classList.toggle("remarked", step.remark !== null);
    dot.classList.toggle("future", index >= this.history.position);
    dot.addEventListener("click", () => this.seek(index + 1));
    return dot;
  }
}
