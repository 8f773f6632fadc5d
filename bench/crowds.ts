// Many listeners, many projects, and a long run.
import { once } from "node:events";
import WebSocket from "ws";
import { startServer } from "../test/support/server.ts";
import { caller, hammer, interleave, memoryOf, spread, timed, times } from "./load.ts";
import { printTable } from "./report.ts";
import { callTool } from "./throughput.ts";

const at = { scope: "s", key: "k" };

async function listenTo(server, project) {
  const socket = new WebSocket(`${server.url}/events/${project}`, {
    headers: { authorization: `Bearer ${server.token}` },
  });
  await once(
    socket.on("error", () => {}),
    "open",
  );
  return socket;
}

async function withServer(work) {
  const server = await startServer();
  return work(server).finally(() => server.stop());
}

async function listeners(server) {
  const call = caller(server, "crowd");
  await call("increment", at);
  const idle = memoryOf(server);
  const sockets = [];
  while (sockets.length < 1000) sockets.push(await listenTo(server, "crowd"));
  const reachAll = () =>
    timed(() => Promise.all([...sockets.map((socket) => once(socket, "message")), call("increment", at)]));
  const [latencies] = await interleave(100, [reachAll]);
  return ["1,000 listeners: from a write until all have it", ...spread(latencies), idle, memoryOf(server)];
}

async function projects(server) {
  const idle = memoryOf(server);
  const callers = times(200, (n) => caller(server, `p${n}`, "me"));
  for (const call of callers) await call("sign_on");
  let turn = 0;
  const { latencies } = await hammer(16, 10, () => callers[turn++ % 200]("increment", at));
  return ["200 active projects: an increment, on 16 connections", ...spread(latencies), idle, memoryOf(server)];
}

export async function crowds() {
  printTable(
    "Crowds",
    ["", "p50 ms", "p99 ms", "MB before", "MB after"],
    [await withServer(listeners), await withServer(projects)],
  );
}

export const soak = () =>
  withServer(async (server) => {
    const callers = times(8, (n) => caller(server, "soak", `h${n}`));
    await Promise.all(callers.map((call, n) => call("sign_on", { session_id: `s${n}` })));
    let rounds = 0;
    async function round(n) {
      const call = callers[n];
      const socket = rounds++ % 20 === 0 ? await listenTo(server, "soak") : undefined;
      await callTool(`${server.url}/mcp/soak`, server.token, {
        ...at,
        handle: `h${n}`,
        request_id: crypto.randomUUID(),
      });
      await call("claim_paths", { paths: "lock:one", wait_seconds: 30 });
      await call("release_paths");
      await call("add_tasks", { tasks: { title: "t" } });
      await call("update_task", { id: (await call("claim_task")).task.id, status: "done" });
      await call("send_message", { to: `s${n}`, body: "note to self" });
      await call("read_messages", { ack: (await call("read_messages")).ack });
      socket?.close();
    }
    const samples = [];
    while (samples.length < 10) {
      await hammer(8, 30, round);
      samples.push(memoryOf(server));
    }
    printTable(
      `A soak of ${(rounds * 9).toLocaleString("en-US")} calls`,
      ["Seconds", ...samples.map((_, n) => 30 * (n + 1))],
      [["MB", ...samples]],
    );
  });
