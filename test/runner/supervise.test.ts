import { spawn } from "node:child_process";
import { once } from "node:events";
import { expect, test } from "vitest";
import { commandAgent } from "../../src/runner/agents/command.ts";
import { isRunning } from "../../src/system/process-tree.ts";
import { runShell } from "../../src/system/supervise.ts";
import { cleanEnv, REPO, tempFolder } from "../support/server.ts";

const place = () => ({ cwd: tempFolder(), env: cleanEnv(), signal: new AbortController().signal, log() {} });

/** Prints the ids of two children: one without our variables, and one in a process group of its own. */
const CHILDREN = `env -i sleep 600 & echo $! $(bash -c 'set -m; sleep 600 >/dev/null & echo $!')`;

async function expectGone(printed) {
  const pids = printed.match(/\d+/g).map(Number);
  expect(pids).toHaveLength(2);
  await expect.poll(() => pids.filter((pid) => isRunning({ pid }))).toEqual([]);
}

test("children that a command leaves behind end with it", async () => {
  const { ok, tail } = await runShell(CHILDREN, place());
  expect(ok).toBe(true);
  await expectGone(tail);
});

test("an abort ends a command that ignores SIGTERM", async () => {
  const stop = new AbortController();
  const options = { ...place(), signal: stop.signal, log: () => stop.abort() };
  const { how, tail } = await runShell(`trap "" TERM; ${CHILDREN}; wait`, options);
  expect(how).toBe("was stopped");
  await expectGone(tail);
});

test("they end when the runner is killed", async () => {
  const script = `const { runShell } = await import(${JSON.stringify(`${REPO}/src/system/supervise.ts`)});
    await runShell(process.argv[1], { cwd: ".", env: process.env, signal: new AbortController().signal, log: console.log });`;
  const runner = spawn(process.execPath, ["--input-type=module", "-e", script, `${CHILDREN}; wait`], place());
  const [printed] = await once(runner.stdout, "data");
  runner.kill("SIGKILL");
  await expectGone(String(printed));
});

test("only the end of the output is kept, and unread input is no error", async () => {
  const result = await runShell("seq 200000; exit 4", { ...place(), input: "x".repeat(1e6) });
  expect(result).toMatchObject({ ok: false, how: "exited with 4", tail: expect.stringMatching(/\n200000\n$/) });
  expect(result.tail.length).toBeLessThan(10_000);
});

test.each([
  [0, "finished"],
  [1, "failed"],
  [75, "paused"],
])("a command that exits with %i has %s", async (code, outcome) => {
  const workplace = place();
  const turn = await commandAgent(`cat; exit ${code}`).open(workplace).prompt("$(echo text)", workplace);
  expect(turn).toMatchObject({ outcome, text: "$(echo text)" });
});
