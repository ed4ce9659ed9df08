// Puts the page together: sections, the step control, and the words and tables of each run.
/* global html, RunHistory, Topology, Diagram, keepInView */

/** A longer list of facts ends in a button that shows the rest. */
const FACTS_SHOWN = 8;
/** In a larger network the table shows the nodes around the one that moved. */
const NODES_SHOWN = 64;
const LEGEND = "○ heartbeat · ● reads a message · green: a new output · red: the fact in dispute. " +
  "Keys: ← → one step, with Shift a hundred; Home, End; O next output, with Shift the one before.";

/** @type {PageData} */
const page = JSON.parse(document.getElementById("data")?.textContent ?? "");

/** @typedef {{ fact: number, copies?: number, style?: string }} Chip */

/**
 * @param {Chip[]} chips
 * @returns {HTMLElement}
 */
function factList(chips) {
  /** @param {Chip} chip */
  const show = ({ fact, copies = 1, style = "" }) =>
    html("span", { class: `fact ${style}` }, [
      page.facts[fact],
      ...(copies > 1 ? [html("small", {}, [`×${copies}`])] : []),
    ]);
  const list = html("span", {}, chips.slice(0, FACTS_SHOWN).map(show));
  if (chips.length > FACTS_SHOWN) {
    const more = html("button", { class: "more" }, [`${chips.length - FACTS_SHOWN} more`]);
    more.addEventListener("click", () => more.replaceWith(html("span", {}, chips.slice(FACTS_SHOWN).map(show))));
    list.append(more);
  }
  return list;
}

class RunView {
  /**
   * @param {RunData} run
   * @param {number | null} disputed
   * @param {(position: number) => void} seek
   */
  constructor(run, disputed, seek) {
    this.history = new RunHistory(run, page.lists);
    this.disputed = disputed;
    this.topology = new Topology(this.history);
    this.diagram = new Diagram(this.history, disputed, seek);
    this.story = html("div", { class: "story", "aria-live": "polite" });
    this.rows = html("tbody");
    const titles = ["Node", "Input", "Memory", "Buffer", "Output"];
    const head = html("thead", {}, [html("tr", {}, titles.map((title) => html("th", { scope: "col" }, [title])))]);
    this.states = html("div", { class: "states" }, [html("table", {}, [head, this.rows])]);
    this.element = html("article", { class: "run" }, [
      html("h3", {}, run.title ? [run.title] : []),
      html("div", { class: "pictures" }, [this.topology.element, this.diagram.element]),
      this.story,
      this.states,
    ]);
  }

  /** @param {number} position */
  draw(position) {
    this.history.seek(position);
    this.topology.draw();
    this.diagram.draw();
    this.story.replaceChildren(...this.tell());

    const count = this.history.run.nodes.length;
    const moved = this.history.current?.node ?? 0;
    const first = Math.max(0, Math.min(moved - NODES_SHOWN / 2, count - NODES_SHOWN));
    const rows = Array.from({ length: Math.min(count, NODES_SHOWN) }, (_, at) => this.row(first + at));
    this.rows.replaceChildren(...rows);
    const row = rows[moved - first];
    if (row) keepInView(this.states, row.offsetTop - 32, row.offsetHeight + 32);
  }

  /** @returns {(Node | string)[]} What the current step does, in a sentence. */
  tell() {
    const { current: step, run, position } = this.history;
    if (!step) return ["The start: no node has moved yet."];
    /** @type {(verb: string, facts: number[]) => (Node | string)[][]} */
    const clause = (verb, facts) =>
      facts.length > 0 ? [[` ${verb} `, factList(facts.map((fact) => ({ fact })))]] : [];
    /** @type {Map<string, number[]>} */
    const posts = new Map();
    for (const [to, fact, arrives] of step.posted) {
      const verb = `${arrives === null ? "fails to send" : "sends"} to ${run.nodes[to]}`;
      posts.set(verb, [...(posts.get(verb) ?? []), fact]);
    }
    const clauses = [
      ...(step.remark === null ? [] : [[` ${step.remark} `]]),
      ...(step.read.length > 0 || run.clock ? clause("reads", step.read) : [[" has a heartbeat "]]),
      ...clause("inserts", step.inserted),
      ...clause("deletes", step.deleted),
      ...clause("sends", step.sent),
      ...[...posts].flatMap(([verb, facts]) => clause(verb, facts)),
      ...clause("outputs", step.output),
    ];
    const when = run.clock ? `Step ${position}, ${run.clock} ${step.time}` : `Step ${position}`;
    const ending = run.cycle === null ? "The run is shown up to here." : `From step ${run.cycle + 1}, this repeats for ever.`;
    return [
      `${when}: node `,
      html("b", {}, [run.nodes[step.node]]),
      ...(clauses.length > 0 ? clauses.flatMap((words, at) => (at > 0 ? ["·", ...words] : words)) : [" does nothing."]),
      ...(position === run.steps.length ? [html("p", {}, [ending])] : []),
    ];
  }

