import { beforeAll, expect, test } from "vitest";
import { check } from "./checker.ts";
import { runWorkload } from "./workload.ts";

const kills = Number(process.env.COORD_FAULT_KILLS ?? 25);
const seed = Number(process.env.COORD_FAULT_SEED ?? 1);

let history: Awaited<ReturnType<typeof runWorkload>>;
beforeAll(async () => {
  history = await runWorkload({ kills, seed });
}, 900_000);

const first = ({ calls }, op, scope?) =>
  calls.find((call) => call.op === op && !call.result.error && (!scope || call.args.scope === scope));

test(`through ${kills} kills nothing is lost, doubled, owned twice or skipped`, () => {
  expect(check(history)).toEqual([]);
  expect(history.log).toBe("");
  const refused = (code) => history.calls.filter((call) => call.result.error?.code === code).length;
  const seen = Object.fromEntries(["stale_fence", "held", "conflict"].map((code) => [code, refused(code)]));
  console.log(`${history.calls.length} calls, ${history.events.length} events, refusals: ${JSON.stringify(seen)}`);
  // Or the run proved nothing.
  expect(Math.min(...Object.values(seen))).toBeGreaterThan(0);
});

test.each([
  ["amnesia", "lost write"],
  ["double", "applied twice"],
])("the checker catches a system with a planted fault: %s", async (plant, finding) => {
  expect(check(await runWorkload({ kills: 2, seed, plant })).join("\n")).toContain(finding);
});

test.each(
  Object.entries({
    "lost message"(copy) {
      copy.calls.find((call) => call.result.messages?.length).result.messages.pop();
    },
    "lost update"(copy) {
      first(copy, "store_data", "registers").args.if_version += 1;
    },
    "stale fence"(copy) {
      first(copy, "store_data", "guarded").result.version = copy.events.length + 1;
    },
    "two owners"(copy) {
      const index = copy.events.findIndex(({ type }) => type === "claim.granted");
      const { data } = copy.events[index];
      Object.assign(copy.events[index + 1], { type: "claim.granted", data: { ...data, session_id: "thief" } });
    },
    "gap in the events"(copy) {
      copy.streamed.splice(10, 1);
    },
  }),
)("the checker catches a history with a planted fault: %s", (finding, plant) => {
  const copy = structuredClone(history);
  plant(copy);
  expect(check(copy).join("\n")).toContain(finding);
});
