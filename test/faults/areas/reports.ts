// Three branches report their unmerged work as changes to their last report, and each reads back what the others have.
import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { acknowledged, unexpectedRefusals } from "../calls.ts";

const PROJECT = "reports";
const PATHS = Array.from({ length: 12 }, (_, n) => `src/f${n}.ts`);

async function report(world, name, calls) {
  const { ask, pick, unique } = world.client(PROJECT, name, calls);
  const work = { branch: name, base: "base", commits: [], tree: name };
  const entry = (path) => ({ path, base: "old", blob: unique(), hunks: [[pick(50), 50, 1, unique()]] });
  let previous: string | undefined;
  for (let round = 0; world.goesOn(() => round >= 5); round++) {
    const [at, digest] = [pick(PATHS.length), unique()];
    const [removed, ...changed] = [0, 1, 2, 3].map((step) => PATHS[(at + step) % PATHS.length]);
    const change = { files: changed.map(entry), removed: [removed], digest, previous };
    await ask("report_work", { work_id: name, work, all: !previous, ...change, others_at: PATHS });
    previous = digest;
    await sleep(pick(300));
  }
}

export const start = (world) => async () => {
  const calls = [];
  await Promise.all(["a", "b", "c"].map((name) => report(world, name, calls)));
  return { calls };
};

const blobs = (files) => Object.fromEntries(files.map(({ path, blob }) => [path, blob]));

/** For each branch, its files after each of its reports. */
function versionsOf(calls) {
  const versions = {};
  for (const { client, args, start, end } of calls) {
    versions[client] ??= [];
    const files = { ...versions[client].at(-1)?.files, ...blobs(args.files) };
    for (const path of args.removed) delete files[path];
    versions[client].push({ files, start, end });
  }
  return versions;
}

export function* check({ calls }) {
  yield* unexpectedRefusals(calls);
  const reports = acknowledged(calls, "report_work");
  const versions = Object.entries(versionsOf(reports));
  for (const { client, result, start, end } of reports) {
    if (result.resend) yield `lost report: the server has not got the last one of ${client}`;
    for (const [branch, all] of result.resend ? [] : versions.filter(([name]) => name !== client)) {
      // It must see a whole version, no older than the last one acknowledged before it asked.
      const oldest = all.findLastIndex((version) => version.end < start);
      const possible = all.slice(Math.max(oldest, 0), all.findLastIndex((version) => version.start < end) + 1);
      const seen = result.others.find(({ work_id }) => work_id === branch);
      if (seen ? !possible.some(({ files }) => isDeepStrictEqual(files, blobs(seen.files))) : oldest >= 0)
        yield `stale or partial report: ${branch} as ${client} saw it`;
    }
  }
}

export const met = ({ calls }) => ({ reports: calls.length });

export const plants = {
  "lost report"({ calls }) {
    calls.at(-1).result.resend = true;
  },
  "stale or partial report"({ calls }) {
    calls.findLast(({ result }) => result.others.length).result.others[0].files.pop();
  },
};
