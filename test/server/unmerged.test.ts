import { describe, expect, test } from "vitest";
import { advance, client, http, issue, newProject, ROOT, times } from "./support.ts";
import { checkout, clash, entry, twoCheckouts } from "./unmerged-support.ts";

const DAY = 86_400;
const filesOf = ({ others }) =>
  others.flatMap(({ work_id, files }) => files.map(({ path }) => `${work_id} ${path}`)).sort();

describe("reports", () => {
  test("the answer has others' entries under any name, as a folder or as a file", async () => {
    const { a, b } = await twoCheckouts();
    const odd = "..\\we*ird\n";
    await a.has([
      entry("a.ts"),
      entry("old.ts", "r", { renamed_to: "new.ts" }),
      entry("lib"),
      entry("doc/x"),
      entry(odd),
      entry("alone"),
    ]);
    const answer = await b.has(["a.ts", "new.ts", "lib/x.ts", "doc", odd, "alone.ts"].map((path) => entry(path)));
    expect(filesOf(answer)).toEqual([odd, "a.ts", "doc/x", "lib", "old.ts"].map((path) => `one ${path}`));
    expect(answer.others[0]).toMatchObject({ branch: "one", machine: "one-box", session_id: "ann", base: "base" });
    expect((await b.call("check_in", { tree: "two", files: "a.ts", lines: true })).others).toMatchObject([
      { work_id: "one", files: [entry("a.ts")] },
    ]);
    await a.report({ removed: ["old.ts"], files: [entry("alone.ts")] });
    expect(filesOf(await b.report({ others_at: ["new.ts", "alone.ts"] }))).toEqual(["one alone.ts"]);
  });

  test("a work with unlisted files is in every answer, and a long answer says that it was cut", async () => {
    const { p, a } = await twoCheckouts();
    await checkout(p, "huge", { omitted: 3 }).has([]);
    expect((await a.report()).others).toMatchObject([{ work_id: "two" }, { work_id: "huge", omitted: 3, files: [] }]);
    const files = times(2000, (n) => entry(`gen/${n}.ts`));
    for (const name of ["x", "y", "z"]) expect((await checkout(p, name).has(files)).others_cut).toBeUndefined();
    expect((await a.has(files)).others_cut).toBe(true);
    expect((await a.fails("report_work", { work_id: "one", digest: "d", files: [entry("more")] })).code).toBe(
      "too_large",
    );
  });

  test("a change to a copy that the server does not have is sent back", async () => {
    const { p, a } = await twoCheckouts();
    const step = { previous: "d", digest: "e", files: [entry("b.ts")] };
    for (const _ of ["first", "retry"]) expect((await a.report(step)).resend).toBeUndefined();
    const before = await p.dump();
    expect((await a.report({ previous: "d", digest: "f", removed: ["b.ts"] })).resend).toBe(true);
    expect((await a.report({ work_id: "never" })).resend).toBe(true);
    expect(await p.dump()).toEqual(before);
  });

  test("the same again writes nothing, but keeps the work from going after 14 days", async () => {
    const { p } = await twoCheckouts();
    const again = (name, other) => checkout(p, name).has([entry("a.ts", name)], { conflicts: [clash(other)] });
    await again("two", "one");
    await again("one", "two");
    await again("two", "one");
    expect((await p.rows(() => again("one", "two").then(() => again("two", "one")))).written).toBe(0);
    advance(13 * DAY);
    await again("one", "two");
    advance(2 * DAY);
    expect((await p.call("list_work")).works).toMatchObject([{ work_id: "one", conflicts: [] }]);
    await checkout(p, "one").has([]);
    const { works, work_files, work_names, work_conflicts } = await p.dump();
    expect([works, work_files, work_names, work_conflicts].flat()).toEqual([]);
  });

  test("rows read do not grow with branches elsewhere", async () => {
    const { p, a } = await twoCheckouts();
    const read = async () => (await p.rows(() => a.report())).read;
    const few = await read();
    for (let n = 0; n < 20; n++) await checkout(p, `w${n}`).has([entry(`other/${n}.ts`)]);
    expect(await read()).toBeLessThanOrEqual(few + 3);
  });

  test("only its token, its key, an admin, or anyone once its token has ended can change a work", async () => {
    const p = await newProject();
    const [first, second] = [await issue("member"), await issue("member")];
    const as = ({ token }) => checkout(client(p.project, token), "one");
    await as(first).has([entry("a.ts")], { key: "secret" });
    const remove = { work_id: "one", remove: true };
    for (const args of [remove, { ...remove, key: "guess" }, as(second).whole([])])
      expect((await as(second).fails("report_work", args)).code).toBe("forbidden");
    await as(second).report({ key: "secret" });
    expect((await as(first).fails("report_work", remove)).code).toBe("forbidden");
    await http(ROOT, "DELETE", `/admin/tokens/${second.id}`);
    await as(first).report();
    await p.admin.call("report_work", remove);
    expect((await p.call("list_work")).works).toEqual([]);
  });

  test("works and untold conflicts survive export and import", async () => {
    const { p, b } = await twoCheckouts();
    await b.report({ conflicts: [clash("one")] });
    const copy = await newProject();
    const { text } = await http(ROOT, "GET", `/admin/export/${p.project}`);
    expect((await http(ROOT, "POST", `/admin/import/${copy.project}?replace=true`, text)).status).toBe(200);
    expect(await copy.call("list_work", { files: true })).toEqual(await p.call("list_work", { files: true }));
    const ann = checkout(client(copy.project, ROOT), "one");
    expect(await ann.report()).toMatchObject({ others: [{ work_id: "two" }], conflicts: [{ branch: "two" }] });
    expect((await copy.sql("SELECT told FROM work_conflicts")).map(({ told }) => told)).toEqual([0, 0]);
  });
});

