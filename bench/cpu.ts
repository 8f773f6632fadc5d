// The Worker's own CPU for one request, which Cloudflare limits apart from the objects'. Linux only.
import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { ROOT } from "../test/support/server.ts";
import { caller, median, percentile, post, times } from "./load.ts";
import { printTable } from "./report.ts";
import { mcpRequest } from "./throughput.ts";
import { startWorker } from "./workerd.ts";

const [STARTS, REPEATS] = [5, 40];
const QUOTA_MS = 10;
const RPC = 'capnpConnectHost = "objects"';

const startObjects = () =>
  startWorker("split/objects.ts", {
    objects: { PROJECT: "Project", DIRECTORY: "Directory" },
    bindings: ['(name = "COORD_RATE_LIMIT", text = "0")'],
    http: RPC,
  });

const startFront = (objects) =>
  startWorker("split/front.ts", {
    bindings: [`(name = "COORD_ADMIN_TOKEN", text = "${ROOT}")`, '(name = "OBJECTS", service = "remote")'],
    services: [`(name = "remote", external = (address = "${new URL(objects.url).host}", http = (${RPC})))`],
  });

/** The kernel's count for the thread that runs JavaScript, in ms. It is brought up to date when the thread sleeps. */
async function cpuOf({ pid }) {
  await sleep(5);
  return Number.parseInt(readFileSync(`/proc/${pid}/schedstat`, "utf8"), 10) / 1e6;
}

const mcp =
  (method, params, revision?) =>
  ({ url, token }) =>
    mcpRequest(`${url}/mcp/cpu?toolsets=all`, token, method, params, revision);
const tool = (name, args, revision?) => mcp("tools/call", { name, arguments: { handle: "h", ...args } }, revision);
const at = { scope: "s", key: "k" };
const records = times(1000, (n) => ({ id: n, text: "x".repeat(80) }));

const CALLS = {
  "REST check_in": (server) => caller(server, "cpu", "h")("check_in", { files: "src/a.ts", claim: true }),
  "An MCP write, 2026-07-28": tool("increment", at),
  "An MCP write, 2025-11-25": tool("increment", at, "2025-11-25"),
  "tools/list, every toolset": mcp("tools/list", {}),
  "An MCP write of 100 KB": tool("store_data", { scope: "s", key: "large", value: records }),
  "An MCP read of 100 KB": tool("retrieve_data", { scope: "s", key: "large" }),
};

async function withFront(objects, work) {
  const front = await startFront(objects);
  return work(front).finally(front.stop);
}

async function issueToken({ url }) {
  const rights = { name: "bench", role: "member", projects: ["*"] };
  const { token } = JSON.parse(await post(`${url}/admin/tokens`, rights, { authorization: `Bearer ${ROOT}` }));
  await caller({ url, token }, "cpu", "h")("sign_on");
  return token;
}

/** The CPU that a new isolate took to start, and then for each repeat of the call. */
async function measure(front, token, call) {
  const readings = [await cpuOf(front)];
  while (readings.length <= REPEATS) {
    await call({ url: front.url, token });
    readings.push(await cpuOf(front));
  }
  const [start, first, ...later] = readings.map((reading, index) => reading - (readings[index - 1] ?? 0));
  return { start, first, later };
}

export async function cpu() {
  const objects = await startObjects();
  try {
    const token = await withFront(objects, issueToken);
    const calls = Object.entries(CALLS).map(([name, call]) => ({ name, call, runs: [] }));
    for (let round = 0; round < STARTS; round++)
      for (const { call, runs } of calls) runs.push(await withFront(objects, (front) => measure(front, token, call)));
    const rows = calls.map(({ name, runs }) => {
      const later = runs.flatMap((run) => run.later);
      const figures = [median(runs.map(({ first }) => first)), median(later), percentile(later, 0.95)];
      return [name, ...figures.map((ms) => ms.toFixed(1)), (median(later) / QUOTA_MS).toFixed(2)];
    });
    const start = median(calls.flatMap(({ runs }) => runs.map((run) => run.start)));
    printTable(
      `The Worker's CPU for a request, in ms (starting workerd and the Worker takes ${Math.round(start)})`,
      ["Request", "An isolate's first", "Later: p50", "p95", `p50 against ${QUOTA_MS} ms`],
      rows,
      "≤ 0.5",
    );
  } finally {
    objects.stop();
  }
}
