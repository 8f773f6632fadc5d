import { setTimeout as sleep } from "node:timers/promises";
import { startServer } from "../test/support/server.ts";
import { caller, interleave, timed } from "./load.ts";
import { byRow, printTable, rowsAgainstFirst } from "./report.ts";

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

export async function latency() {
  const server = await startServer();
  try {
    printTable("Latency", ["", "p50 ms", "p99 ms", "Ratio"], await waking(server), byRow({ 1: "≤ 4" }));
  } finally {
    await server.stop();
  }
}
