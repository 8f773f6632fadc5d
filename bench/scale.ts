// Everyday calls in a large project, beside the same calls in one a tenth of its size.
import { startServer } from "../test/support/server.ts";
import { caller, interleave, median, spread, timed, times } from "./load.ts";
import { printTable } from "./report.ts";

/** `size` 10 is 100,000 keys, 10,000 tasks, 100,000 messages and 500 sessions. */
async function fill(server, size) {
  const project = `size${size}`;
  const call = caller(server, project);
  const sessions = 50 * size;
  for (let n = 0; n < sessions; n++) {
    await call("sign_on", { handle: `h${n}`, summary: "Working" });
    await call("claim_paths", { handle: `h${n}`, paths: `held/${n}` });
  }
  for (let n = 0; n < 20 * size; n++)
    await call("bulk_update", {
      scope: `issue:${n}`,
      updates: Object.fromEntries(times(500, (k) => [`key${k}`, { k }])),
    });
  for (let n = 0; n < size; n++)
    await call("add_tasks", { tasks: times(1000, (k) => ({ title: `Task ${k}`, paths: `src/${n}/${k}.ts` })) });
  for (let n = 0; n < 100 * size; n++) {
    const message = (k) => ({
      to: `claude_${1 + ((n * 100 + k) % sessions)}`,
      body: `Batch topic${n} is ready for review`,
    });
    await call("transact", { steps: times(100, (k) => ({ op: "send_message", args: message(k) })) });
  }
  return { me: caller(server, project, "h0"), visitor: () => caller(server, project, crypto.randomUUID()) };
}

const at = { scope: "issue:3", key: "key7" };
const once =
  (operation, args) =>
  ({ me }) =>
    me(operation, args);

const CALLS = {
  store_data: once("store_data", { ...at, value: 1 }),
  retrieve_data: once("retrieve_data", at),
  increment: once("increment", at),
  list_keys: once("list_keys", { scope: at.scope }),
  "list_scopes, 20": once("list_scopes", { limit: 20 }),
  load_issue_state: once("load_issue_state", { issue: 3 }),
  heartbeat: once("heartbeat"),
  get_context: once("get_context"),
  async "sign_on, sign_off"({ visitor }) {
    const call = visitor();
    await call("sign_on");
    await call("sign_off");
  },
  async "claim_paths, release_paths"({ me }) {
    await me("claim_paths", { paths: "free/a.ts" });
    await me("release_paths", { paths: "free/a.ts" });
  },
  check_paths: once("check_paths", { paths: "held/7/a.ts" }),
  add_tasks: once("add_tasks", { tasks: { title: "More" } }),
  list_tasks: once("list_tasks", { status: "ready" }),
  async "claim_task, update_task"({ me }) {
    await me("update_task", { id: (await me("claim_task")).task.id, status: "done" });
  },
  send_message: once("send_message", { to: "claude_2", body: "Hello" }),
  read_messages: once("read_messages"),
  get_changes: once("get_changes"),
  "search, a rare word": once("search", { query: "topic7" }),
  "search, a word in every message": once("search", { query: "review" }),
  "search, both words": once("search", { query: "topic7 review" }),
};

export async function scale() {
  const server = await startServer();
  try {
    const projects = [await fill(server, 1), await fill(server, 10)];
    const rows = [];
    for (const [name, work] of Object.entries(CALLS)) {
      const [small, large] = await interleave(
        150,
        projects.map((project) => () => timed(() => work(project))),
      );
      rows.push([name, ...spread(small), ...spread(large), (median(large) / median(small)).toFixed(2)]);
    }
    printTable(
      "A large project",
      ["Call", "A tenth: p50 ms", "p99 ms", "Full size: p50 ms", "p99 ms", "Ratio"],
      rows,
      "≤ 1.5",
    );
  } finally {
    await server.stop();
  }
}
