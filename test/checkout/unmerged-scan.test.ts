import { chmodSync, statSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { withinLimits } from "../../src/checkout/unmerged/entries.ts";
import { judgeBase } from "../../src/checkout/unmerged/judge.ts";
import { findBase } from "../../src/checkout/unmerged/scan.ts";
import { judge, makeOrigin, numbered } from "../support/branches.ts";

const text = (edits) => numbered(30, edits);
const pathsIn = ({ files }) => files.map(({ path }) => path);

test("the base is the configured branch, else the remote's default, else main or master", async () => {
  const origin = makeOrigin({ f: "" });
  origin.git("checkout", "-qb", "release/1");
  const clone = origin.clone();
  expect((await findBase(origin.root)).name).toBe("main");
  expect((await findBase(clone.root)).name).toBe("release/1");
  expect((await findBase(clone.root, "origin/main")).name).toBe("main");
  expect(await findBase(clone.root, "absent")).toBeUndefined();
  expect(await clone.scanBranch("absent")).toBeUndefined();
});

test("a repository with no commit has new files, and one with no base branch is not called clean", async () => {
  const repository = makeOrigin();
  repository.write({ f: "1" });
  expect(await repository.scan()).toMatchObject({ work: { branch: "main", base: "" }, files: [{ path: "f" }] });
  repository.commit();
  repository.git("branch", "-m", "trunk");
  const { unknown } = await judgeBase(repository.root, await repository.scan());
  expect(unknown).toMatchObject([{ path: ".", reason: expect.stringContaining("no base branch") }]);
});

test("a scan covers every stage of work, whatever the settings, and changes nothing in git", async () => {
  const clone = makeOrigin({ a: text(), b: text(), c: text(), same: "1", ".gitignore": "*.log" }).clone();
  clone.commit({ a: text({ 1: "secret" }) });
  clone.write({ b: text({ 2: "secret" }) });
  clone.git("add", "b");
  clone.write({ c: text({ 3: "secret" }), d: "secret", "e.log": "", same: "1" });
  for (const setting of ["color.ui always", "diff.external false"]) clone.git("config", ...setting.split(" "));
  const state = () => [statSync(join(clone.root, ".git/index")).mtimeMs, clone.git("count-objects")];
  const before = state();
  vi.stubEnv("GIT_DIR", join(clone.root, "absent"));
  const { work, files } = await clone.scan().finally(() => vi.unstubAllEnvs());
  expect(files.map(({ path, hunks }) => `${path} ${hunks.map((hunk) => hunk.slice(0, 3))}`)).toEqual([
    "a 0,1,1",
    "b 1,2,1",
    "c 2,3,1",
    "d ",
  ]);
  expect(JSON.stringify({ work, files })).not.toMatch(
    new RegExp(`secret|${clone.git("rev-parse", "--short", "HEAD")}`),
  );
  expect(state()).toEqual(before);
});

test("the hash of one line differs between files, since the base's content is its key", async () => {
  const clone = makeOrigin({ a: text(), b: text({ 20: "other" }) }).clone();
  clone.write({ a: text({ 5: "x" }), b: text({ 5: "x", 20: "other" }) });
  expect(new Set((await clone.scan()).files.map(({ hunks }) => hunks[0][3])).size).toBe(2);
});

test("rescanning some paths gives what a whole scan gives", async () => {
  const clone = makeOrigin({ a: text(), "dir/b": "b", ".gitignore": "*.log\n" }).clone();
  const steps = [
    { a: text({ 5: "x" }), "x.log": "", ":new*": "1" },
    { a: null, moved: text({ 5: "x" }) },
    { moved: text({ 6: "x" }), "dir/b": null },
    { moved: null, a: text(), ":new*": null },
    { ".gitignore": "" },
    () => chmodSync(join(clone.root, "a"), 0o755) ?? ["a"],
    () => symlinkSync("a", join(clone.root, "link")) ?? ["link"],
    () => clone.write({ "new/deep/c": "c" }) ?? ["new"],
  ];
  let earlier = await clone.scan();
  for (const step of steps) {
    const paths = typeof step === "function" ? step() : (clone.write(step) ?? Object.keys(step));
    earlier = await clone.scan({ earlier: JSON.parse(JSON.stringify(earlier)), paths });
    expect(earlier.files).toEqual((await clone.scan()).files);
  }
  expect(pathsIn(earlier)).toEqual([".gitignore", "a", "dir/b", "link", "new/deep/c", "x.log"]);
});

test("a file committed with CRLF keeps it under autocrlf", async () => {
  const windows = (edits) => text(edits).replaceAll("\n", "\r\n");
  const clone = makeOrigin({ f: windows() }).clone("-c", "core.autocrlf=true");
  clone.write({ f: windows({ 5: "x" }) });
  expect((await clone.scan()).files[0].hunks).toEqual([[4, 5, 1, expect.any(String)]]);
});

test.each(["merge", "squash", "rebase"])("work that landed by %s drops out, even once edited again", async (way) => {
  const origin = makeOrigin({ f: text(), old: "old" });
  const clone = origin.clone();
  clone.commit({ f: text({ 5: "a" }) });
  clone.commit({ added: "new", old: null });
  origin.commit({ f: text({ 20: "main" }) });
  origin.git("fetch", "-q", clone.root, "main");
  if (way === "rebase") origin.git("cherry-pick", "..FETCH_HEAD");
  else origin.git("merge", ...(way === "squash" ? ["--squash"] : []), "FETCH_HEAD");
  origin.commit();
  origin.commit({ f: text({ 5: "later", 20: "main" }), added: "later" });
  expect(pathsIn(await clone.scan())).toEqual(["added", "f", "old"]);
  clone.git("fetch", "-q");
  expect(pathsIn(await clone.scan())).toEqual([]);
});

test("during a merge of the base branch, its changes are not the work's", async () => {
  const origin = makeOrigin({ f: text(), g: text() });
  const clone = origin.clone();
  clone.commit({ f: text({ 5: "a" }) });
  origin.commit({ f: text({ 5: "main" }), g: "main" });
  expect(() => clone.git("pull", "--no-rebase")).toThrow();
  clone.write({ f: text({ 5: "both" }) });
  const scan = await clone.scan();
  expect(pathsIn(scan)).toEqual(["f"]);
  expect(await judgeBase(clone.root, scan)).toEqual({ conflicts: [], unknown: [] });
});

test("a huge change is summarised, and is then unknown rather than clean", async () => {
  const origin = makeOrigin({ f: numbered(2000) });
  const [a, b] = [origin.clone(), origin.clone()];
  a.write({
    f: numbered(2000)
      .replace(/[05]\n/g, "x\n")
      .replace(/2\n/g, "y\n"),
  });
  a.write(Object.fromEntries(Array.from({ length: 2100 }, (_, index) => [`out/${index}`, ""])));
  b.write({ f: numbered(2000, { 5: "b" }) });
  const huge = await a.scan();
  expect(huge.files[0]).toMatchObject({ path: "f", summarised: true, hunks: [] });
  expect([huge.files.length, huge.work.omitted]).toEqual([2000, 101]);
  expect((await judge(b, await b.scan(), huge)).unknown.map(({ path }) => path)).toEqual(["f", "."]);
});

test.each([10, 900])("a report with paths of %i characters fits in one request", (length) => {
  const hunks = Array.from({ length: 30 }, (_, index) => [index, index, 1, "0".repeat(12)]);
  const id = "0".repeat(40);
  const entry = { path: "p".repeat(length), base: id, blob: id, hunks, earlier: [{ base: id, hunks }] };
  const files = withinLimits(Array(2000).fill(entry));
  let items = 0;
  const json = JSON.stringify(files, (_, value) => (++items ? value : undefined));
  expect(json.length).toBeLessThan(950_000);
  expect(items).toBeLessThan(150_000);
  expect(files.every((file) => file.summarised || file.hunks.length === 30)).toBe(true);
});
