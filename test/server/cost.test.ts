// `npm run bench -- cost` prints this table.
import { beforeAll, expect, test } from "vitest";
import { printTable } from "../../bench/report.ts";
import { measure, startMeter } from "./meter.ts";
import { advance, newProject } from "./support.ts";

beforeAll(startMeter);

test("rows written by each operation", async () => {
  const p = await newProject();
  const [me, mate] = [await p.signOn(), await p.signOn()];
  await mate.call("send_message", { to: me.name, body: "first" });
  const at = { scope: "s", key: "k" };
  const work = { tree: "tree", branch: "b", base: "base", commits: [] };
  const changed = (blob) => [{ path: "a.ts", base: "base", blob, hunks: [[1, 2, 3, blob]] }];
  const BUDGET = [
    ["store_data", { ...at, value: 1 }, 2],
    ["store_data", { ...at, value: 2, ttl_seconds: 9000, request_id: "r" }, 4],
    ["increment", { scope: "s", key: "n" }, 2],
    ...[
      "get_context",
      "list_scopes",
      "list_tasks",
      "check_paths",
      "get_changes",
      "search",
      "heartbeat",
      "check_in",
    ].map((name) => [name, {}, 0]),
    ["retrieve_data", at, 0],
    ["claim_paths", { paths: "src" }, 4],
    ["release_paths", {}, 4],
    ["check_in", { files: "a.ts", claim: true }, 6],
    ["add_tasks", { tasks: { id: "t", title: "t" } }, 10],
    ["claim_task", {}, 7],
    ["update_task", { id: "t", status: "done" }, 8],
    ["send_message", { to: mate.name, body: "hello" }, 7],
    ["read_messages", {}, 1],
    ["report_work", { work_id: "w", digest: "1", all: true, work, files: changed("1") }, 6],
    ["report_work", { work_id: "w", previous: "1", digest: "2", files: changed("2") }, 4],
  ];
  const rows = [];
  for (const [operation, args, most] of BUDGET) {
    advance(5);
    const { written } = await measure(() => me.call(operation, args));
    expect.soft(written, `${operation} ${JSON.stringify(args)}`).toBeLessThanOrEqual(most);
    rows.push([operation, Object.keys(args).join(", "), written]);
  }
  printTable("Rows written", ["Operation", "Arguments", "Rows"], rows);
});
