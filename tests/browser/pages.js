// Has calmlog write pages in a scratch folder, and opens them in a browser without a network.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { chromium } from "playwright-core";

const folder = mkdtempSync(join(tmpdir(), "calmlog-page-"));
const browser = await chromium.launch({ executablePath: process.env.CHROMIUM });

/** @type {string[]} Every error and dialog of any page, and every request for anything else. */
export const mishaps = [];

/**
 * @param {string} name
 * @param {string} text
 */
export function write(name, text) {
  writeFileSync(join(folder, name), text);
}

/**
 * @param {string} line Arguments, separated by spaces.
 * @param {number} status The exit code to expect.
 */
export function calmlog(line, status) {
  const ended = spawnSync(process.env.CALMLOG ?? "calmlog", line.split(" "), { cwd: folder, encoding: "utf8" });
  assert.equal(ended.status, status, ended.error ?? ended.stderr);
}

/**
 * Runs a command with `--html`, and opens the page.
 * @param {string} line
 * @param {number} status
 * @param {import("playwright-core").BrowserContextOptions} [options]
 */
export async function open(line, status, options = {}) {
  calmlog(`${line} --html page.html`, status);
  const url = pathToFileURL(join(folder, "page.html")).href;
  const page = await browser.newPage({ offline: true, viewport: { width: 1400, height: 900 }, ...options });
  page.on("pageerror", (error) => mishaps.push(error.message));
  page.on("console", (message) => mishaps.push(message.text()));
  page.on("request", (request) => request.url() === url || mishaps.push(request.url()));
  page.on("dialog", (dialog) => mishaps.push(dialog.message()) && dialog.dismiss());
  await page.goto(url);
  return page;
}

export async function close() {
  await browser.close();
  rmSync(folder, { recursive: true });
}
