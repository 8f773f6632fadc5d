import { expect, test } from "vitest";
import { isEditClaim, targetOfClaim } from "../../src/protocol/claims.ts";
import { Overlap } from "../../src/protocol/paths/overlap.ts";
import { TargetIndex } from "../../src/protocol/paths/target-index.ts";
import { fileTarget } from "../../src/protocol/paths/targets.ts";
import { newProject, rpc } from "./support.ts";

const covers = (claim, file) =>
  [...new TargetIndex([claim], targetOfClaim).overlapping(fileTarget(file), new Overlap())].length > 0;

async function projectWithClaims() {
  const p = await newProject();
  const session = await p.signOn();
  await session.call("claim_paths", { paths: ["src/*.ts", "docs/", "lock:x"], reason: "editing" });
  await session.call("check_in", { files: "app/{a,b}.ts", claim: true, tree: "one" });
  await session.call("check_in", { files: "plain.ts", claim: true });
  await p.call("add_tasks", { tasks: { title: "t", paths: "lib/**" } });
  await session.call("claim_task");
  const { claims } = await p.call("check_paths");
  return { p, session, claims };
}

test("a listed claim says how it was made, and its reason is only words", async () => {
  const { p, session, claims } = await projectWithClaims();
  expect(Object.fromEntries(claims.map(({ path, kind }) => [path, kind]))).toEqual({
    "src/*.ts": "call",
    "docs/": "call",
    "lock:x": "call",
    "app/{a,b}.ts": "edit",
    "plain.ts": "edit",
    "lib/**": "task",
  });
  await session.call("check_in", { end_turn: true });
  const other = await p.signOn();
  const { conflicts } = await other.call("check_in", { files: ["src/a.ts", "plain.ts"], claim: true, tree: "two" });
  expect(conflicts.map(({ path }) => path)).toEqual(["src/a.ts"]);
  expect(isEditClaim({ path: "a.ts", reason: "editing", kind: "call" })).toBe(false);
});

test.each(["this", "an older"])("clients read the claims of %s server as the server does", async (server) => {
  const listed = (await projectWithClaims()).claims;
  const claims = server === "this" ? listed : listed.map(({ kind: _kind, ...claim }) => claim);
  expect(claims.filter(isEditClaim).map(({ path }) => path)).toEqual(["app/{a,b}.ts", "plain.ts"]);
  const isHeld = (file) => claims.some((claim) => covers(claim, file));
  expect(["src/a.ts", "docs/a.md", "app/{a,b}.ts", "plain.ts", "lib/a/b.ts"].filter((file) => !isHeld(file))).toEqual(
    [],
  );
  expect(["app/a.ts", "src/a.js"].filter(isHeld)).toEqual([]);
});

test("an edited file whose name is no valid glob is still a file", () => {
  const path = `${"{a,b/c}".repeat(8)}.ts`;
  expect(covers({ path, reason: "editing" }, path)).toBe(true);
});

test("brief results leave the kind out", async () => {
  const { p } = await projectWithClaims();
  const { body } = await rpc(p.token, `/mcp/${p.project}?results=brief`, "tools/call", { name: "check_paths" });
  const { claims } = JSON.parse(body.result.content[0].text);
  expect(claims.map(({ kind }) => kind)).toEqual(Array(6).fill(undefined));
});
