// A durable increment on 16 connections, beside the yardsticks.
import { join } from "node:path";
import { releasedBuild } from "../test/support/released-build.ts";
import { startServer, USER_NODE } from "../test/support/server.ts";
import { caller, hammer, interleave, median, post, spread, times } from "./load.ts";
import { printTable } from "./report.ts";
import { startEtcd, startYardstick } from "./yardsticks/start.ts";

const [CONNECTIONS, ROUNDS, SECONDS] = [16, 7, 2];

export function mcpRequest(url, token, method, given, revision = "2026-07-28") {
  const _meta = {
    "io.modelcontextprotocol/protocolVersion": revision,
    "io.modelcontextprotocol/clientInfo": { name: "bench", version: "1" },
    "io.modelcontextprotocol/clientCapabilities": {},
  };
  const params = { ...given, ...(revision === "2026-07-28" && { _meta }) };
  const headers = {
    authorization: `Bearer ${token}`,
    accept: "application/json, text/event-stream",
    "mcp-protocol-version": revision,
    "mcp-method": method,
    ...(params.name && { "mcp-name": params.name }),
  };
  return post(url, { jsonrpc: "2.0", id: 1, method, params }, headers);
}

export const callTool = (url, token, args, revision?) =>
  mcpRequest(url, token, "tools/call", { name: "increment", arguments: args }, revision);

const args = (n) => ({ scope: "s", key: `k${n}`, handle: `h${n}` });

async function frontDoors(server) {
  const rest = caller(server, "bench");
  await Promise.all(times(CONNECTIONS, (n) => rest("sign_on", { handle: `h${n}` })));
  return {
    "MCP 2026-07-28": (n) => callTool(`${server.url}/mcp/bench`, server.token, args(n)),
    "MCP 2025-11-25": (n) => callTool(`${server.url}/mcp/bench`, server.token, args(n), "2025-11-25"),
    REST: (n) => rest("increment", args(n)),
  };
}

export async function throughput() {
  const [server, released, floor, recipe, etcd] = await Promise.all([
    startServer(),
    startServer({ command: [USER_NODE, join(releasedBuild(), "coord.js")] }),
    startYardstick("floor"),
    startYardstick("recipe"),
    startEtcd(),
  ]);
  try {
    const [current, earlier] = [await frontDoors(server), await frontDoors(released)];
    const subjects = Object.entries({
      "The floor": (n) => post(floor.url, args(n)),
      "The usual recipe": (n) => callTool(`${recipe.url}/mcp`, "none", args(n)),
      ...Object.fromEntries(
        Object.keys(current).flatMap((name) => [
          [name, current[name]],
          [`${name}, 6deff18`, earlier[name]],
        ]),
      ),
      ...(etcd && {
        "etcd, a put through its HTTP gateway": (n) =>
          post(`${etcd.url}/v3/kv/put`, { key: btoa(`k${n}`), value: btoa("1") }),
      }),
    });
    const runs = await interleave(
      ROUNDS,
      subjects.map(
        ([, work]) =>
          () =>
            hammer(CONNECTIONS, SECONDS, work),
      ),
    );
    const ratio = (own, other) => median(own.map(({ rate }, round) => rate / other[round].rate)).toFixed(2);
    const rows = runs.map((own, index) => [
      subjects[index][0],
      median(own.map(({ rate }) => rate)),
      ...spread(own.flatMap(({ latencies }) => latencies)),
      ratio(own, runs[0]),
      ratio(own, runs[1]),
      subjects[index][0] in current ? ratio(own, runs[index + 1]) : "",
    ]);
    const columns = ["", "A second", "p50 ms", "p99 ms", "Of the floor", "Of the recipe", "Of 6deff18"];
    printTable("Durable increments", columns, rows, ([name]) =>
      /^MCP [\d-]+$/.test(name) ? "≥ 0.33, 1.6 and 1.25" : "",
    );
  } finally {
    await Promise.all([server, released, floor, recipe, etcd].map((subject) => subject?.stop()));
  }
}