describe("warnings", () => {
  test("each side hears once, in its own lines", async () => {
    const { a, b } = await twoCheckouts();
    await a.call("add_tasks", { tasks: { id: "login", title: "Login" } });
    await a.call("claim_task");
    await a.has([entry("a.ts", "b3")]);
    await b.report({ conflicts: [clash("one")] });
    expect(await b.news()).toEqual([
      'Merge conflict ahead: your work in "a.ts" line 5 conflicts with unmerged work on branch "one" (session ann, task "login", on "one-box"). You can wait for it to land, build on that branch, or agree who changes those lines (send_message to ann).',
    ]);
    expect((await a.call("heartbeat")).notices).toEqual([
      expect.stringMatching(/"a.ts" lines 7-9 .* "two" \(session bob/),
    ]);
    await a.report({ conflicts: [clash("two")] });
    await b.report({ files: [entry("a.ts", "b4")], conflicts: [clash("one", "a.ts", { lines: [[6, 8]] })] });
    expect([await a.news(), await b.news()]).toEqual([[], []]);
  });

  test("one that comes back or spreads is told again, and one resolved in time is never told", async () => {
    const { a, b } = await twoCheckouts();
    await b.report({ conflicts: [clash("one")] });
    expect(await b.news()).toHaveLength(1);
    await b.report({ conflicts: [] });
    expect(await a.news()).toEqual([]);
    await b.report({ conflicts: [clash("one")] });
    expect(await b.news()).toHaveLength(1);
    const lines = [
      [5, 5],
      [50, 51],
    ];
    await b.report({ files: [entry("a.ts", "b5")], conflicts: [clash("one", "a.ts", { lines })] });
    expect(await b.news()).toEqual([expect.stringContaining("lines 5, 50-51")]);
    await b.has([entry("b.ts")]);
    expect(await a.news()).toEqual([]);
  });

  test("a side that cannot judge, or has not seen the change, erases nothing", async () => {
    const { a, b } = await twoCheckouts();
    await b.report({ conflicts: [clash("one")] });
    expect((await a.report({ conflicts: [] })).conflicts).toMatchObject([{ branch: "two", lines: [[7, 9]] }]);
    const unknown = [{ work_id: "two", path: "a.ts" }];
    expect((await a.report({ files: [entry("a.ts", "b6")], conflicts: [], unknown })).conflicts).toHaveLength(1);
    expect((await a.report({ conflicts: [] })).conflicts).toEqual([]);
  });

  test("the writer is preferred, and a later session hears in its place", async () => {
    const { p, a, b } = await twoCheckouts();
    const neighbour = checkout(await p.signOn("cy"), "one");
    await b.report({ conflicts: [clash("one")] });
    expect(await neighbour.news()).toEqual([]);
    await a.call("sign_off");
    expect(await b.news()).toEqual([expect.stringContaining("(ask your user)")]);
    expect(await checkout(await p.signOn("ann"), "elsewhere").news()).toEqual([]);
    expect(await checkout(await p.signOn("di"), "one").news()).toHaveLength(1);
    expect(await neighbour.news()).toEqual([]);
  });

  test("lock files are said quietly, the base branch is named, and many are summarised", async () => {
    const paths = times(30, (n) => `f${n}.ts`);
    const { p, b } = await twoCheckouts(["web/yarn.lock", ...paths]);
    await b.report({
      conflicts: [clash("one", "web/yarn.lock"), { path: "f0.ts", kind: "base", branch: "origin/main" }],
    });
    expect(await b.news()).toEqual([
      expect.stringMatching(/^Merge conflict ahead: .* the base branch "origin\/main"/),
      expect.stringMatching(/^Minor: .*yarn.lock/),
    ]);
    const names = times(6, (n) => `w${n}`);
    for (const name of names) await checkout(p, name).has(paths.map((path) => entry(path)));
    await b.report({ conflicts: names.flatMap((name) => paths.map((path) => clash(name, path))) });
    const news = await b.news();
    expect(news[0]).toContain("and 25 more");
    expect(news.slice(3)).toEqual([
      'And 90 more conflicts, with "w3", "w4", "w5".',
      expect.stringContaining("coord conflicts"),
    ]);
    expect(await b.news()).toEqual([]);
  });
});

test("check_paths, claim_paths and claim_task mention others' work", async () => {
  const { a, b } = await twoCheckouts(["src/a.ts", "src/[id].css"]);
  const theirs = [{ path: "src/a.ts", branch: "two", machine: "two-box", session_id: "bob" }];
  await a.call("add_tasks", { tasks: { title: "t", paths: "src/a.ts" } });
  expect((await a.call("check_paths", { paths: "**/*.ts" })).unmerged).toEqual(theirs);
  expect((await a.call("claim_task")).unmerged).toEqual(theirs);
  expect((await a.call("claim_paths", { paths: "src" })).unmerged).toHaveLength(2);
  expect(await a.call("check_paths", { paths: ["docs", "lock:src"] })).toEqual({ conflicts: [] });
  await b.has(times(30, (n) => entry(`src/${n}.ts`)));
  expect(await a.call("check_paths", { paths: "src" })).toMatchObject({ unmerged: { length: 20 }, unmerged_cut: true });
});
