// How long `coord serve` takes to say that it is running, and to answer its first MCP call, beside the released build.
import { join } from "node:path";
import { releasedBuild } from "../test/support/released-build.ts";
import { COORD, startServer, tempFolder, USER_NODE } from "../test/support/server.ts";
import { byRow, printTable, rowsAgainstFirst } from "./report.ts";

const ROUNDS = 20;

async function timeStart(coord, data) {
  const began = performance.now();
  const server = await startServer({ data, command: [USER_NODE, coord] });
  try {
    const running = performance.now() - began;
    const response = await fetch(`${server.url}/mcp/bench`, {
      method: "POST",
      headers: {
        authorization: `Bearer ${server.token}`,
        accept: "application/json, text/event-stream",
        "content-type": "application/json",
      },
      body: JSON.stringify({ jsonrpc: "2.0", id: 1, method: "tools/list" }),
    });
    if (!(await response.text()).includes("sign_on")) throw new Error(`tools/list failed with ${response.status}`);
    return { running, answered: performance.now() - began };
  } finally {
    await server.stop();
  }
}

export async function start() {
  const builds = Object.entries({ "6deff18": join(releasedBuild(), "coord.js"), "This build": COORD }).map(
    ([name, coord]) => ({ name, coord, data: tempFolder(), times: [] }),
  );
  // The first round makes the data folders and is not counted. The builds take turns to go first.
  for (let round = 0; round <= ROUNDS; round++) {
    for (const { coord, data, times } of round % 2 ? builds : builds.toReversed()) {
      const time = await timeStart(coord, data);
      if (round > 0) times.push(time);
    }
  }
  for (const [moment, title] of Object.entries({ running: "running", answered: "its first tool list" })) {
    printTable(
      `coord serve with no chat link: from the command to ${title} (ms)`,
      ["Build", "p50", "p99", "Ratio"],
      rowsAgainstFirst(
        builds.map(({ name }) => name),
        builds.map(({ times }) => times.map((time) => time[moment])),
      ),
      moment === "running" && byRow({ 1: "≤ 1" }),
    );
  }
}
