import fc from "fast-check";
import { OPERATIONS } from "../../src/server/project/catalog.ts";
import { client, newProject, ROOT } from "./support.ts";

export const pathLike = fc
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
export const garbage = fc.oneof(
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
  // busyProject adds the id of a person's message.
  reply_to: [9, 10],
  depends_on: ["a", "b"],
  session_id: ["me", "mate"],
  to: ["mate", "*", "human", "role:x", "room:r"],
  notify: ["mate", "room:r"],
  room: ["r"],
  name: ["plan"],
  sections: ["one", "*"],
  paths: ["src", "src/*.ts", "lock:x"],
  files: ["src/a.ts"],
  ...Object.fromEntries(
    ["base", "head", "parent", "candidate", "commit"].map((name) => [name, ["a".repeat(40), "b".repeat(40)]]),
  ),
  turn: [0],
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

export function argumentsFor({ properties, required = [] }) {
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

export async function busyProject() {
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
  const asked = await me.call("send_message", { to: "human", body: "and?" });
  KNOWN.reply_to = [(await p.call("answer_question", { id: asked.id, body: "yes" })).id, 9, 10];
  return { p, me: client(p.project, ROOT, me.handle) };
}
