import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { namesOfRemote } from "../../src/checkout/remote-names.ts";
import { makeRepository } from "../support/repository.ts";
import { run, startServer, tempFolder } from "../support/server.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer();

test.each(
  Object.entries({
    "acme/shop": `git@github.com:Acme/Shop.git work:acme/shop https://me:p@ss@host:8443/acme/shop.git/
      ssh://git@host:7999/acme/shop.git https://host/bitbucket/scm/acme/shop.git git@[::1]:acme/shop
      ssh://host/~/acme/shop https://gerrit.example.com/a/acme/shop`,
    "org/my app/_git/web": `git@ssh.dev.azure.com:v3/org/My%20App/web https://org@dev.azure.com/org/My%20App/_git/web
      https://org.visualstudio.com/DefaultCollection/My%20App/_git/web org@vs-ssh.visualstudio.com:v3/org/My%20App/web`,
    "org/web/_git/web": "https://dev.azure.com/org/_git/web azure:v3/org/web/web",
    "v1/repos/shop": `codecommit::us-east-1://me@shop codecommit://shop
      ssh://git-codecommit.us-east-1.amazonaws.com/v1/repos/shop`,
    "~me/shop": "git@git.sr.ht:~me/shop https://git.sr.ht/~me/shop https://git.sr.ht/%7Eme/shop",
    "acme/r+26d": "https://host/acme/R%26D git@host:acme/R&D",
  }),
)("every remote of %s names it", (name, remotes) => {
  for (const remote of remotes.split(/\s+/)) expect(namesOfRemote(remote)[0], remote).toBe(name);
});

test("with no remote, the printed line and init agree on a name that clones share and strangers do not", async () => {
  const names = [];
  for (const text of ["one", "two"]) {
    const repo = makeRepository(server, { text });
    repo.git("remote", "remove", "origin");
    const line = await run("/bin/sh", ["-c", server.connect.replace("claude", "echo")], { cwd: repo.root });
    const { project } = JSON.parse((await repo.init("--json")).stdout);
    expect(line.stdout).toContain(`/mcp/${project}?`);
    const cwd = tempFolder();
    repo.git("clone", "-q", ".", cwd);
    expect((await repo.cli(["project", "--url", server.url], { cwd })).stdout.trim()).toBe(project);
    names.push(project);
  }
  expect(new Set([...names, "default"]).size).toBe(3);
});

test("init joins a name already in use, and names upstream without switching", async () => {
  const repo = makeRepository(server, {}, "scm/team/old");
  await repo.api.signOn();
  repo.git("remote", "set-url", "origin", "ssh://git@example.com:7999/team/old.git");
  repo.git("remote", "add", "upstream", "https://example.com/parent/old");
  expect((await repo.init()).stdout).toMatch(/Project scm\/team\/old .*coord init --project parent\/old/s);
});

test("beside a local server, a person gets the root token and an agent does not", async () => {
  const XDG_DATA_HOME = tempFolder();
  const local = await startServer({ data: join(XDG_DATA_HOME, "session-coordinator"), env: { COORD_ADMIN_TOKEN: "" } });
  onTestFinished(() => local.stop());
  const repo = makeRepository(local);
  await repo.init();
  const create = (env) => repo.cli(["token", "create", "x"], { env: { XDG_DATA_HOME, ...env } });
  expect((await create({ TERM_PROGRAM: "vscode", CURSOR_TRACE_ID: "1" })).code).toBe(0);
  const refusals = await Promise.all(["GEMINI_CLI", "COORD_HANDLE", "AI_AGENT"].map((name) => create({ [name]: "1" })));
  // This process now stands for an agent whose shell has none of its variables.
  await repo.hook("SessionStart", {}, { CLAUDE_PID: String(process.pid) });
  refusals.push(await create({}));
  await repo.hook("SessionEnd");
  for (const { code, stderr } of refusals) {
    expect(code).not.toBe(0);
    expect(stderr).not.toContain("admin-token");
  }
});
