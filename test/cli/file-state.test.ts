import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { readFileState } from "../../src/cli/commands/file-state.ts";
import { Failure } from "../../src/system/failure.ts";
import { tempFolder } from "../support/server.ts";

test("any state file is read, or refused with a plain message", () => {
  const folder = tempFolder();
  const name = fc.array(fc.constantFrom("m", "acme", "shop", "issue", "54", "instances", "_", "a.b"), {
    minLength: 1,
    maxLength: 6,
  });
  const keyed = (value) => fc.dictionary(fc.constantFrom("k", "__proto__", ""), value);
  const state = fc.record({
    data: fc.oneof(keyed(fc.jsonValue()), fc.jsonValue()),
    metadata: keyed(fc.oneof(fc.record({ updated_at: fc.jsonValue() }), fc.jsonValue())),
  });
  let read = 0;
  fc.assert(
    fc.property(name, fc.oneof(state.map(JSON.stringify), fc.json(), fc.uint8Array()), (parts, content) => {
      const file = join(folder, `${parts.join("__")}.json`);
      writeFileSync(file, content);
      try {
        const { entries } = readFileState(folder, "acme/shop");
        read += entries.length;
        return entries.every(({ updatedAt }) => Number.isFinite(updatedAt));
      } catch (error) {
        return error instanceof Failure;
      } finally {
        rmSync(file);
      }
    }),
    { seed: 9, numRuns: 2000 },
  );
  expect(read).toBeGreaterThan(100);
});
