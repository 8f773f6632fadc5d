// The bytes that a coordinator and four workers exchange with the server, tool lists included.
// Each worker needs one section of a 48 KB plan for each of its tasks, and the plan is revised between rounds.
import { connect } from "../test/support/mcp.ts";
import { startServer } from "../test/support/server.ts";
import { printTable } from "./report.ts";

const WORKERS = [0, 1, 2, 3];
const section = (n, revision = 0) =>
  `Part ${n}, revision ${revision}. ${"The handler checks its input and writes one row. ".repeat(90)}`.slice(0, 4000);
const bytesOf = (value) => Buffer.byteLength(JSON.stringify(value));

async function measure(server, shared, rounds) {
  const totals = { tools: 0, calls: 0 };
  const clients = [];
  async function join(session_id) {
    const { client, call } = await connect(
      "v2",
      `${server.url}/mcp/bytes-${shared}-${rounds}${shared ? "?toolsets=default,knowledge" : ""}`,
      server.token,
    );
    clients.push(client);
    totals.tools += bytesOf((await client.listTools()).tools) + bytesOf(client.getInstructions());
    async function counted(name, args = {}) {
      const result = await call(name, args);
      totals.calls += bytesOf({ name, args }) + bytesOf(result);
      return result;
    }
    await counted("sign_on", { session_id });
    return counted;
  }

  const plan = Object.fromEntries(Array.from({ length: 12 }, (_, n) => [`part ${n}`, section(n)]));
  const lead = await join("lead");
  const workers = [];
  for (const n of WORKERS) workers.push({ call: await join(`w${n}`), name: `w${n}` });

  for (let round = 0; round < rounds; round++) {
    const revised = round ? { "part 11": section(11, round) } : plan;
    Object.assign(plan, revised);
    if (shared) await lead("share_context", { name: "plan", sections: revised });
    const tasks = WORKERS.map((n) => ({
      title: `part ${(round * 4 + n) % 11}`,
      contexts: shared ? ["plan"] : undefined,
    }));
    await lead("add_tasks", { tasks });
    for (const worker of workers) {
      const { task, contexts } = await worker.call("claim_task");
      if (shared) {
        if (worker.version) await worker.call("read_context", { name: "plan", since_version: worker.version });
        await worker.call("read_context", { name: "plan", sections: [task.title] });
        worker.version = contexts[0].version;
      } else {
        await lead("send_message", { to: worker.name, body: Object.values(plan).join("\n") });
        worker.ack = (await worker.call("read_messages", { ack: worker.ack })).ack;
      }
      await worker.call("update_task", { id: task.id, status: "done" });
    }
  }
  await Promise.all(clients.map((client) => client.close()));
  return totals;
}

export async function bytes() {
  const server = await startServer();
  const rows = [];
  for (const rounds of [1, 3]) {
    const [resent, shared] = [await measure(server, false, rounds), await measure(server, true, rounds)];
    for (const [way, { tools, calls }] of [
      ["Resending the plan", resent],
      ["A shared context", shared],
    ]) {
      rows.push([
        rounds,
        way,
        tools,
        calls,
        tools + calls,
        ((tools + calls) / (resent.tools + resent.calls)).toFixed(2),
      ]);
    }
  }
  await server.stop();
  printTable(
    "Bytes exchanged",
    ["Rounds", "Way", "Tool lists and instructions", "Calls and results", "Total", "Ratio"],
    rows,
  );
}
