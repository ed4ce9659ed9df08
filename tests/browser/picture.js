// Takes the picture in docs/images: `CHROMIUM=$(command -v chromium) node picture.js`.

import { fileURLToPath } from "node:url";
import { close, open } from "./pages.js";

const page = await open("verify std:first", 4, { viewport: { width: 1240, height: 400 }, deviceScaleFactor: 1.5 });
await page.keyboard.press("o");
const path = fileURLToPath(new URL("../../docs/images/counterexample.png", import.meta.url));
await page.screenshot({ path, fullPage: true });
await close();
