// Reports of unmerged work among 200 branches of 100 changed files each, beside the same among 20.
import { startServer } from "../test/support/server.ts";
import { caller, interleave, median, spread, timed, times } from "./load.ts";
import { printTable } from "./report.ts";

const entry = (path, blob) => ({
  path,
  base: "0".repeat(40),
  blob,
  hunks: times(5, (n) => [20 * n, 20 * n + 2, 3, blob]),
});

/** Each branch shares ten files with the one before it and ten with the next. All of them change package.json. */
const report = (n, version = 0) => ({
  work_id: `w${n}`,
  digest: "d",
  all: true,
  work: { tree: `t${n}`, branch: `b${n}`, base: "base", commits: times(5, (k) => `${n}.${k}`) },
  files: ["package.json", ...times(99, (k) => `src/${(89 * n + k) % 50}/${89 * n + k}.ts`)].map((path) =>
    entry(path, `${n}.${version}`),
  ),
});

let version = 0;
const CALLS = {
  "100 files, all changed": (call) => call("report_work", report(7, ++version)),
  "100 files, unchanged": (call) => call("report_work", report(8)),
  "One file changed": (call) =>
    call("report_work", { work_id: "w9", digest: "d", files: [entry("src/1/801.ts", String(++version))] }),
  "check_in with lines": (call) => call("check_in", { tree: "t9", files: "src/1/801.ts", lines: true }),
};

export async function branches() {
  const server = await startServer();
  try {
    const projects = [];
    for (const count of [20, 200]) {
      const call = caller(server, `branches${count}`);
      for (let n = 0; n < count; n++) await call("report_work", report(n));
      projects.push(call);
    }
    const rows = [];
    for (const [name, work] of Object.entries(CALLS)) {
      const [few, many] = await interleave(
        60,
        projects.map((call) => () => timed(() => work(call))),
      );
      rows.push([name, ...spread(few), ...spread(many), (median(many) / median(few)).toFixed(2)]);
    }
    printTable("Many branches", ["Report", "20: p50 ms", "p99 ms", "200: p50 ms", "p99 ms", "Ratio"], rows, "≤ 1.5");
  } finally {
    await server.stop();
  }
}
