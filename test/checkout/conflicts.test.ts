import { createHash } from "node:crypto";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { makeClones } from "../support/clones.ts";
import { releasedBuild } from "../support/released-build.ts";
import { makeRepository } from "../support/repository.ts";
import { startServer, USER_NODE } from "../support/server.ts";
import { sharedServer } from "../support/shared-server.ts";
import { startTcpProxy } from "../support/tcp-proxy.ts";

const server = sharedServer();
const CLEAN = { code: 0, conflicts: [], unknown: [] };

test("only changes that would not merge are listed, in any mode, and the same work again changes nothing", async () => {
  const [ann, bob] = await makeClones(server, "--edits", "off");
  ann.change(5, "ann's");
  bob.change(30, "bob's");
  expect(await ann.conflicts()).toEqual(CLEAN);
  expect(await bob.conflicts()).toEqual(CLEAN);

  bob.change(5, "bob's");
  const found = { path: "app.ts", kind: "lines", lines: [[5, 5]], machine: expect.any(String) };
  expect(await bob.conflicts()).toEqual({ code: 1, conflicts: [{ ...found, branch: "ann" }], unknown: [] });
  expect((await ann.conflicts()).conflicts).toEqual([{ ...found, branch: "bob" }]);

  const { seq } = await ann.api.call("get_changes");
  const again = await Promise.all([bob.cli(["conflicts"]), bob.cli(["conflicts"]), ann.cli(["conflicts"])]);
  expect(again[0]).toMatchObject({ code: 0, stdout: expect.stringContaining("app.ts:5  also changed on ann") });
  expect((await ann.api.call("get_changes")).seq).toBe(seq);
});

test("no content, commit message or unkeyed hash of a line reaches the server", async () => {
  const proxy = await startTcpProxy(server.url);
  onTestFinished(proxy.close);
  const [ann, bob] = await makeClones({ ...server, url: proxy.url });
  ann.change(5, "password = hunter2");
  ann.git("commit", "-qam", "a confidential subject");
  ann.write("new.ts", "the launch date\n");
  bob.change(5, "password = swordfish");
  await ann.conflicts();
  expect((await bob.conflicts()).code).toBe(1);

  const sent = proxy.sent();
  expect(sent).toContain("new.ts");
  for (const text of ["hunter2", "swordfish", "confidential", "launch date", "original line"])
    expect(sent).not.toContain(text);
  for (const line of ["password = hunter2", "password = swordfish", "original line 5"])
    for (const text of [line, `${line}\n`, `+${line}`, `+${line}\n`, `blob ${line.length + 1}\0${line}\n`])
      for (const algorithm of ["md5", "sha1", "sha256"])
        for (const encoding of ["hex", "base64url"])
          expect(sent).not.toContain(createHash(algorithm).update(text).digest(encoding).slice(0, 8));
});

test("a server that is down or too old is never clean, and conflicts with the base are still listed", async () => {
  const [ann, bob] = await makeClones(server);
  const old = await startServer({ command: [USER_NODE, join(releasedBuild(), "coord.js")] });
  onTestFinished(() => old.stop());
  const env = { COORD_URL: old.url, COORD_TOKEN: old.token };
  bob.change(5, "bob's");
  expect(await bob.conflicts({ env })).toMatchObject({
    code: 2,
    unknown: [{ reason: expect.stringMatching(/older/) }],
  });

  await old.stop();
  ann.change(5, "ann's");
  ann.git("commit", "-qam", "change");
  ann.git("push", "-q", "origin", "HEAD:main");
  bob.git("fetch", "-q");
  expect(await bob.conflicts({ env })).toMatchObject({
    code: 1,
    conflicts: [{ path: "app.ts", kind: "base" }],
    unknown: [{ reason: expect.stringMatching(/Cannot reach/) }],
  });
});

test("with no base branch nothing is clean and doctor warns, until --base names one; a saved mode stays", async () => {
  const repo = makeRepository(server);
  const saved = () => JSON.parse(repo.read(join(".git", "coord", "config.json")));
  const doctor = async () => {
    const { code, stdout } = await repo.cli(["doctor", "--json"]);
    expect(code).toBe(0);
    return JSON.parse(stdout).warnings.flatMap(({ check }) => (check === "approve" ? [] : check));
  };
  repo.git("branch", "-m", "trunk");
  await repo.init("--client", "claude");
  expect(saved().edits).toBe("lines");
  expect(await doctor()).toContain("base");
  expect(await repo.cli(["conflicts", "--check"])).toMatchObject({ code: 2, stdout: expect.stringMatching(/--base/) });
  expect((await repo.cli(["init", "--base", "a..b"])).stderr).toContain("Give a branch name");

  await repo.init("--base", "trunk", "--edits", "claim");
  expect((await repo.cli(["conflicts", "--check"])).code).toBe(0);
  expect((await repo.init()).stdout).toContain("coord init --edits lines");
  expect(saved()).toMatchObject({ edits: "claim", base: "trunk" });
  expect(await doctor()).toEqual(["edits"]);
});
