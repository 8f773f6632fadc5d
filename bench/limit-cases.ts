// The heaviest calls that the limits allow, and some just past them. Each case fills a new project, and then gives
// the call to time as [operation, arguments].
import { times } from "./load.ts";

const keys = (count, value: unknown = 1) => Object.fromEntries(times(count, (n) => [`k${n}`, value]));
const steps = (count, op, args) => ["transact", { steps: times(count, (n) => ({ op, args: args(n) })) }];
const words = (chars) => times(chars / 8, (n) => `w${100_000 + (n % 5000)}`).join(" ");
const ids = (count, prefix = "a") => times(count, (n) => `${prefix}${n}`);
const tasks = (prefix, more = {}, count = 1000) => ({
  tasks: ids(count, prefix).map((id) => ({ id, title: id, ...more })),
});
const files = (folder) => times(1000, (n) => `${folder}/part${n % 30}/file${n}.ts`);
const at = { scope: "s", key: "k" };

async function repeat(count, work) {
  for (let n = 0; n < count; n++) await work(n);
}

const signOn = (call, count) => repeat(count, (n) => call("sign_on", { handle: `h${n}` }));

export const plainTasks = () => ["add_tasks", { tasks: times(1000, (n) => ({ title: `Task ${n}` })) }];

export const CASES = {
  "store_data, 1 MiB of small numbers": () => ["store_data", { ...at, value: Array(520_000).fill(1) }],
  "bulk_update, 15,000 keys": () => ["bulk_update", { scope: "s", updates: keys(15_000) }],
  "bulk_update, 300,000 keys": () => ["bulk_update", { scope: "s", updates: keys(300_000) }],
  async "100 appends to a list of 1 MiB"(call) {
    await call("store_data", { ...at, value: Array(500_000).fill(1) });
    return steps(100, "append_to_array", () => ({ ...at, value: 1 }));
  },
  async "save_issue_state, 5,000 keys after 5,000 deletions"(call) {
    const { version } = await call("save_issue_state", { issue: 1, state: keys(5000) });
    await repeat(50, (n) => call(...steps(100, "delete_data", (k) => ({ scope: "issue:1", key: `k${n * 100 + k}` }))));
    const state = Object.fromEntries(ids(5000).map((id) => [id, 1]));
    return ["save_issue_state", { issue: 1, state, if_version: version }];
  },
  async "load_issue_state, 15 MiB"(call) {
    await repeat(15, (n) => call("store_data", { scope: "issue:1", key: `k${n}`, value: words(1_000_000) }));
    return ["load_issue_state", { issue: 1 }];
  },
  async "list_scopes, a slow pattern over 2,000 long names"(call) {
    const store = (n) => ({ scope: `${"a".repeat(500)}${n}`, key: "k", value: 1 });
    await repeat(20, (n) => call(...steps(100, "store_data", (k) => store(n * 100 + k))));
    return ["list_scopes", { pattern: `*${"a".repeat(250)}b` }];
  },
  "transact, 20 times 1,000 tasks": () => steps(20, "add_tasks", () => plainTasks()[1]),
  "1,000 tasks of 4 KB": () => ["add_tasks", tasks("a", { description: words(4000) })],
  "1,000 tasks with 40 paths each": () => ["add_tasks", tasks("a", { paths: files("src").slice(0, 40) })],
  async "1,000 tasks with 25 dependencies each"(call) {
    await call("add_tasks", tasks("a"));
    return ["add_tasks", tasks("b", { depends_on: ids(25) })];
  },
  "1,000 tasks with 1,000 dependencies each": () => ["add_tasks", tasks("b", { depends_on: Array(1000).fill("a") })],
  async "finishing a task that 5,000 wait on"(call) {
    await call("add_tasks", tasks("a", {}, 1));
    await repeat(5, (n) => call("add_tasks", tasks(`b${n}-`, { depends_on: ["a0"] })));
    return ["update_task", { id: "a0", status: "done" }];
  },
  async "list_tasks, 200 that each wait on 1,000"(call) {
    await call("add_tasks", tasks("a"));
    await repeat(10, (n) => call("add_tasks", tasks(`b${n}-`, { depends_on: ids(1000) }, 20)));
    return ["list_tasks", { status: "waiting", limit: 1000 }];
  },
  async "get_changes, a rare type in 10,000 events"(call) {
    await repeat(10, () => call(...plainTasks()));
    return ["get_changes", { since: 0, types: ids(19, "*x").concat("room") }];
  },
  "share_context, 200 sections of 20 KB": () => ["share_context", { name: "c", sections: keys(200, words(20_000)) }],
  async "search, a word on each of 15,000 lines"(call) {
    await call("share_context", { name: "c", sections: keys(10, "the widget\n".repeat(15_000)) });
    return ["search", { query: "widget" }];
  },
  async "search, 32 words in 60 sections of 200 KB"(call) {
    await repeat(4, (n) => call("share_context", { name: `c${n}`, sections: keys(15, words(200_000)) }));
    return ["search", { query: times(32, (n) => `w${100_000 + n * 150}`).join(" "), limit: 100 }];
  },
  async "a message of 64 KiB to 500 sessions"(call) {
    await signOn(call, 500);
    return ["send_message", { to: "*", body: words(64_000) }];
  },
  async "get_context, 30 sessions with 1,000 claims each"(call) {
    await signOn(call, 30);
    await repeat(30, (n) => call("claim_paths", { handle: `h${n}`, paths: files(`s${n}`) }));
    return ["get_context", {}];
  },
  async "sign_off with 5,000 claims"(call) {
    await signOn(call, 1);
    await repeat(5, (n) => call("claim_paths", { handle: "h0", paths: files(`s${n}`) }));
    return ["sign_off", { handle: "h0" }];
  },
  async "claim_paths, 1,000 files beside 1,000 globs"(call) {
    await signOn(call, 2);
    await call("claim_paths", { handle: "h0", paths: times(1000, (n) => `**/widget${n}.*`) });
    return ["claim_paths", { handle: "h1", paths: files("src") }];
  },
  async "check_paths, 100 patterns of six brace groups and 480 segments"(call) {
    await signOn(call, 1);
    await call("claim_paths", { handle: "h0", paths: "**/widget.*" });
    return ["check_paths", { paths: times(100, (n) => `${"{a/b,c}/".repeat(6)}${"x/".repeat(480)}${n}`) }];
  },
};