  /**
   * @param {number} node
   * @returns {HTMLElement}
   */
  row(node) {
    const history = this.history;
    const step = history.current?.node === node ? history.current : undefined;
    /** @type {(bag: Bag, fresh?: number[]) => Chip[]} What is new comes first, to be seen. */
    const chips = (bag, fresh = []) => {
      const isFresh = new Set(fresh);
      const old = [...bag].filter(([fact]) => !isFresh.has(fact)).sort(([a], [b]) => a - b);
      return [...fresh.map((fact) => ({ fact, style: "new" })), ...old.map(([fact, copies]) => ({ fact, copies }))];
    };
    const cells = [
      history.input[node].map((fact) => ({ fact })),
      [...(step?.deleted ?? []).map((fact) => ({ fact, style: "gone" })), ...chips(history.memory[node], step?.inserted)],
      chips(history.buffer(node)),
      chips(history.output[node], step?.output).map((chip) =>
        chip.fact === this.disputed ? { ...chip, style: "disputed" } : chip),
    ];
    return html("tr", { class: step ? "active" : "" }, [
      html("th", { scope: "row" }, [history.run.nodes[node]]),
      ...cells.map((cell) => html("td", {}, [factList(cell)])),
    ]);
  }
}

class SectionView {
  /** @param {SectionData} section */
  constructor(section) {
    this.position = 0;
    this.length = Math.max(0, ...section.runs.map((run) => run.steps.length));
    this.runs = section.runs.map((run) => new RunView(run, section.disputed, (position) => this.seek(position)));
    this.slider = html("input", { type: "range", min: 0, max: this.length, value: 0, "aria-label": "Step" });
    this.slider.addEventListener("input", () => this.seek(this.slider.valueAsNumber));
    this.counter = html("output");
    const controls = html("div", { class: "controls" }, [
      button("Start", () => this.seek(0)),
      button("Back", () => this.seek(this.position - 1)),
      button("Next", () => this.seek(this.position + 1)),
      button("Next output", () => this.seekOutput(1)),
      button("End", () => this.seek(this.length)),
      this.slider,
      this.counter,
    ]);
    const runs = html("div", { class: "runs" }, this.runs.map((run) => run.element));
    this.element = html("section", {}, [
      ...(section.heading ? [html("h2", {}, [section.heading])] : []),
      ...section.notes.map((note) => html("p", {}, [note])),
      ...(this.runs.length > 0 ? [controls, runs, html("footer", {}, [LEGEND])] : []),
    ]);
  }

  /** @param {number} position */
  seek(position) {
    this.position = Math.max(0, Math.min(position, this.length));
    this.slider.value = String(this.position);
    this.counter.value = `Step ${this.position} of ${this.length}`;
    for (const run of this.runs) run.draw(this.position);
  }

  /** @param {1 | -1} direction */
  seekOutput(direction) {
    for (let at = this.position + direction; at > 0 && at <= this.length; at += direction) {
      if (this.runs.some((run) => run.history.steps[at - 1]?.output.length > 0)) return this.seek(at);
    }
  }

  /** @param {KeyboardEvent} event */
  press(event) {
    if (event.altKey || event.ctrlKey || event.metaKey) return;
    const stride = event.shiftKey ? 100 : 1;
    switch (event.key) {
      case "ArrowLeft": this.seek(this.position - stride); break;
      case "ArrowRight": this.seek(this.position + stride); break;
      case "Home": this.seek(0); break;
      case "End": this.seek(this.length); break;
      case "o": case "O": this.seekOutput(event.shiftKey ? -1 : 1); break;
      default: return;
    }
    event.preventDefault();
  }
}

/**
 * @param {string} label
 * @param {() => void} act
 * @returns {HTMLButtonElement}
 */
function button(label, act) {
  const element = html("button", {}, [label]);
  element.addEventListener("click", act);
  return element;
}

function start() {
  const main = html("main");
  /** @type {SectionView | undefined} */
  let shown;
  /** @param {number} chosen */
  const open = (chosen) => {
    tabs.forEach((tab, at) => tab.setAttribute("aria-pressed", String(at === chosen)));
    shown = new SectionView(page.sections[chosen]);
    main.replaceChildren(shown.element);
    shown.seek(0);
  };
  const tabs = page.sections.map((section, at) => button(section.heading, () => open(at)));
  document.title = page.title;
  document.body.append(html("h1", {}, [page.title]), ...(tabs.length > 1 ? [html("nav", {}, tabs)] : []), main);
  if (tabs.length > 0) open(Math.max(0, page.sections.findIndex((section) => section.runs.length > 0)));
  document.addEventListener("keydown", (event) => shown?.press(event));
  window.addEventListener("resize", () => shown?.seek(shown.position));
}

start();
