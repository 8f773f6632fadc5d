import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

/** One temporary folder for a whole test run. */
export default function setup() {
  const folder = mkdtempSync(join(tmpdir(), "coord-"));
  process.env.COORD_TEST_TMP = folder;
  return () => rmSync(folder, { recursive: true, force: true });
}
