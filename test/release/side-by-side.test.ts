import { existsSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { releasedBuild } from "../support/released-build.ts";
import { makeRepository } from "../support/repository.ts";
import { COORD, coord, run, startServer, USER_NODE } from "../support/server.ts";
import { openTerminal } from "../support/terminal.ts";
import { RELEASES } from "./releases.ts";

async function expectGuardAndMail(serverBuild, hookBuild) {
  const server = await startServer({ command: [USER_NODE, serverBuild] });
  onTestFinished(() => server.stop());
  const repo = makeRepository(server);
  const flags = ["--url", server.url, "--token", server.token, "--client", "claude", "--edits", "claim"];
  const init = await run(USER_NODE, [hookBuild, "init", ...flags], { cwd: repo.root, env: repo.env });
  expect(init.code, init.stderr).toBe(0);
  const mate = await repo.api.signOn("mate");
  await mate.call("claim_paths", { paths: "src/held.ts" });

  // The first release has no launcher, which today's command looks for.
  const script = { command: USER_NODE, args: [join(repo.root, ".git/coord/hook.cjs")] };
  const program = hookBuild === COORD || existsSync(join(repo.root, ".git/coord/hook.sh")) ? undefined : script;
  const terminal = openTerminal({ ...repo, hook: (event, input, env) => repo.hook(event, input, env, program) });
  expect((await terminal.hook("SessionStart")).context).toContain("signed on as claude_1");
  expect((await terminal.edit(join(repo.root, "src/held.ts"))).deny).toContain("held by mate");
  expect((await terminal.edit(join(repo.root, "src/free.ts"))).deny).toBeUndefined();
  await expect(mate.call("claim_paths", { paths: "src/free.ts" })).rejects.toMatchObject({ code: "held" });
  await mate.call("send_message", { to: "claude_1", body: "hello" });
  // A companion hears of mail on a stream, a moment after it was sent.
  await expect.poll(async () => (await terminal.after("Read")).context).toContain("hello");
}

describe.each(RELEASES)("beside $name", ({ name }) => {
  const released = () => join(releasedBuild(name), "coord.js");
  test("the new hooks guard against the released server", () => expectGuardAndMail(released(), COORD));
  test("coord status shows an empty landing queue for the released server", async () => {
    const server = await startServer({ command: [USER_NODE, released()] });
    onTestFinished(() => server.stop());
    const { stdout } = await coord(["status", "--json", "--url", server.url, "--token", server.token]);
    expect(JSON.parse(stdout)).toMatchObject({ active_sessions: [], landings: [] });
  });
  test("the released hooks guard against the new server", () => expectGuardAndMail(COORD, released()));
});
