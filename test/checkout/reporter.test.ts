import { globSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { checkoutsAround } from "../../src/checkout/checkout.ts";
import { connectSaved } from "../../src/checkout/connect.ts";
import { readRepoConfig } from "../../src/checkout/state/config.ts";
import { Store } from "../../src/checkout/state/store.ts";
import { Reporter } from "../../src/checkout/unmerged/reporter.ts";
import { makeClones } from "../support/clones.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer();

/** Each step uses a new Reporter, as a hook with no companion does. */
function reporting({ root }) {
  const [checkout] = checkoutsAround(root);
  const saved = readRepoConfig(checkout.stateDir);
  const project = connectSaved(saved);
  const call = project.callUntyped.bind(project);
  const reporter = () => new Reporter(checkout, saved);
  async function sync({ loseReply = false } = {}) {
    const sent = [];
    project.callUntyped = async (name, args) => {
      sent.push(args);
      const answer = await call(name, args);
      if (loseReply) throw new Error("lost");
      return answer;
    };
    await reporter().sync(project);
    return sent;
  }
  return { reporter, sync, call };
}

test("only changes are sent, a lost reply is made good, and a conflict is new until it is sent", async () => {
  const [ann, bob] = await makeClones(server);
  const { reporter, sync, call } = reporting(ann);
  const works = async () => (await call("list_work", { branch: "ann", files: true })).works;
  ann.change(5, "ann's");
  expect(await reporter().scan()).toEqual(["app.ts"]);
  expect(await sync()).toMatchObject([{ all: true, files: [{ path: "app.ts" }] }]);
  expect(await reporter().scan()).toEqual([]);
  expect(await sync()).toEqual([]);

  ann.change(5, "ann's", "lib.ts");
  expect(await reporter().scan(["lib.ts"])).toEqual(["lib.ts"]);
  expect(await sync()).toMatchObject([{ files: [{ path: "lib.ts" }], removed: [] }]);

  ann.git("restore", "lib.ts");
  await reporter().scan(["lib.ts"]);
  await expect(sync({ loseReply: true })).rejects.toThrow("lost");
  expect(await works()).toMatchObject([{ file_count: 1 }]);
  ann.change(5, "ann's", "lib.ts");
  await reporter().scan(["lib.ts"]);
  await sync();
  expect(await works()).toMatchObject([{ file_count: 2 }]);

  const other = reporting(bob);
  bob.change(5, "bob's");
  await other.reporter().scan();
  const session = await bob.api.signOn("bob");
  const { others } = await session.call("check_in", { files: ["app.ts"], lines: true });
  expect(await other.reporter().hasNewConflict(["app.ts"], others)).toBe(true);
  await other.sync();
  expect(await other.reporter().hasNewConflict(["app.ts"], others)).toBe(false);
});

/** Ann's and Bob's changes to one line, both reported. */
async function conflicting() {
  const [ann, bob] = await makeClones(server);
  for (const [index, side] of [bob, ann].entries()) {
    side.change(5, `side ${index}`);
    await reporting(side).reporter().scan();
    await reporting(side).sync();
  }
  return ann;
}

/** Each value inside a JSON value, as the keys that lead to it. */
const placesIn = (value) =>
  Object.entries(value && typeof value === "object" ? value : {}).flatMap(([key, inner]) => [
    [key],
    ...placesIn(inner).map((rest) => [key, ...rest]),
  ]);

test.each(["trees/main/scan-1.json", "reports/*/*.json"])(
  "%s heals, whichever of its values is wrong",
  async (pattern) => {
    const ann = await conflicting();
    const [file] = globSync(pattern, { cwd: join(ann.root, ".git/coord") }).map((name) =>
      join(ann.root, ".git/coord", name),
    );
    const sound = readFileSync(file, "utf8");
    const { stateDir } = [...checkoutsAround(ann.root)][0];
    const project = connectSaved(readRepoConfig(stateDir));
    for (const place of placesIn(JSON.parse(sound))) {
      const damaged = JSON.parse(sound);
      place.slice(0, -1).reduce((inner, key) => inner[key], damaged)[place.at(-1)] = null;
      writeFileSync(file, JSON.stringify(damaged));
      const reporter = reporting(ann).reporter();
      await reporter.scan(["app.ts"]);
      await reporter.hasNewConflict(["app.ts"], []);
      expect((await reporter.sync(project)).conflicts, place.join(".")).toMatchObject([{ path: "app.ts" }]);
    }
  },
);

test("conflicts are judged when a full disk lets no lock be taken", async () => {
  const [ann, bob] = await makeClones(server);
  bob.change(5, "bob's");
  await bob.conflicts();
  const full = vi.spyOn(Store.prototype, "withLock").mockRejectedValue(Object.assign(new Error(), { code: "ENOSPC" }));
  onTestFinished(() => full.mockRestore());
  ann.change(5, "ann's");
  const { reporter, sync } = reporting(ann);
  await reporter().scan();
  expect((await sync()).at(-1)).toMatchObject({ conflicts: [{ path: "app.ts", branch: "bob" }] });
});
