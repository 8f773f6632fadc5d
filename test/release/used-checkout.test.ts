// What a release left on a machine survives an upgrade. These use only the built `coord` and the installed hook command.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { unpackData } from "../../scripts/record-release/data-folder.ts";
import { output } from "../../scripts/record-release/support.ts";
import { placeIn, Terminal, USED_PROJECT, useCheckout, WORK } from "../../scripts/record-release/use-checkout.ts";
import { restoreUsedHome } from "../../scripts/record-release/used-home.ts";
import { companionsOf } from "../support/companions.ts";
import { releasedBuild } from "../support/released-build.ts";
import { COORD, startServer, tempFolder, USER_NODE } from "../support/server.ts";
import { RELEASES } from "./releases.ts";

const coordIn = async (place, ...args) => JSON.parse(await output(USER_NODE, [COORD, ...args, "--json"], place));

async function serve(options = {}) {
  const server = await startServer(options);
  onTestFinished(() => server.stop());
  return server;
}

function open(place, id) {
  const terminal = new Terminal(place, id);
  onTestFinished(() => terminal.close());
  return terminal;
}

async function expectRescued(place) {
  const paths = Object.keys(WORK.rescued);
  const { entries } = await coordIn(place, "rescue");
  expect(entries).toMatchObject([{ session_id: "claude_1", by: "claude_2", tree: place.cwd }]);
  expect(entries[0].files.map(({ path }) => path).sort()).toEqual(paths);
  await coordIn(place, "rescue", entries[0].id);
  expect(Object.fromEntries(paths.map((path) => [path, readFileSync(join(place.cwd, path))]))).toEqual(WORK.rescued);
  expect((await coordIn(place, "rescue")).entries).toEqual([]);
}

async function expectResetRefused(terminal) {
  const answer = await terminal.hook("PreToolUse", { tool_name: "Bash", tool_input: { command: "git reset --hard" } });
  expect(answer.permissionDecision).toBe("deny");
  expect(answer.permissionDecisionReason).toMatch(new RegExp(`${WORK.edited}.*claude_1`));
}

const USED = RELEASES.filter(({ folder }) => existsSync(join(folder, "used-home.json")));

describe.each(USED)("after an upgrade from $name", ({ name, folder }) => {
  test("its recorded membership still signs in, and its recorded rescue copies come back", async () => {
    const server = await serve({ data: unpackData(join(folder, "data")) });
    const place = restoreUsedHome(folder, server.url);
    await coordIn(place, "init");
    expect(await coordIn(place, "doctor")).toMatchObject({ ok: true });
    // Only the person's own token may do this, and outside the checkout only the membership names the server.
    expect(await coordIn({ ...place, cwd: tempFolder() }, "invite", "--self")).toMatchObject({ name: "joiner" });
    await expectRescued(place);
  });

  // These records are tied to inodes, live processes and the host, so the release itself has to make them here.
  test("open sessions' work is still guarded, their branch is not reported twice, and no kept work is lost", async () => {
    const server = await serve();
    const place = placeIn(tempFolder());
    const owner = open(place, "owner");
    const other = open(place, "other");
    await useCheckout(releasedBuild(name), server, place, owner, other);
    const reported = async () => (await server.project(USED_PROJECT).call("list_work", { branch: "cart" })).works;
    const [{ work_id }] = await reported();
    // Otherwise the release's companion might be the one that answers, and the new build would have read nothing.
    for (const pid of companionsOf({ root: place.cwd })) process.kill(pid, "SIGKILL");
    await coordIn(place, "init");

    const newcomer = open(place, "newcomer");
    await newcomer.hook("SessionStart");
    for (const terminal of [newcomer, other]) await expectResetRefused(terminal);
    const clean = { tool_name: "Bash", tool_input: { command: "git clean -fd" } };
    expect((await other.hook("PreToolUse", clean)).permissionDecisionReason).toContain(WORK.generated);
    expect((await owner.hook("PreToolUse", clean)).permissionDecision).not.toBe("deny");
    await owner.hook("PostToolUse", clean);

    await expectRescued(place);
    await owner.edit("later.txt", "later\n");
    await owner.hook("Stop");
    await expect.poll(reported).toMatchObject([{ work_id, file_count: 5 }]);

    const { branch, path, text } = WORK.ofKilledRun;
    const git = (...args) => output("git", args, place);
    expect(await git("ls-tree", branch, path)).toBe("");
    // No task is on offer but the killed run's, which its successor can take only once it has been handed back.
    await output(USER_NODE, [COORD, "run", "--command", `cp ${path} "$HOME/seen"`, "--until-empty"], place);
    expect(await git("show", `${branch}:${path}`)).toBe(text);
    expect(readFileSync(join(place.env.HOME, "seen"), "utf8")).toBe(text);
    expect((await git("worktree", "list")).trim().split("\n")).toHaveLength(1);
  });
});
