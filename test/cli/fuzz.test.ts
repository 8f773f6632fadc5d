import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { changesUnder } from "../../src/agents/shell/git-command.ts";
import { namesOfRemote } from "../../src/checkout/remote-names.ts";
import { uncommittedFiles } from "../../src/checkout/rescue/working-tree.ts";
import { diffPairs } from "../../src/checkout/unmerged/diff.ts";
import { parseChanges } from "../../src/checkout/unmerged/history.ts";
import { parseLink } from "../../src/cli/commands/join.ts";
import { parseServerUrl } from "../../src/client/server.ts";
import { projectName } from "../../src/protocol/project-name.ts";
import { mutator } from "../support/mutate.ts";

const linesOf = (content) => content.toString("latin1").match(/[^\n]*\n|[^\n]+/g) ?? [];

test("hunks turn one file into the other, even when both look like git's own output", async () => {
  const mutate = mutator("diffs");
  const sample = "diff --git a/a/0 b/b/0\n--- a\n+++ b\n@@ -1 +1 @@\n-a\n+b\n\\ No newline at end of file\n\n a\r\n";
  const pairs = Array.from({ length: 400 }, () => {
    const from = mutate.text(sample.repeat(mutate.below(4)));
    return { from: Buffer.from(from), to: mutate.bytes(Buffer.from(mutate.text(from))) };
  });
  for (const [index, hunks] of (await diffPairs(pairs)).entries()) {
    const [lines, wanted] = [linesOf(pairs[index].from), linesOf(pairs[index].to)];
    let shift = 0;
    for (const [start, end, count] of hunks) {
      lines.splice(start + shift, end - start, ...wanted.slice(start + shift, start + shift + count));
      shift += count - (end - start);
    }
    expect(lines).toEqual(wanted);
  }
});

test("any file name comes whole out of git's status and raw diff", async () => {
  const root = mkdtempSync(join(tmpdir(), "fuzz-"));
  onTestFinished(() => rmSync(root, { recursive: true }));
  const env = { PATH: process.env.PATH, HOME: root };
  const git = (...args) => execFileSync("git", args, { cwd: root, env, stdio: "pipe" });
  const mutate = mutator("names");
  const nameOf = (index) =>
    mutate.text('?? :100644 "a" -> b').replace(/[/\0]/g, "").slice(0, 50).toWellFormed() + index;
  const names = [...new Set(Array.from({ length: 300 }, (_, index) => nameOf(index)))].sort();
  git("init");
  for (const name of names) writeFileSync(join(root, name), name);
  expect([...(await uncommittedFiles({ root }))].sort()).toEqual(names);
  git("add", ".");
  expect((await changesUnder({ cwd: root }, [])).map(({ path }) => path).sort()).toEqual(names);
  const raw = git("diff", "--cached", "--raw", "-z", "--no-abbrev");
  expect(
    parseChanges(raw)
      .map(({ path }) => path)
      .sort(),
  ).toEqual(names);
  for (let run = 0; run < 1000; run++) {
    const damaged = parseChanges(mutate.bytes(raw.subarray(0, 600)));
    expect(damaged.every(({ path, mode }) => typeof path === "string" && typeof mode === "string")).toBe(true);
  }
});

test("a damaged invitation link is read, or refused without repeating its code", () => {
  const mutate = mutator("links");
  const samples = ["https://host.example/join#SECRET_a-1", "<http://[::1]:8787/mcp/a%20b/join/?x=1#SECRET>."];
  let read = 0;
  for (let run = 0; run < 5000; run++) {
    const given = mutate.text(mutate.pick(samples));
    let link: ReturnType<typeof parseLink>;
    try {
      link = parseLink(given);
    } catch (error) {
      expect(error.message, given).toMatch(/^(That is not a whole invitation link|The server's URL must)/);
      expect(error.message).not.toContain("SECRET");
      continue;
    }
    expect(URL.canParse(link.url) && !link.url.includes("#") && given.includes(`#${link.code}`), given).toBe(true);
    read++;
  }
  expect(read).toBeGreaterThan(300);
  expect(() => parseServerUrl("https://host/mcp/100%")).toThrow("The server's URL must");
});

test("a damaged remote gives only valid project names", () => {
  const mutate = mutator("remotes");
  const samples = ["git@host:acme/web.git", "https://me@dev.azure.com/a/b/_git/c", "ssh://git@host:7999/a/b%20c.git/"];
  const names = Array.from({ length: 3000 }, () => namesOfRemote(mutate.text(mutate.pick(samples)))).flat();
  for (const name of names) expect(() => projectName(name), name).not.toThrow();
  expect(names.length).toBeGreaterThan(1000);
});
