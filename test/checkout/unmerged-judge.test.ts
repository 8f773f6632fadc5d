import { chmodSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { judgeBase } from "../../src/checkout/unmerged/judge.ts";
import { judge, makeOrigin, numbered } from "../support/branches.ts";

const text = (edits) => numbered(30, edits);
const own = (name, edits) => text(edits).replaceAll("line", name.repeat(3));
const summary = ({ conflicts, unknown }) => [
  ...conflicts.map(({ path, kind }) => `${path} ${kind}`),
  ...unknown.map(({ path }) => `${path} unknown`),
];

async function bothWays(a, b) {
  const [first, second] = [await a.scan(), await b.scan()];
  return [summary(await judge(a, first, second)), summary(await judge(b, second, first))];
}

function twoClones(files = { f: text() }, ...flags) {
  const origin = makeOrigin(files);
  return [origin.clone(...flags), origin.clone(...flags), origin];
}

describe("on one base", () => {
  test("a conflict has each side's own line numbers", async () => {
    const [a, b] = twoClones();
    a.write({ f: `new\nnew\n${text({ 5: "a", 20: "a" })}` });
    b.commit({ f: text({ 5: "b", 6: "b" }) });
    expect((await judge(a, await a.scan(), await b.scan())).conflicts).toEqual([
      { path: "f", kind: "lines", lines: [[7, 7]], their_lines: [[5, 6]], branch: "main", work_id: "other" },
    ]);
  });

  test("every kind of uncommitted change gets the answer that git gives once it is committed", async () => {
    const odd = ':(odd) "é"\t*\n\\.txt';
    const edits = {
      apart: [{ 5: "a" }, { 7: "b" }],
      touching: [{ 5: "a" }, { 6: "b" }],
      same: [{ 5: "x" }, { 5: "x", 20: "b" }],
      union: [{ 5: "a" }, { 5: "b" }],
      whole: [{ 5: "a" }, { 20: "b" }],
      [odd]: [{ 5: "a" }, { 5: "b" }],
    };
    const side = (index) => Object.fromEntries(Object.entries(edits).map(([path, both]) => [path, text(both[index])]));
    const names = ["gone", "kept", "moved", "clash", "split", "chmod"];
    const [a, b] = twoClones({
      ...Object.fromEntries(Object.keys(edits).map((path) => [path, text()])),
      ...Object.fromEntries(names.map((name) => [name, own(name)])),
      ".gitattributes": "union merge=union\nwhole -merge\n",
      ".gitignore": ".env\n",
      image: "\0",
      ending: "1\n2\n3",
    });
    a.write({
      ...side(0),
      gone: null,
      kept: null,
      image: "\0a",
      ending: "1\n2\n4",
      ".env": "a",
      added: "a",
      twin: "x",
    });
    a.write({ moved: null, moved2: own("moved", { 5: "a" }), clash: null, clash2: own("clash", { 5: "a" }) });
    a.write({ split: null, split2: own("split"), place: "a", mode: "m" });
    b.write({ ...side(1), gone: null, kept: own("kept", { 1: "b" }), image: "\0b", ending: "1\n2\n4\n", ".env": "b" });
    b.write({ added: "b", twin: "x", moved: own("moved", { 20: "b" }), clash: own("clash", { 5: "b" }), mode: "m" });
    b.write({ "place/inner": "b", chmod: own("chmod", { 1: "b" }) });
    b.git("mv", "split", "split3");
    for (const path of ["chmod", "mode"]) chmodSync(join(a.root, path), 0o755);
    for (const [index, { root }] of [a, b].entries()) symlinkSync(`target${index}`, join(root, "link"));

    const [found, reverse] = await bothWays(a, b);
    const kinds = { [odd]: "lines", added: "add", clash2: "lines", ending: "lines", image: "binary", kept: "delete" };
    Object.assign(kinds, {
      link: "add",
      mode: "add",
      place: "add",
      split2: "rename",
      touching: "lines",
      whole: "binary",
    });
    expect(found).toEqual(Object.entries(kinds).map((pair) => pair.join(" ")));
    expect(reverse).toHaveLength(found.length);
    for (const clone of [a, b]) clone.commit();
    a.git("fetch", "-q", b.root, "main");
    const real = a.conflictsBetween("HEAD", "FETCH_HEAD").map((path) => path.replace("~HEAD", ""));
    expect(real).toEqual([...Object.keys(kinds), "split", "split3"].sort());
  });

  test("shallow clones, one of them with CRLF and a clean filter, agree on the same change", async () => {
    const [a, b] = twoClones({ f: text(), g: text(), ".gitattributes": "f filter=quiet\n" }, "--depth=1");
    a.git("config", "core.autocrlf", "true");
    a.git("config", "filter.quiet.clean", "tr A-Z a-z");
    const windows = (edits) => text(edits).replaceAll("\n", "\r\n");
    a.write({ f: windows({ 5: "SAME", 10: "a" }), g: windows({ 5: "a" }) });
    b.write({ f: text({ 5: "same", 20: "b" }), g: text({ 5: "b" }) });
    expect(await bothWays(a, b)).toEqual([["g lines"], ["g lines"]]);
  });

  test("a submodule moved to two commits conflicts", async () => {
    const origin = makeOrigin({ f: "" });
    const point = (repository, digit) =>
      repository.git("update-index", "--add", "--cacheinfo", `160000,${digit.repeat(40)},sub`);
    point(origin, "1");
    origin.git("commit", "-qm", "add a submodule");
    const [a, b] = [origin.clone(), origin.clone()];
    expect((await a.scan()).files).toEqual([]);
    point(a, "2");
    point(b, "3");
    expect(await bothWays(a, b)).toEqual([["sub binary"], ["sub binary"]]);
  });
});

describe("with shared commits", () => {
  test("one branch on two machines is judged from the last commit that both have", async () => {
    const [a, b] = twoClones();
    a.git("checkout", "-qb", "work");
    a.commit({ f: text({ 5: "a" }), added: own("new") });
    b.git("pull", "-q", a.root, "work");
    b.write({ f: text({ 5: "b" }), added: own("new", { 5: "b" }) });
    expect(await bothWays(a, b)).toEqual([[], []]);
    a.commit({ f: text({ 5: "a", 20: "a" }), added: own("new", { 20: "a" }) });
    expect(await bothWays(a, b)).toEqual([[], []]);
    a.write({ added: own("new", { 5: "again" }) });
    expect(await bothWays(a, b)).toEqual([["added lines"], ["added lines"]]);
  });
});

describe("after the base has moved", () => {
  test("the older side says unknown until it fetches", async () => {
    const [a, b, origin] = twoClones({ f: text(), g: text() });
    const top = "top\n".repeat(10);
    origin.commit({ f: top + text(), g: top + text() });
    b.git("pull", "-q");
    a.write({ f: text({ 5: "a" }), g: text({ 15: "a" }) });
    b.write({ f: top + text({ 5: "b" }), g: top + text({ 5: "b" }) });
    expect(await bothWays(a, b)).toEqual([["f unknown", "g unknown"], ["f lines"]]);
    a.git("fetch", "-q");
    expect(await bothWays(a, b)).toEqual([["f lines"], ["f lines"]]);
    const shallow = origin.clone("--depth=1");
    shallow.write({ f: top + text({ 5: "b" }) });
    expect(await bothWays(a, shallow)).toEqual([["f lines"], ["f unknown"]]);
  });

  test("a squashed work that has not fetched yet does not conflict with what builds on it", async () => {
    const [a, b, origin] = twoClones();
    a.commit({ f: text({ 5: "a" }), added: "a" });
    origin.commit({ f: text({ 5: "a", 20: "main" }), added: "a" });
    origin.commit({ added: "later" });
    b.git("pull", "-q");
    b.write({ f: text({ 5: "b", 20: "main" }), added: "b" });
    expect(summary(await judge(b, await b.scan(), await a.scan()))).toEqual([]);
  });

  test("a file that the base branch renamed is followed", async () => {
    const [a, b, origin] = twoClones();
    origin.commit({ f: null, g: text() });
    a.git("fetch", "-q");
    b.git("pull", "-q");
    a.write({ f: text({ 5: "a" }) });
    b.write({ g: text({ 20: "b" }) });
    expect(await bothWays(a, b)).toEqual([[], []]);
    b.write({ g: text({ 5: "b" }) });
    expect(await bothWays(a, b)).toEqual([["f lines"], ["g lines"]]);
  });

  test("a conflict with the base branch is told to its own side, also during the rebase", async () => {
    const [a, b, origin] = twoClones();
    origin.commit({ f: text({ 5: "main" }) });
    b.git("pull", "-q");
    b.write({ f: text({ 5: "main", 20: "b" }) });
    a.git("checkout", "-qb", "work");
    a.commit({ f: text({ 5: "a" }) });
    a.commit({ later: "a" });
    a.git("fetch", "-q");
    const before = await a.scan();
    expect((await judgeBase(a.root, before)).conflicts).toMatchObject([
      { path: "f", kind: "base", branch: "main", lines: [[5, 5]] },
    ]);
    expect(await bothWays(a, b)).toEqual([[], []]);
    expect(() => a.git("rebase", "origin/main")).toThrow();
    expect(await a.scan()).toMatchObject({ work: before.work, files: before.files });
  });
});
