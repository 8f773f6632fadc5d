// Hooks that reach the companion from the shell, without Node. COORD_TEST_SHELLS adds shells, such as a bash 3.2.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import {
  closeSync,
  existsSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { socketName } from "../../src/agents/events/hook-messages.ts";
import { hookProgram } from "../../src/agents/settings/hook-command.ts";
import { companionsOf } from "../support/companions.ts";
import { releasedBuild } from "../support/released-build.ts";
import { makeRepository } from "../support/repository.ts";
import { run, USER_NODE } from "../support/server.ts";
import { sharedServer } from "../support/shared-server.ts";
import { startTcpProxy } from "../support/tcp-proxy.ts";
import { openTerminal } from "../support/terminal.ts";

const server = sharedServer();
const SHELLS = ["/bin/sh", "/bin/bash", ...(process.env.COORD_TEST_SHELLS?.split(":") ?? [])];
const { args: COMMAND } = hookProgram({ gitDir: ".git" });
const HELD = { hook_event_name: "PreToolUse", tool_name: "Edit", tool_input: { file_path: "src/held.ts" } };
const READ = { hook_event_name: "PostToolUse", tool_name: "Read" };

function addressIn(root) {
  const folder = join(root, ".git/coord/run");
  const name = existsSync(folder) && readdirSync(folder).find((file) => file.endsWith(".quick"));
  if (!name) return undefined;
  const [, fifos, owner] = readFileSync(join(folder, name), "utf8").split("\n");
  return { file: join(folder, name), fifos, pid: Number.parseInt(owner, 10) };
}

async function wired(shell = "/bin/sh", on = server) {
  const repo = makeRepository(on);
  await repo.init("--edits", "claim");
  const mate = await server.project(repo.project).signOn("mate");
  await mate.call("claim_paths", { paths: "src/held.ts" });
  const terminal = openTerminal(repo);
  await terminal.hook("SessionStart");
  const quick = async (other = 0) => {
    await expect.poll(() => addressIn(repo.root)?.pid ?? other).not.toBe(other);
    return addressIn(repo.root);
  };
  const address = await quick();

  // This stands where the launcher looks for Node, and counts its starts.
  const starts = join(repo.home, "node-starts");
  writeFileSync(starts, "");
  writeFileSync(join(repo.home, "node"), `#!/bin/sh\nprintf . >>"${starts}"\nexec "${USER_NODE}" "$@"\n`, {
    mode: 0o755,
  });
  repo.write(".git/coord/node-paths", `${repo.root}/.git/coord\n${repo.home}/node\n`);
  const payload = (event, cwd = repo.root) => JSON.stringify({ session_id: terminal.id, cwd, ...event });
  async function hook(event, { env = {}, cwd = repo.root } = {}) {
    const input = Buffer.isBuffer(event) ? event : payload(event, cwd);
    const { code, stdout, stderr } = await run(shell, COMMAND, { cwd, env: { ...repo.env, ...env }, input });
    expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
    return stdout;
  }
  return { repo, mate, terminal, address, quick, payload, hook, nodeStarts: () => statSync(starts).size };
}

function stop(pid) {
  process.kill(pid, "SIGSTOP");
  onTestFinished(() => void process.kill(pid, "SIGKILL"));
}

const takenSlots = (fifos) => readdirSync(fifos).filter((name) => name.endsWith(".taken"));

