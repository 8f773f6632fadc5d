import { createHash } from "node:crypto";
import fc from "fast-check";
import { expect, test } from "vitest";
import { CoordError } from "../../src/protocol/errors.ts";
import { Overlap } from "../../src/protocol/paths/overlap.ts";
import { fileTarget, parseTarget } from "../../src/protocol/paths/targets.ts";
import { jsonSchema } from "../../src/server/kernel/json-schema.ts";
import { OPERATIONS } from "../../src/server/project/catalog.ts";
import { client, http, newProject, ROOT } from "./support.ts";

const pathLike = fc
  .array(
    fc.constantFrom(
      "a",
      "B",
      "/",
      "/",
      "\\",
      ".",
      "..",
      "*",
      "**",
      "?",
      "{",
      "}",
      ",",
      "lock:",
      "c:",
      "~",
      " ",
      ".ts",
      "é",
      "İ",
      "😀",
    ),
    { maxLength: 12 },
  )
  .map((parts) => parts.join(""));

const ODD = [
  "",
  " ",
  "\0",
  "\ud800",
  "'; --",
  "%",
  "__proto__",
  "constructor",
  "-1",
  "1e9",
  "1:2:3",
  "1:0:-5",
  "[",
  '["a"]',
  "{}",
  "x".repeat(600),
  "\u{10ffff}",
  "0 0 * * *",
  "2099-02-31T00:00",
];
const garbage = fc.oneof(
  fc.constantFrom(...ODD),
  fc.jsonValue({ maxDepth: 2 }),
  fc.constantFrom(2 ** 53, -1, 0.5, 1e308),
  fc.string({ unit: "binary" }),
  pathLike,
);

/** Mostly values that name things the project has, so that calls get past validation and into the handlers. */
const KNOWN = {
  scope: ["s", "issue:1"],
  key: ["k", "todos", "commits", "current_batch"],
  issue: [1],
  id: ["a", "b", 9, 10],
  depends_on: ["a", "b"],
  session_id: ["me", "mate"],
  to: ["mate", "*", "human", "role:x", "room:r"],
  notify: ["mate", "room:r"],
  room: ["r"],
  name: ["plan"],
  sections: ["one", "*"],
  paths: ["src", "src/*.ts", "lock:x"],
  files: ["src/a.ts"],
  every: [3600],
  cron: ["0 0 1 1 *"],
  ttl_seconds: [600, 900],
  op: OPERATIONS.filter(({ step }) => step).map(({ name }) => name),
};

function valueFor(schema, name) {
  const type = [schema.type].flat()[0];
  let fitting = fc.constantFrom(
    ...(KNOWN[name] ?? schema.enum ?? { string: ["a", "b"], boolean: [true, false] }[type] ?? [1, 2, 9, 10, 60]),
  );
  if (type === "array") fitting = fc.array(valueFor(schema.items, name), { minLength: 1, maxLength: 2 });
  if (type === "object")
    fitting = fc.dictionary(fc.constantFrom("scope", "key", "one", "todos"), fc.oneof(fc.constant("k"), garbage), {
      maxKeys: 2,
    });
  if (schema.properties) fitting = argumentsFor(schema);
  return fc.oneof({ arbitrary: fitting, weight: 7 }, { arbitrary: garbage, weight: 1 });
}

function argumentsFor({ properties, required = [] }) {
  const fields = Object.entries(properties)
    .filter(([name]) => name !== "wait_seconds" && name !== "handle")
    .map(([name, schema]) => [
      name,
      required.includes(name) ? valueFor(schema, name) : fc.option(valueFor(schema, name), { nil: undefined, freq: 2 }),
    ]);
  const sparse = (args, keep) =>
    Object.fromEntries(Object.entries(args).filter(([name], index) => required.includes(name) || keep[index % 5]));
  return fc
    .tuple(fc.record(Object.fromEntries(fields)), fc.array(fc.boolean(), { minLength: 5, maxLength: 5 }))
    .map(([args, keep]) => sparse(args, keep));
}

async function busyProject() {
  const p = await newProject();
  const [me, mate] = [await p.admin.signOn("me"), await p.signOn("mate")];
  await me.call("add_tasks", {
    tasks: [
      { id: "a", title: "a", paths: "src/a" },
      { id: "b", title: "b", depends_on: "a" },
    ],
  });
  await me.call("claim_paths", { paths: "src" });
  await me.call("join_room", { room: "r", mode: "moderated" });
  await mate.call("join_room", { room: "r" });
  await me.call("share_context", { name: "plan", sections: { one: "text" } });
  await mate.call("send_message", { to: "human", body: "?" });
  await me.call("add_note", { text: "a", paths: "src" });
  await me.call("bulk_update", { scope: "s", updates: { k: 1, todos: [] } });
  return { p, me: client(p.project, ROOT, me.handle) };
}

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
});
