// How soon a waiter wakes, and how long a hook holds up an edit.
import { spawnSync } from "node:child_process";
import { copyFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { releasedBuild } from "../test/support/released-build.ts";
import { makeRepository } from "../test/support/repository.ts";
import { startServer, USER_NODE } from "../test/support/server.ts";
import { caller, interleave, timed } from "./load.ts";
import { printTable, rowsAgainstFirst } from "./report.ts";

async function waking(server) {
  const [sender, waiter] = ["sender", "waiter"].map((name) => caller(server, "wake", name));
  await sender("sign_on");
  await waiter("sign_on", { session_id: "waiter" });
  let ack = null;
  async function write() {
    await sleep(10);
    return timed(() => sender("store_data", { scope: "s", key: "k", value: 1 }));
  }
  async function wake() {
    const waiting = waiter("read_messages", { ack, wait_seconds: 10 });
    await sleep(10);
    const sending = sender("send_message", { to: "waiter", body: "go" });
    const elapsed = await timed(() => waiting);
    [{ ack }] = await Promise.all([waiting, sending]);
    return elapsed;
  }
  return rowsAgainstFirst(["A plain write", "From send to the waiter waking"], await interleave(300, [write, wake]));
}

async function editing(server) {
  const [current, released] = [makeRepository(server), makeRepository(server)];
  await Promise.all([current.init(), released.init()]);
  copyFileSync(join(await releasedBuild(), "hook.cjs"), join(released.root, ".git/coord/hook.cjs"));
  let count = 0;
  function node({ root, env }, args, input = "") {
    const { status, stdout } = spawnSync(USER_NODE, args, { input, cwd: root, env, encoding: "utf8" });
    if (status !== 0 || stdout.includes("systemMessage")) throw new Error(stdout);
  }
  // A new file each time, so that every run makes a claim.
  const edit = (repo) => () => {
    const tool_input = { file_path: join(repo.root, `src/f${count++}.ts`) };
    const event = { hook_event_name: "PreToolUse", session_id: "s", cwd: repo.root, tool_name: "Edit", tool_input };
    return timed(() => node(repo, [join(repo.root, ".git/coord/hook.cjs")], JSON.stringify(event)));
  };
  return rowsAgainstFirst(
    ["`node -e 0`", "An edit hook that claims its file", "The same, with the hook of 6deff18"],
    await interleave(100, [() => timed(() => node(current, ["-e", "0"])), edit(current), edit(released)]),
  );
}

export async function latency() {
  const server = await startServer();
  try {
    printTable("Latency", ["", "p50 ms", "p99 ms", "Ratio"], [...(await waking(server)), ...(await editing(server))]);
  } finally {
    await server.stop();
  }
}
