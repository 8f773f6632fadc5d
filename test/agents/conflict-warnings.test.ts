import { rmSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { companionsOf } from "../support/companions.ts";
import { sharedServer } from "../support/shared-server.ts";
import { startTcpProxy } from "../support/tcp-proxy.ts";
import { openTerminal } from "../support/terminal.ts";
import { numberedLines, twoClones } from "../support/two-clones.ts";

const server = sharedServer();

async function team({ on = server, flags = [], withCompanion = true } = {}) {
  const sides = [];
  for (const repo of twoClones(on)) {
    await repo.init(...flags);
    if (!withCompanion) {
      rmSync(`${repo.root}/.git/coord/run`, { recursive: true, force: true });
      repo.write(".git/coord/run", "in the way");
    }
    const terminal = openTerminal(repo);
    await terminal.hook("SessionStart");
    /** Changes a line as the Edit tool would, and gives all that the model is told. */
    async function change(line, text, more = {}) {
      const before = await terminal.edit("app.txt", more);
      repo.write("app.txt", repo.read("app.txt").replace(`line ${line}\n`, `${text}\n`));
      return before.deny ?? (await terminal.after("Edit", { file_path: "app.txt" }, more)).context;
    }
    sides.push({ repo, terminal, change, news: async () => (await terminal.after("Read")).context });
  }
  const reported = async (path) => (await sides[0].repo.api.call("check_paths", { paths: [path] })).unmerged ?? [];
  return [...sides, reported];
}

test.each([true, false])(
  "each side hears of a conflict once, and of nothing else (companion: %s)",
  async (withCompanion) => {
    const [a, b, reported] = await team({ withCompanion });
    expect(await a.change(5, "from a")).toBeUndefined();
    await expect.poll(() => reported("app.txt")).toHaveLength(1);
    expect(await b.change(190, "far away")).toBeUndefined();
    expect(await b.change(5, "from b")).toMatch(/app\.txt.*\b5\b.*(claude_1.*feature-a|feature-a.*claude_1)/s);
    expect(await a.news()).toMatch(/app\.txt.*feature-b/s);
    expect([await b.change(100, "more"), await a.news(), await b.news()]).toEqual([undefined, undefined, undefined]);
  },
);

test("a change by a person, a command or a subagent is reported too", async () => {
  const [a, b, reported] = await team();
  await expect.poll(() => companionsOf(a.repo)).toHaveLength(1);
  a.repo.write("new/deep/file.txt", "a\n");
  await expect.poll(() => reported("new/deep/file.txt")).toHaveLength(1);
  a.repo.write("new/deep/other.txt", "a\n");
  await expect.poll(() => reported("new/deep/other.txt")).toHaveLength(1);

  await b.terminal.before("Bash", { command: "./generate" });
  b.repo.write("new/deep/file.txt", "b\n");
  expect((await b.terminal.after("Bash", { command: "./generate" })).context).toContain("new/deep/file.txt");

  await a.change(5, "from a");
  await expect.poll(() => reported("app.txt")).toHaveLength(1);
  expect(await b.change(5, "from b", { agent_id: "sub" })).toContain("app.txt");
  expect(await b.news()).toContain("app.txt");
});

test("an edit that would merge with another's work waits for one request, and ignored files bind nobody", async () => {
  const proxy = await startTcpProxy(server.url);
  onTestFinished(proxy.close);
  const [a, b, reported] = await team({ on: { ...server, url: proxy.url } });
  await a.change(5, "from a");
  await expect.poll(() => reported("app.txt")).toHaveLength(1);
  const checkIns = () => proxy.requests.filter((line) => line.endsWith("/check_in")).length;
  await expect
    .poll(async () => {
      const before = checkIns();
      await b.news();
      return checkIns() - before;
    })
    .toBe(0);
  const before = checkIns();
  expect(await b.change(190, "from b")).toBeUndefined();
  expect(checkIns() - before).toBe(1);
  for (const { terminal } of [a, b]) expect((await terminal.edit(".env.local")).deny).toBeUndefined();
  expect((await openTerminal(a.repo).edit(".env.local")).deny).toContain("held by claude_1");
});

test("a conflict with the base branch as last fetched is told after the edit", async () => {
  const [a] = await team();
  a.repo.git("switch", "-q", "main");
  a.repo.write("app.txt", numberedLines.replace("line 5\n", "on main\n"));
  a.repo.git("commit", "-qam", "move on");
  a.repo.git("update-ref", "refs/remotes/origin/main", "HEAD");
  a.repo.git("switch", "-q", "feature-a");
  await a.terminal.after("Bash", { command: "./fetch" });
  expect(await a.change(5, "mine")).toMatch(/app\.txt.*main/s);
});

test("the other modes report nothing", async () => {
  const [a, , reported] = await team({ flags: ["--edits", "claim"] });
  await a.change(5, "from a");
  await a.terminal.hook("Stop");
  await a.terminal.hook("SessionEnd");
  await expect.poll(() => companionsOf(a.repo)).toEqual([]);
  expect(await reported("app.txt")).toEqual([]);
});
