// Many listeners, and many projects.
import { once } from "node:events";
import WebSocket from "ws";
import { startServer } from "../test/support/server.ts";
import { caller, hammer, interleave, memoryOf, spread, timed, times } from "./load.ts";
import { printTable } from "./report.ts";

const at = { scope: "s", key: "k" };

export async function listenTo(server, project) {
  const socket = new WebSocket(`${server.url}/events/${project}`, {
    headers: { authorization: `Bearer ${server.token}` },
  });
  await once(
    socket.on("error", () => {}),
    "open",
  );
  return socket;
}

export async function withServer(work) {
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
