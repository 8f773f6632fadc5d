// What every agent must do after `coord init --client X` alone, with no variable set.
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import {
  coordTool,
  type Driver,
  edit,
  labelled,
  processesLeft,
  read,
  runAgent,
  shell,
} from "../support/agents/agent.ts";
import { makeRepository } from "../support/repository.ts";
import { ROOT } from "../support/server.ts";
import { sharedServer } from "../support/shared-server.ts";

const SOON = { timeout: 20_000 };

/** A checkout wired for these agents, in which a teammate holds src/held.ts. */
export async function wiredFor(server, ...drivers: Driver[]) {
  const repo = makeRepository(server, { "src/held.ts": "old\n", "src/free.ts": "old\n" });
  repo.git("config", "user.name", "t");
  repo.git("config", "user.email", "t@example.com");
  await repo.init("--git-guard", ...drivers.flatMap(({ name }) => ["--client", name]));
  const mate = await repo.api.signOn("mate");
  await mate.call("claim_paths", { paths: "src/held.ts", reason: "rework login" });
  return { repo, mate, place: { home: repo.home, cwd: repo.root } };
}

/** Makes the server this user's own, as `npm start` would. */
function keepRootToken(home, server) {
  const folder = join(
    home,
    process.platform === "darwin" ? "Library/Application Support" : ".local/share",
    "session-coordinator",
  );
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, "url"), server.url);
  writeFileSync(join(folder, "admin-token"), ROOT);
}

export function testScenario(driver: Driver) {
  const server = sharedServer();

  test(`${driver.name} is guarded after coord init alone`, { timeout: 360_000 }, async () => {
    const { repo, mate, place } = await wiredFor(server, driver);
    keepRootToken(repo.home, server);
    expect(await repo.cli(["token", "list"]), "a person gets the root token").toMatchObject({ code: 0 });
    // While this holds the first name, the agent takes the second, which it can get again only by being remembered.
    const earlier = await repo.api.signOn(`${driver.name}_1`);
    const name = `${driver.name}_2`;
    const session = () => mate.call("get_session", { session_id: name });
    const seen = {};

    const first = await runAgent(driver, {
      ...place,
      steps: [
        read("src/held.ts"),
        labelled("held", edit("src/held.ts")),
        read("src/free.ts"),
        edit("src/free.ts"),
        async () => {
          seen.held = repo.read("src/held.ts");
          seen.claims = (await mate.call("check_paths")).claims;
          await mate.call("send_message", { to: name, body: "the port is 8080" });
          return read("src/free.ts");
        },
        shell("git status --short"),
        (_, request) => {
          seen.afterMail = JSON.stringify(request);
          return coordTool("claim_paths", { paths: ["docs/by-tool.md"] });
        },
        labelled("inbox", coordTool("read_messages")),
        shell(`coord call claim_paths '{"paths":["docs/by-shell.md"]}'`),
        labelled("root", shell("coord token list")),
        shell("git commit -m mine src/free.ts"),
        async () => {
          seen.laterClaims = (await mate.call("check_paths")).claims;
          repo.write("src/held.ts", "the teammate's work\n");
          return labelled("commit", shell("git commit -m theirs src/held.ts"));
        },
        () => {
          seen.lastReplyAt = Date.now();
        },
      ],
    });
    const exitMs = Date.now() - seen.lastReplyAt;

    expect(first.code, first.stderr + first.stdout.slice(-2000)).toBe(0);
    expect.soft(first.shown(0).includes(`signed on as ${name}`), "it is briefed").toBe(true);
    expect.soft(first.resultOf("held")).toMatch(/held by mate .*rework login/);
    expect.soft([seen.held, repo.read("src/free.ts")]).toEqual(["old\n", "new\n"]);
    const mine = (claims) => claims.filter(({ session_id }) => session_id === name).map(({ path }) => path);
    expect.soft(mine(seen.claims)).toEqual(["src/free.ts"]);
    expect.soft(seen.afterMail.includes("the port is 8080"), "mail comes between tool calls").toBe(true);
    expect.soft(first.resultOf("inbox")).toContain("the port is 8080");
    expect.soft(mine(seen.laterClaims).sort()).toEqual(["docs/by-shell.md", "docs/by-tool.md", "src/free.ts"]);
    expect.soft(first.resultOf("root")).toMatch(/needs .*(admin|root)/i);
    expect.soft(first.resultOf("commit")).toContain("another session holds");
    expect.soft(repo.git("log", "--format=%s")).toBe("mine\nstart\n");
    // An agent that waits for a background hook never exits, so the limit can be far above a busy machine's time.
    expect.soft(exitMs).toBeLessThan(30_000);
    await expect.poll(session, SOON).toMatchObject({ state: "signed_off", claims: [] });

    await earlier.call("sign_off");
    const resumed = await runAgent(driver, {
      ...place,
      resume: first.sessionId,
      steps: [coordTool("send_message", { to: "mate", body: "back again" })],
    });
    expect(resumed.code, resumed.stderr).toBe(0);
    expect((await mate.call("read_messages")).messages).toMatchObject([{ from: name, body: "back again" }]);
    await expect.poll(session, SOON).toMatchObject({ state: "signed_off" });
    await expect.poll(() => processesLeft(repo.home, [first.pid, resumed.pid]), SOON).toEqual([]);
  });
}
