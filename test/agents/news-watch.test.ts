import { expect, test } from "vitest";
import { NewsWatch } from "../../src/agents/companion/news-watch.ts";

/** Who is left with something to ask for, if ann and bob had caught up after `before`, and then `after` came. */
async function notQuiet(before, after) {
  const watch = new NewsWatch();
  const event = (given) => given && { type: given[0], actor: "x", data: given[1] ?? {} };
  return new Promise((resolve) => {
    const project = {
      async *follow() {
        yield* before.map(event);
        for (const name of ["ann", "bob"]) watch.beginCatchUp()(name);
        yield* after.map(event);
        resolve(["ann", "bob"].filter((name) => !watch.isQuiet(name)));
        await new Promise(() => {});
      },
    };
    void watch.follow(project);
  });
}

const TOLD = [null, ["stream.concerns"]];

test("only the sessions that the server names have news", async () => {
  expect(await notQuiet(TOLD, [["stream.concerns", { sessions: ["bob"] }], ["task.updated"]])).toEqual(["bob"]);
  expect(await notQuiet(TOLD, [["task.added"], ["session.signed_on"]])).toEqual([]);
  expect(await notQuiet(TOLD, [["stream.concerns"]])).toEqual(["ann", "bob"]);
  expect(await notQuiet(TOLD, [null])).toEqual(["ann", "bob"]);
});

test.each([
  ["message.sent", { recipients: ["ann"], count: 1 }],
  ["message.passed_on"],
  ["task.ready"],
  ["claim.expired"],
  ["claim.released", { cause: "forced" }],
  ["session.ended"],
  ["unmerged.conflict"],
])("with an older server, even after a newer one, %s is news for everyone", async (...event) => {
  expect(await notQuiet([...TOLD, null], [event])).toEqual(["ann", "bob"]);
});

test("with an older server, edits are news for nobody", async () => {
  const edits = [["claim.granted"], ["unmerged.reported"], ["claim.released", { cause: "finished" }]];
  expect(await notQuiet([null], edits)).toEqual([]);
});
