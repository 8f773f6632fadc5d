import { evictDurableObject, runDurableObjectAlarm } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { afterEach, expect, test, vi } from "vitest";
import { tokenCache } from "../../src/server/directory/caches.ts";
import { Directory } from "../../src/server/directory/directory.ts";
import { Project } from "../../src/server/project/project.ts";
import { directory, directorySql, inDirectory } from "./joining-support.ts";
import { advance, newProject } from "./support.ts";

afterEach(() => void vi.restoreAllMocks());

test("a Directory that takes longer than a copy lasts is asked once, and its answer serves the next calls", async () => {
  const p = await newProject();
  const real = Directory.prototype.tokens;
  const tokens = vi.spyOn(Directory.prototype, "tokens").mockImplementation(function () {
    if (tokens.mock.calls.length < 10) advance(6);
    return real.call(this);
  });
  advance(6);
  for (let call = 0; call < 3; call++) expect(await tokenCache.find(env, p.tokenId)).toBeDefined();
  expect(tokens).toHaveBeenCalledTimes(1);
  expect(await tokenCache.find(env, "unknown")).toBeUndefined();
  expect(tokens).toHaveBeenCalledTimes(2);
  advance(5);
  await tokenCache.find(env, p.tokenId);
  expect(tokens).toHaveBeenCalledTimes(3);
});

const alarmTime = () => inDirectory((_, { storage }) => storage.getAlarm());

test.each([
  ["tokenRevoked", (p) => directory().revokeToken(p.tokenId)],
  [
    "awaitedChanged",
    async (p) => {
      await directory().awaitProject(p.project, "acme/later", ["root"]);
      await directory().projectChanged("acme/later");
    },
  ],
])("a project that fails %s is tried ever more seldom, across evictions, until it answers", async (method, cause) => {
  const p = await newProject();
  await p.call("increment", { scope: "s", key: "k" });
  await expect.poll(() => directorySql("SELECT 1 FROM projects WHERE name = ?", p.project)).toHaveLength(1);
  // The clock stands still an hour ahead, so that only this test runs the alarm.
  advance(3600);
  let now = Date.now();
  vi.spyOn(Date, "now").mockImplementation(() => now);
  const broken = vi.spyOn(Project.prototype, method).mockImplementation(() => {
    throw new Error("The object was reset.");
  });
  await cause(p);
  await expect.poll(() => directorySql("SELECT * FROM failing_projects")).toHaveLength(1);

  const waits = [];
  for (let round = 1; round <= 11; round++) {
    // An alarm for something else leaves the project alone.
    await runDurableObjectAlarm(directory());
    expect(broken).toHaveBeenCalledTimes(round);
    waits.push(((await alarmTime()) - now) / 1000);
    now = await alarmTime();
    await evictDurableObject(directory());
    await runDurableObjectAlarm(directory());
  }
  expect(waits).toEqual([2, 4, 8, 16, 32, 64, 128, 256, 512, 600, 600]);

  broken.mockRestore();
  now = await alarmTime();
  await runDurableObjectAlarm(directory());
  expect([await alarmTime(), await directorySql("SELECT * FROM failing_projects")]).toEqual([null, []]);
});
