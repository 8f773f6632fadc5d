import { join } from "node:path";
import { expect, test } from "vitest";
import { makeClones } from "../support/clones.ts";
import { ROOT } from "../support/server.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer();

/** The branches that the server knows to have work in a file. */
async function reported({ api }, path = "app.ts") {
  const { unmerged = [] } = await api.call("check_paths", { paths: [path] });
  return unmerged.map(({ branch }) => branch).sort();
}

async function withCommittedWork() {
  const [ann, bob] = await makeClones(server);
  ann.change(5, "ann's");
  ann.git("commit", "-qam", "change");
  await ann.conflicts();
  expect(await reported(ann)).toEqual(["ann"]);
  return [ann, bob];
}

test("a branch that is left keeps only its committed work reported, until it is renamed or deleted", async () => {
  const [ann] = await withCommittedWork();
  ann.change(5, "uncommitted", "lib.ts");
  await ann.conflicts();
  ann.git("switch", "-qc", "next", "main");
  await ann.conflicts();
  expect([await reported(ann), await reported(ann, "lib.ts")]).toEqual([["ann"], ["next"]]);

  ann.git("branch", "-m", "next", "renamed");
  ann.git("branch", "-D", "ann");
  expect((await ann.conflicts()).code).toBe(0);
  expect([await reported(ann), await reported(ann, "lib.ts")]).toEqual([[], ["renamed"]]);

  expect((await ann.cli(["init", "--remove"])).code).toBe(0);
  expect(await reported(ann, "lib.ts")).toEqual([]);
});

test.each([
  ["merge", ["merge", "--no-ff", "--no-commit"]],
  ["squash", ["merge", "--squash"]],
  ["rebase", ["cherry-pick", "--no-commit"]],
])("work that lands by %s warns nobody, and its report goes", async (_, command) => {
  const [ann, bob] = await withCommittedWork();
  ann.git("push", "-q", "origin", "ann");
  bob.git("fetch", "-q");
  bob.git(...command, "origin/ann");
  bob.git("commit", "-qm", "land");
  bob.git("push", "-q", "origin", "HEAD:main");
  bob.change(5, "bob builds on it");
  expect(await bob.conflicts()).toEqual({ code: 0, conflicts: [], unknown: [] });

  ann.git("fetch", "-q");
  expect((await ann.conflicts()).code).toBe(0);
  expect(await reported(ann)).toEqual(["bob"]);
});

test("any tree of the clone notices that a worktree is gone", async () => {
  const [ann] = await makeClones(server);
  for (const flag of ["--detach", "-bside"]) {
    const cwd = join(ann.home, "linked");
    ann.git("worktree", "add", "-q", flag, cwd);
    ann.change(5, "in the worktree", "app.ts", cwd);
    await ann.conflicts({ cwd });
    await ann.conflicts();
    expect(await reported(ann)).toHaveLength(1);
    ann.git("worktree", "remove", "--force", cwd);
    await ann.conflicts();
    expect(await reported(ann)).toEqual([]);
  }
});

test("a server that was restored to an earlier state gets the whole report again", async () => {
  const [ann] = await withCommittedWork();
  const file = join(ann.home, "backup.jsonl");
  const asAdmin = (...args) => ann.cli([...args, "--token", ROOT]);
  expect(await asAdmin("export", file)).toMatchObject({ code: 0 });
  ann.change(5, "later", "lib.ts");
  await ann.conflicts();
  expect(await asAdmin("import", file, "--replace")).toMatchObject({ code: 0 });
  expect(await reported(ann, "lib.ts")).toEqual([]);
  await ann.conflicts();
  expect(await reported(ann, "lib.ts")).toEqual(["ann"]);
});
