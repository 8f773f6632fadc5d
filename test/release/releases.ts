import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { REPO } from "../support/server.ts";

const FOLDER = join(REPO, "test/fixtures/releases");

/** Every recorded release. `json` gives a fresh copy each time, which a test may change. */
export const RELEASES = readdirSync(FOLDER)
  .filter((name) => !name.startsWith("."))
  .map((name) => {
    const folder = join(FOLDER, name);
    const text = (file) => readFileSync(join(folder, file), "utf8");
    return { name, folder, text, json: (file) => JSON.parse(text(`${file}.json`)) };
  });
