// A run, and the state of its nodes after any number of steps.
/* exported RunHistory */

/**
 * What `encode.rs` writes. A fact is an index into `facts`, and a list of facts into `lists`.
 * @typedef {{ title: string, sections: SectionData[], facts: string[], lists: number[][] }} PageData
 * @typedef {{ heading: string, notes: string[], disputed: number | null, runs: RunData[] }} SectionData
 * @typedef {{ title: string, nodes: string[], links: [number, number][], input: number[],
 *   steps: StepData[], clock: string | null, cycle: number | null }} RunData
 * @typedef {[node: number, time: number, read: number, sent: number, inserted: number,
 *   deleted: number, output: number, posted: Post[], remark: string | null]} StepData
 * @typedef {[to: number, fact: number, arrives: number | null]} Post
 */

/**
 * `output` holds only what the node had not output before. `taken` counts the copies read.
 * @typedef {{ node: number, time: number, column: number, read: number[], taken: number[],
 *   sent: number[], inserted: number[], deleted: number[], output: number[], posted: Post[],
 *   remark: string | null }} Step
 * @typedef {{ from: Step, node: number, column: number, lost: boolean }} Arrow
 * @typedef {Map<number, number>} Bag
 */

/**
 * @param {Bag} bag
 * @param {number} fact
 * @param {number} copies
 */
function addCopies(bag, fact, copies) {
  const total = (bag.get(fact) ?? 0) + copies;
  if (total === 0) bag.delete(fact);
  else bag.set(fact, total);
}

class RunHistory {
  /**
   * @param {RunData} run
   * @param {number[][]} lists
   */
  constructor(run, lists) {
    this.run = run;
    this.input = run.input.map((list) => lists[list]);
    /** @type {number[][]} */
    this.neighbours = run.nodes.map(() => []);
    for (const [a, b] of run.links) {
      this.neighbours[a].push(b);
      this.neighbours[b].push(a);
    }

    const arrivals = run.steps.flatMap((step) => step[7].flatMap(([, , arrives]) => arrives ?? []));
    /** The time of each column of the diagram. */
    this.times = run.clock
      ? [...new Set([...run.steps.map((step) => step[1]), ...arrivals])].sort((a, b) => a - b)
      : run.steps.map((_, index) => index + 1);
    this.columnOf = new Map(this.times.map((time, column) => [time, column]));

    /** @type {Set<number>[]} */
    const known = run.nodes.map(() => new Set());
    /** @type {Step[]} */
    this.steps = run.steps.map((data, index) => {
      const [node, clock, read, sent, inserted, deleted, output, posted, remark] = data;
      const time = run.clock ? clock : index + 1;
      const fresh = lists[output].filter((fact) => !known[node].has(fact));
      for (const fact of fresh) known[node].add(fact);
      return {
        node, time, column: this.columnOf.get(time) ?? 0, read: lists[read], taken: [], sent: lists[sent],
        inserted: lists[inserted], deleted: lists[deleted], output: fresh, posted, remark,
      };
    });
    this.arrows = [...this.matchReads(), ...this.followPosts()];

    /** How many steps have been taken. */
    this.position = 0;
    /** @returns {Bag[]} */
    const bags = () => run.nodes.map(() => new Map());
    this.memory = bags();
    this.output = bags();
    this.sent = bags();
    this.taken = bags();
  }

  /**
   * Finds the step that sent each copy that is read, and fills in `taken`.
   * @returns {Generator<Arrow>}
   */
  *matchReads() {
    /** @type {Map<number, Step[]>[]} The steps at which each node has sent each fact. */
    const sendings = this.run.nodes.map(() => new Map());
    /** @type {Map<string, number>} How many of those a reader has used up. */
    const used = new Map();
    for (const step of this.steps) {
      /** @type {Set<Step>} */
      const senders = new Set();
      step.taken = step.read.map((fact) => {
        const queues = this.neighbours[step.node].flatMap((neighbour) => {
          const key = `${neighbour} ${step.node} ${fact}`;
          const [copies, next] = [sendings[neighbour].get(fact) ?? [], used.get(key) ?? 0];
          return copies[next]?.time < step.time ? [{ key, copies, next }] : [];
        });
        queues.sort((a, b) => a.copies[a.next].time - b.copies[b.next].time);
        let taken = 0;
        for (const { key, copies, next } of this.run.clock ? queues : queues.slice(0, 1)) {
          let end = next + 1;
          while (this.run.clock && copies[end]?.time < step.time) end += 1;
          used.set(key, end);
          senders.add(copies[next]);
          taken += end - next;
        }
        return taken;
      });
      for (const from of senders) yield { from, node: step.node, column: step.column, lost: false };
      for (const fact of step.sent) {
        const copies = sendings[step.node].get(fact) ?? [];
        copies.push(step);
        sendings[step.node].set(fact, copies);
      }
    }
  }

  /** @returns {Generator<Arrow>} */
  *followPosts() {
    for (const from of this.steps) {
      const routes = new Map(from.posted.map((post) => [`${post[0]} ${post[2]}`, post]));
      for (const [node, , arrives] of routes.values()) {
        const column = arrives === null ? from.column + 1 : (this.columnOf.get(arrives) ?? 0);
        yield { from, node, column, lost: arrives === null };
      }
    }
  }

  /** @returns {Step | undefined} The step that was taken last. */
  get current() {
    return this.steps[this.position - 1];
  }

  /** @param {number} position */
  seek(position) {
    const target = Math.min(position, this.steps.length);
    while (this.position < target) this.apply(this.steps[this.position++], 1);
    while (this.position > target) this.apply(this.steps[--this.position], -1);
  }

  /**
   * @param {Step} step
   * @param {1 | -1} sign Takes the step, or takes it back.
   */
  apply(step, sign) {
    for (const fact of step.inserted) addCopies(this.memory[step.node], fact, sign);
    for (const fact of step.deleted) addCopies(this.memory[step.node], fact, -sign);
    for (const fact of step.output) addCopies(this.output[step.node], fact, sign);
    for (const fact of step.sent) addCopies(this.sent[step.node], fact, sign);
    step.read.forEach((fact, at) => addCopies(this.taken[step.node], fact, sign * step.taken[at]));
  }

  /**
   * @param {number} node
   * @returns {Bag}
   */
  buffer(node) {
    /** @type {Bag} */
    const buffer = new Map();
    for (const neighbour of this.neighbours[node]) {
      for (const [fact, copies] of this.sent[neighbour]) addCopies(buffer, fact, copies);
    }
    for (const [fact, copies] of this.taken[node]) addCopies(buffer, fact, -copies);
    const now = this.current?.time ?? 0;
    for (let index = 0; this.run.clock && index < this.position; index += 1) {
      for (const [to, fact, arrives] of this.steps[index].posted) {
        if (to === node && arrives !== null && arrives > now) addCopies(buffer, fact, 1);
      }
    }
    return buffer;
  }
}
