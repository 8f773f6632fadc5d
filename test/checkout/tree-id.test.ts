import { execFileSync } from "node:child_process";
import { chmodSync, renameSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { checkoutsAround } from "../../src/checkout/checkout.ts";
import { cloneId, treeId } from "../../src/checkout/state/tree-id.ts";
import { makeRepository } from "../support/repository.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer();
const at = (root) => [...checkoutsAround(root)][0];

test("a tree keeps its id through a move or a change of permissions, and a copy or a worktree gets another", () => {
  const { root, home, git } = makeRepository(server);
  const id = treeId(at(root));
  git("worktree", "add", "-q", join(home, "linked"));
  expect(treeId(at(join(home, "linked")))).not.toBe(id);
  expect(cloneId(at(join(home, "linked")))).toBe(cloneId(at(root)));

  execFileSync("cp", ["-a", root, join(home, "copy")]);
  const copy = treeId(at(join(home, "copy")));
  expect(copy).not.toBe(id);
  expect(treeId(at(join(home, "copy")))).toBe(copy);

  chmodSync(join(root, ".git/coord/trees/main/anchor"), 0o600);
  renameSync(root, join(home, "moved"));
  expect(treeId(at(join(home, "moved")))).toBe(id);
});