describe.each(SHELLS)("under %s", (shell) => {
  test("refusals, mail and the environment pass without Node, in any locale and at any size", async () => {
    const { mate, address, payload, hook, nodeStarts } = await wired(shell);
    expect(statSync(address.fifos).mode & 0o077).toBe(0);
    for (const LC_ALL of ["C", "C.UTF-8"]) {
      const env = { LC_ALL, ODD: "a\nb='c'\n" };
      const body = `${LC_ALL} ${"é日本🙂ā \\c \\0101 %s $HOME `x` ".repeat(12)}end`;
      await mate.call("send_message", { to: "claude_1", body });
      await expect.poll(() => hook(READ, { env })).toContain("é日本🙂ā");
      const large = { ...HELD, tool_input: { ...HELD.tool_input, content: "é\\\n%s.".repeat(1_300_000) } };
      expect(await hook(large, { env })).toContain("held by mate");
      const [before, after] = payload({ ...HELD, note: "@" }).split(/@(?="}$)/);
      const odd = Buffer.concat([Buffer.from(before), Buffer.from([0x7f, 0x81, 0x88, 0xff, 0xc3]), Buffer.from(after)]);
      expect(await hook(odd, { env })).toContain("held by mate");
    }
    expect(await hook(HELD, { env: { COORD_EDITS: "off" } })).not.toContain("held by mate");
    expect(nodeStarts()).toBe(0);
  });

  test("20 hooks at once each get their own answer, and leave no slot behind", async () => {
    const { mate, address, hook } = await wired(shell);
    const paths = Array.from({ length: 20 }, (_, index) => `lib/file-${index}.ts`);
    await mate.call("claim_paths", { paths });
    for (let round = 0; round < 3; round++) {
      const answers = await Promise.all(paths.map((file_path) => hook({ ...HELD, tool_input: { file_path } })));
      expect(answers.map((answer) => /lib\/file-\d+\.ts/.exec(answer)?.[0])).toEqual(paths);
    }
    await expect.poll(() => takenSlots(address.fifos)).toEqual([]);
  });

  test("Node takes over with the same payload from a companion that is stopped or killed", async () => {
    const { address, quick, hook, nodeStarts } = await wired(shell);
    const large = { ...HELD, note: "x".repeat(500_000) };
    stop(address.pid);
    expect(await hook(large)).toContain("held by mate");
    expect(nodeStarts()).toBe(1);
    const second = await quick(address.pid);
    expect(existsSync(address.fifos)).toBe(false);
    process.kill(second.pid, "SIGKILL");
    expect(await hook(large)).toContain("held by mate");
    await quick(second.pid);
    expect(await hook(large)).toContain("held by mate");
    expect(nodeStarts()).toBe(2);
  });
});

test("a refusal outlasts a companion that is killed in the middle of its answer", async () => {
  const proxy = await startTcpProxy(server.url, 300);
  onTestFinished(proxy.close);
  const { address, hook, nodeStarts } = await wired("/bin/sh", { ...server, url: proxy.url });
  const answer = hook(HELD);
  await expect.poll(() => takenSlots(address.fifos), { interval: 2 }).toHaveLength(1);
  process.kill(address.pid, "SIGKILL");
  expect(await answer).toContain("held by mate");
  expect(nodeStarts()).toBe(1);
});

test("mail that was taken for a hook that was killed is shown by the next, and its slot is cleared", async () => {
  const proxy = await startTcpProxy(server.url, 400);
  onTestFinished(proxy.close);
  const { repo, mate, address, payload, hook } = await wired("/bin/sh", { ...server, url: proxy.url });
  await mate.call("send_message", { to: "claude_1", body: "do not lose this" });
  const killed = spawn("/bin/sh", COMMAND, { cwd: repo.root, env: repo.env, detached: true });
  killed.stdin.end(payload({ hook_event_name: "UserPromptSubmit", prompt: "go" }));
  await expect.poll(() => takenSlots(address.fifos), { interval: 2 }).toHaveLength(1);
  await new Promise((resolve) => setTimeout(resolve, 100));
  process.kill(-killed.pid, "SIGKILL");
  await once(killed, "close");
  // One that was killed before it rang leaves only its mark.
  writeFileSync(join(address.fifos, "20.taken"), "");
  await expect.poll(() => takenSlots(address.fifos)).toEqual([]);
  expect(await hook(READ)).toContain("do not lose this");
});

test("mail that a companion took before it fell silent is shown by Node", async () => {
  const { repo, mate, address, payload, hook } = await wired();
  await mate.call("send_message", { to: "claude_1", body: "first" });
  await expect.poll(() => hook(READ)).toContain("first");
  stop(address.pid);
  rmSync(join(repo.root, ".git/coord/run", socketName(repo.root)));
  repo.write(".git/coord/companion-failure", "keeps another from starting");
  await mate.call("send_message", { to: "claude_1", body: "second" });

  // This plays the companion's part: it gives a receipt and takes the mail, but never answers.
  const since = Date.now();
  const options = { cwd: repo.root, env: repo.env, input: payload(READ) };
  expect((await run(USER_NODE, [join(repo.root, ".git/coord/hook.cjs")], options)).stdout).toContain("second");
  for (const name of readdirSync(address.fifos).filter((file) => file.endsWith(".out"))) {
    const output = openSync(join(address.fifos, name), "r+");
    onTestFinished(() => closeSync(output));
    writeFileSync(output, `+${since}\n=half an ans\n`);
  }
  const answer = await hook(READ);
  expect(["first", "second", "half an ans"].map((text) => answer.includes(text))).toEqual([false, true, false]);
});

test("a permission request goes on to Node, which takes it back when the hook's shell is signalled", async () => {
  const { repo, address, quick, payload, hook } = await wired();
  await repo.init("--relay-permissions");
  await hook(READ);
  await quick(address.pid);
  const questions = async () => (await repo.api.call("list_messages", { inbox: "human" })).messages;
  const asking = spawn("/bin/sh", COMMAND, { cwd: repo.root, env: repo.env });
  const closed = once(asking, "close");
  asking.stdout.resume();
  asking.stdin.end(payload({ hook_event_name: "PermissionRequest", tool_name: "Bash", tool_input: { command: "ls" } }));
  await expect.poll(questions).toHaveLength(1);
  asking.kill("SIGTERM");
  await expect.poll(questions).toEqual([]);
  await closed;
});

test("an address is not followed from a copy or a moved clone, or when its pid is another process's", async () => {
  const { repo, address, hook, nodeStarts } = await wired();
  const stated = readFileSync(address.file, "utf8");
  stop(address.pid);
  writeFileSync(address.file, stated.replace(`\n${address.pid} `, `\n${process.pid} `));
  writeFileSync(join(repo.root, ".git/coord/companion-failure"), "keeps another from starting");
  expect(await hook(HELD)).toContain("held by mate");
  expect(nodeStarts()).toBe(1);
  writeFileSync(address.file, stated);

  const [copy, moved] = ["copy", "moved"].map((name) => join(repo.home, name));
  execFileSync("cp", ["-R", repo.root, copy]);
  expect(await hook(HELD, { cwd: copy })).toContain("held by mate");
  renameSync(repo.root, moved);
  expect(await hook(HELD, { cwd: moved })).toContain("held by mate");
  if (process.platform === "linux") expect(takenSlots(address.fifos)).toEqual([]);
});

test("a damaged address and deleted FIFOs heal, and the companion leaves neither behind", async () => {
  const { repo, terminal, address, hook, nodeStarts } = await wired();
  writeFileSync(address.file, Buffer.from([0xff, 10, 0, 10]));
  expect(await hook(HELD)).toContain("held by mate");
  await expect.poll(() => addressIn(repo.root)).toEqual(address);
  rmSync(address.fifos, { recursive: true });
  expect(await hook(HELD)).toContain("held by mate");
  await expect.poll(() => existsSync(addressIn(repo.root)?.fifos ?? "")).toBe(true);
  const { fifos } = addressIn(repo.root);
  const before = nodeStarts();
  expect(await hook(HELD)).toContain("held by mate");
  expect(nodeStarts()).toBe(before);
  await terminal.hook("SessionEnd");
  await expect.poll(() => companionsOf(repo)).toEqual([]);
  expect([existsSync(fifos), addressIn(repo.root)]).toEqual([false, undefined]);
});

test("a running companion of 4d8227d hands over after an upgrade", async () => {
  const repo = makeRepository(server);
  const init = [join(releasedBuild("4d8227d"), "coord.js"), "init", "--url", server.url, "--token", server.token];
  await run(USER_NODE, [...init, "--edits", "claim"], { cwd: repo.root, env: repo.env });
  await (await repo.api.signOn("mate")).call("claim_paths", { paths: "src/held.ts" });
  const terminal = openTerminal(repo);
  await terminal.hook("SessionStart");
  await expect.poll(() => companionsOf(repo)).toHaveLength(1);
  await repo.init();
  expect((await terminal.edit("src/held.ts")).deny).toContain("held by mate");
  await expect.poll(() => companionsOf(repo).map((pid) => pid === addressIn(repo.root)?.pid)).toEqual([true]);
  expect((await terminal.edit("src/held.ts")).deny).toContain("held by mate");
});

test.each(["hook.cjs", "hook-core.cjs"])("an empty or missing %s is reported, and init mends it", async (name) => {
  const repo = makeRepository(server);
  await repo.init();
  const file = join(repo.root, ".git/coord", name);
  for (const [session_id, damage] of Object.entries({ a: () => writeFileSync(file, ""), b: () => rmSync(file) })) {
    damage();
    const input = JSON.stringify({ session_id, hook_event_name: "PostToolUse" });
    const output = JSON.parse((await run("/bin/sh", COMMAND, { cwd: repo.root, env: repo.env, input })).stdout);
    for (const text of [output.systemMessage, output.hookSpecificOutput.additionalContext])
      expect(text).toMatch(/edits are not checked.*coord init/);
  }
  await repo.init();
  expect(statSync(file).size).toBeGreaterThan(0);
});

test.each([
  ["bytes", (file) => writeFileSync(file, Buffer.from([0xff, 0, 10, 0x81, 10, 0xfe]))],
  ["half a pair", (file) => writeFileSync(file, "/elsewhere\n")],
  ["a folder for Node", (file) => writeFileSync(file, `${join(file, "..")}\n/\n`)],
  ["a folder", (file) => rmSync(file) ?? mkdirSync(file)],
])("node-paths heals from %s, by a hook and by init", async (_, damage) => {
  const repo = makeRepository(server);
  await repo.init();
  const file = join(repo.root, ".git/coord/node-paths");
  for (const heal of [() => {}, () => repo.init()]) {
    damage(file);
    await heal();
    await repo.hook("SessionEnd");
    expect(readFileSync(file, "utf8").split("\n")).toEqual([join(file, ".."), expect.stringMatching(/node$/), ""]);
  }
});
