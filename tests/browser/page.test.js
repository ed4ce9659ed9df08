// The pages of `verify --html` and `replay --html`, as a person meets them.

import assert from "node:assert/strict";
import { after, afterEach, test } from "node:test";
import { calmlog, close, mishaps, open, write } from "./pages.js";

/** @typedef {import("playwright-core").Page} Page */

after(close);
afterEach(() => assert.deepEqual(mishaps.splice(0), []));

/**
 * The facts that a node shows as its input, memory, buffer and output.
 * @param {Page} page
 * @param {number} run
 * @param {number} node
 * @returns {Promise<string[][]>}
 */
function state(page, run, node) {
  const cells = page.locator(".run").nth(run).locator("tbody tr").nth(node).locator("td");
  return cells.evaluateAll((all) => all.map((cell) => [...cell.querySelectorAll(".fact")].map((fact) => fact.textContent)));
}

/**
 * @param {Page} page
 * @param {string[]} keys
 * @returns {Promise<string | null>} What the step counter says afterwards.
 */
async function press(page, ...keys) {
  for (const key of keys) await page.keyboard.press(key);
  return page.locator("output").textContent();
}

/**
 * Writes `trace.jsonl`, a run on a line of nodes in which the first holds `fact`.
 * @param {string[]} nodes
 * @param {string[]} fact
 * @param {{ node: string, read: string[][] }[]} steps
 */
function writeTrace(nodes, fact, steps) {
  const links = nodes.slice(1).map((node, at) => [nodes[at], node]);
  const header = { calmlog_trace: 1, schedule: "single", nodes, links, input: { [nodes[0]]: [fact] } };
  write("trace.jsonl", [header, ...steps].map((line) => `${JSON.stringify(line)}\n`).join(""));
}

test("a counterexample stands side by side, and the keys step through it", async () => {
  const page = await open("verify std:first", 4);
  const [left, right] = await Promise.all((await page.locator(".run").all()).map((run) => run.boundingBox()));
  assert.ok(left && right && left.y === right.y && left.x + left.width <= right.x);
  assert.equal(await page.locator(".site").count(), 4);

  const copies = ['Copy("a")', 'Copy("b")'];
  assert.match((await press(page, "ArrowRight")) ?? "", /^Step 1 of/);
  assert.deepEqual(await state(page, 0, 1), [[], [], copies, []]);
  await press(page, "o");
  assert.deepEqual(await state(page, 0, 1), [[], ["Taken()"], [copies[1]], ['First("a")']]);
  assert.deepEqual(await state(page, 1, 1), [[], ["Taken()"], [copies[0]], ['First("b")']]);
  await press(page, "End");
  assert.deepEqual(await page.locator(".fact.disputed").allTextContents(), ['First("a")']);
  await press(page, "Home");
  assert.deepEqual(await state(page, 0, 1), [[], [], [], []]);

  await page.keyboard.press("Tab");
  await page.keyboard.press("Enter");
  assert.match(await page.locator("main").innerText(), /monotone: not-applicable/);
});

test("a fair cycle is marked", async () => {
  write("blink.dl", `.decl On() .memory On .decl Out() .output Out
    assign On() :- !On().  Out() :- All(v), All(w), v != w.`);
  const page = await open("verify blink.dl --property topology-independent", 4);
  assert.equal(await page.locator(".run").nth(1).locator(".cycle").count(), 1);
});

test("any symbol stays text", async () => {
  const symbol = "</script><img src=x onerror=alert(1)><!-- &amp; /*DATA*/ \u202e 😀";
  const nodes = ["<b>0</b>", "'><svg onload=alert(2)>"];
  writeTrace(nodes, ["S", symbol], [{ node: nodes[0], read: [] }, { node: nodes[1], read: [["Copy", symbol]] }]);
  const page = await open("replay std:flood trace.jsonl", 0);
  await press(page, "End");
  assert.deepEqual((await state(page, 0, 1))[1], [`Known("${symbol}")`]);
  assert.deepEqual(await page.locator("tbody th").allTextContents(), nodes);
  assert.equal(await page.locator("img, [onload]").count(), 0);
});

test("a run in rounds has a column a round", async () => {
  write("S.facts", "a\n");
  calmlog("run std:flood --network line:3 --partition at:0 --schedule rounds --trace rounds.jsonl", 0);
  const page = await open("replay std:flood rounds.jsonl", 0);
  const columns = await page.locator(".event").evaluateAll((dots) => dots.map((dot) => dot.getAttribute("cx")));
  assert.equal(new Set(columns).size * 3, columns.length);
  await press(page, "End");
  assert.deepEqual((await state(page, 0, 2))[3], ['Known("a")']);
});

test("50 nodes and 10,000 steps draw only what is in view", async () => {
  const nodes = Array.from({ length: 50 }, (_, node) => String(node));
  const step = (/** @type {number} */ at) => ({ node: nodes[at % 50], read: at % 50 ? [["Copy", "a"]] : [] });
  writeTrace(nodes, ["S", "a"], Array.from({ length: 10_000 }, (_, at) => step(at)));
  const page = await open("replay std:flood trace.jsonl", 0);
  assert.equal(await press(page, "End", "Shift+ArrowLeft", "ArrowLeft"), "Step 9899 of 10000");
  assert.ok((await page.locator("body *").count()) < 2000);
  assert.deepEqual((await state(page, 0, 0))[2], ['Copy("a")×198']);

  const row = await page.locator("tr.active").boundingBox();
  const box = await page.locator(".states").boundingBox();
  assert.ok(row && box && row.y >= box.y && row.y + row.height <= box.y + box.height + 1);
});
