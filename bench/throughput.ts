// A durable increment on 16 connections, beside the yardsticks.
import { startServer } from "../test/support/server.ts";
import { caller, hammer, interleave, median, post, spread, times } from "./load.ts";
import { printTable } from "./report.ts";
import { startEtcd, startYardstick } from "./yardsticks/start.ts";

const [CONNECTIONS, ROUNDS, SECONDS] = [16, 7, 2];

export function callTool(url, token, args, revision = "2026-07-28") {
  const _meta = {
    "io.modelcontextprotocol/protocolVersion": revision,
    "io.modelcontextprotocol/clientInfo": { name: "bench", version: "1" },
    "io.modelcontextprotocol/clientCapabilities": {},
  };
  const params = { name: "increment", arguments: args, ...(revision === "2026-07-28" && { _meta }) };
  const headers = {
    authorization: `Bearer ${token}`,
    accept: "application/json, text/event-stream",
    "mcp-protocol-version": revision,
    "mcp-method": "tools/call",
    "mcp-name": "increment",
  };
  return post(url, { jsonrpc: "2.0", id: 1, method: "tools/call", params }, headers);
}

export async function throughput() {
  const [server, floor, recipe, etcd] = await Promise.all([
    startServer(),
    startYardstick("floor"),
    startYardstick("recipe"),
    startEtcd(),
  ]);
  try {
    const rest = caller(server, "bench");
    await Promise.all(times(CONNECTIONS, (n) => rest("sign_on", { handle: `h${n}` })));
    const args = (n) => ({ scope: "s", key: `k${n}`, handle: `h${n}` });
    const subjects = Object.entries({
      "The floor": (n) => post(floor.url, args(n)),
      "The usual recipe": (n) => callTool(`${recipe.url}/mcp`, "none", args(n)),
      "MCP 2026-07-28": (n) => callTool(`${server.url}/mcp/bench`, server.token, args(n)),
      "MCP 2025-11-25": (n) => callTool(`${server.url}/mcp/bench`, server.token, args(n), "2025-11-25"),
      REST: (n) => rest("increment", args(n)),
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
    ]);
    printTable("Durable increments", ["", "A second", "p50 ms", "p99 ms", "Of the floor", "Of the recipe"], rows);
  } finally {
    await Promise.all([server, floor, recipe, etcd].map((subject) => subject?.stop()));
  }
}
