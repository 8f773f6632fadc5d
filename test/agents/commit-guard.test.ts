import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { checkoutsAround } from "../../src/checkout/checkout.ts";
import { treeId } from "../../src/checkout/state/tree-id.ts";
import { releasedBuild } from "../support/released-build.ts";
import { makeRepository } from "../support/repository.ts";
import { startServer, USER_NODE } from "../support/server.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer();

const held = (first, last) => `${first}\n2\n3\n4\n5\n6\n7\n${last}\n`;

test("what a merge and its kin bring in is not judged, but a change on top of it is", async () => {
  const repo = makeRepository(server, { "src/held.ts": held("old", "old") });
  const commit = (text, free) => {
    repo.write("src/held.ts", text);
    repo.write("src/free.ts", free);
    repo.git("commit", "-qam", free);
  };
  repo.git("branch", "topic");
  commit(held("main", "old"), "main");
  repo.git("checkout", "-q", "topic");
  commit(held("old", "topic"), "topic");
  repo.write("src/free.ts", "later");
  repo.git("commit", "-qam", "later");
  repo.git("tag", "tip");
  await repo.init("--git-guard");
  await (await repo.api.signOn("mate")).call("claim_paths", { paths: "src/held.ts" });

  for (const operation of ["merge main", "merge --squash main", "cherry-pick main", "revert HEAD^", "rebase main"]) {
    repo.git("reset", "-q", "--hard", "tip");
    expect(() => repo.git(...operation.split(" ")), operation).toThrow();
    repo.write("src/free.ts", "resolved");
    const merged = repo.read("src/held.ts");
    repo.write("src/held.ts", "mine");
    expect(() => repo.git("commit", "-qam", "x"), operation).toThrow(/held\.ts.*Do not unstage/s);
    repo.write("src/held.ts", merged);
    repo.git("commit", "-qam", "x");
    expect(repo.git("diff", "--name-only", "HEAD^", "HEAD"), operation).toContain("src/held.ts");
  }
  repo.git("commit", "--amend", "-qm", "reworded");
  repo.write("src/held.ts", "mine");
  expect(() => repo.git("commit", "--amend", "-qam", "x")).toThrow(/held\.ts/);
});

test("with --edits lines, an edit's claim stops commits only in its own working tree", async () => {
  const repo = makeRepository(server);
  await repo.init("--git-guard", "--edits", "lines");
  const other = join(repo.home, "other");
  repo.git("worktree", "add", "-q", other);
  const mate = await repo.api.signOn("mate");
  const [checkout] = checkoutsAround(repo.root);
  await mate.call("check_in", { files: ["src/held.ts"], claim: true, tree: treeId(checkout) });
  for (const folder of [".", "../../other"]) repo.write(`${folder}/src/held.ts`, "new");
  expect(() => repo.git("commit", "-qam", "x")).toThrow(/another session holds/);
  repo.git("-C", other, "commit", "-qam", "x");
});

test("it guards against a server of the last release", async () => {
  const old = await startServer({ command: [USER_NODE, join(releasedBuild(), "coord.js")] });
  onTestFinished(() => old.stop());
  const repo = makeRepository(old);
  await repo.init("--git-guard", "--edits", "lines");
  await (await repo.api.signOn("mate")).call("claim_paths", { paths: "src/held.ts" });
  repo.write("src/held.ts", "new");
  expect(() => repo.git("commit", "-qam", "x")).toThrow(/another session holds/);
});
