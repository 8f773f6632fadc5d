import { createHash } from "node:crypto";
import fc from "fast-check";
import { expect, test } from "vitest";
import { CoordError } from "../../src/protocol/errors.ts";
import { Overlap } from "../../src/protocol/paths/overlap.ts";
import { fileTarget, parseTarget } from "../../src/protocol/paths/targets.ts";
import { jsonSchema } from "../../src/server/kernel/json-schema.ts";
import { OPERATIONS } from "../../src/server/project/catalog.ts";
import { argumentsFor, busyProject, garbage, pathLike } from "./arbitrary-calls.ts";
import { http, ROOT } from "./support.ts";

test.each(OPERATIONS.map((operation) => [operation.name, operation]))(
  "%s: no arguments cause a server error or a partial write",
  async (name, { input }) => {
    const { p, me } = await busyProject();
    let before = await p.dump();
    let succeeded = 0;
    for (const args of fc.sample(
      fc.oneof(
        { arbitrary: argumentsFor(jsonSchema(input, { io: "input" })), weight: 20 },
        { arbitrary: garbage, weight: 1 },
      ),
      { seed: 9, numRuns: 80 },
    )) {
      const { error } = await me.attempt(name, JSON.stringify(args));
      const after = await p.dump();
      expect([args, error?.code]).not.toEqual([args, "unavailable"]);
      if (error) expect([args, after]).toEqual([args, before]);
      else succeeded++;
      before = after;
    }
    expect(succeeded).toBeGreaterThan(0);
  },
);

test("the path parser accepts or refuses anything, and reads its own output the same", () => {
  fc.assert(
    fc.property(
      fc.oneof(pathLike, fc.string({ unit: "grapheme" })),
      fc.constantFrom(parseTarget, fileTarget),
      (text, parse) => {
        let target: ReturnType<typeof parse>;
        try {
          target = parse(text);
        } catch (error) {
          return error instanceof CoordError;
        }
        expect(parse(target.path)).toEqual(target);
        expect(new Overlap().between(target, parseTarget("."))).toBe(!target.key.startsWith("lock:"));
        return true;
      },
    ),
    { seed: 9, numRuns: 20_000 },
  );
});

test("a mangled export is refused and changes nothing, even with a matching checksum", async () => {
  const { p } = await busyProject();
  const { text } = await http(ROOT, "GET", `/admin/export/${p.project}`);
  const entries = text.trim().split("\n").slice(0, -1).map(JSON.parse);
  function sealed(lines) {
    const body = lines.map((entry) => `${JSON.stringify(entry)}\n`).join("");
    return `${body}${JSON.stringify({ end: true, sha256: createHash("sha256").update(body).digest("hex") })}\n`;
  }
  const bytes = new TextEncoder().encode(text);
  const at = fc.nat(bytes.length - 2);
  const line = fc.nat(entries.length - 1);
  const mangled = fc.oneof(
    at.map((end) => bytes.slice(0, end)),
    fc.tuple(at, fc.integer({ min: 1, max: 255 })).map(([index, mask]) => bytes.with(index, bytes[index] ^ mask)),
    fc.uint8Array(),
    fc.tuple(line, fc.jsonValue()).map(([index, value]) => sealed(entries.with(index, value))),
    fc
      .tuple(line, garbage)
      .map(([index, table]) => sealed(entries.with(index, { ...entries[index], table, version: table }))),
    fc.tuple(line, fc.nat(), garbage).map(([index, column, value]) => {
      const { row = {} } = entries[index];
      return sealed(
        entries.with(index, {
          ...entries[index],
          row: { ...row, [Object.keys(row)[column % Object.keys(row).length]]: value },
        }),
      );
    }),
  );
  let refused = 0;
  for (const body of fc.sample(mangled, { seed: 9, numRuns: 300 })) {
    const before = await p.dump();
    const { status, text } = await http(ROOT, "POST", `/admin/import/${p.project}?replace=true`, body);
    expect([200, 400], text).toContain(status);
    if (status === 200) {
      await http(ROOT, "POST", `/admin/import/${p.project}?replace=true`, bytes);
      continue;
    }
    expect(await p.dump()).toEqual(before);
    refused++;
  }
  expect(refused).toBeGreaterThan(200);

  for (const [table, column, value] of [
    ["sessions", "expires_at", "soon"],
    ["sessions", "expires_at", 1e18],
    ["tasks", "priority", "high"],
  ]) {
    const last = entries.findLast((entry) => entry.table === table);
    const wrong = entries.map((entry) => (entry === last ? { table, row: { ...last.row, [column]: value } } : entry));
    const answer = await http(ROOT, "POST", `/admin/import/${p.project}?replace=true`, sealed(wrong));
    expect(answer).toMatchObject({ status: 400, text: expect.stringContaining(`a wrong value for ${column}`) });
  }
});
