import { rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parseRules, readRules, rulesAt } from "../../src/checkout/rules.ts";
import { makeRepository } from "../support/repository.ts";

const TEXT = '# Règles\nsetup = "npm ci"\ncheck = """\nnpm run lint\nnpm test"""\nland = "pr"\n';
const RULES = { setup: "npm ci", check: "npm run lint\nnpm test", land: "pr", review: "flagged", warnings: [] };
const parse = (text) => parseRules(Buffer.from(text), "coord.toml");

test.each(
  Object.entries({
    plain: TEXT,
    "with a byte-order mark": `\ufeff${TEXT}`,
    "with CRLF": TEXT.replaceAll("\n", "\r\n"),
    "with CR": TEXT.replaceAll("\n", "\r"),
    "as UTF-16": Buffer.from(`\ufeff${TEXT}`, "utf16le"),
    "as big-endian UTF-16 with no mark": Buffer.from(TEXT, "utf16le").swap16(),
  }),
)("a file saved %s is read", (_, saved) => expect(parse(saved)).toEqual(RULES));

test("a key that does nothing is a warning with its line", () => {
  expect(parse("")).toEqual({ review: "flagged", warnings: [] });
  expect(parse('setup = """\nchek = 1\n"""\n"chek" = "x"\ndiffs = true\n[run]\ncheck = "y"\n')).toEqual({
    setup: "chek = 1\n",
    review: "flagged",
    warnings: [
      expect.stringMatching(/^coord.toml, line 4: .*chek.*Did you mean check\?/),
      expect.stringMatching(/line 5: diffs has no effect/),
      expect.stringMatching(/line 6: .*run is unknown/),
    ],
  });
});

test.each([
  ["\ncheck = npm test", "line 2: this is not valid TOML"],
  ['check = "a"\ncheck = "b"', "line 2: this is not valid TOML"],
  ['# check = "a"\n\ncheck = ["a"]', "line 3: check must be a shell command"],
  ['check = " "', "line 1: check must be"],
  ['\n[setup]\nrun = "a"', "line 2: setup must be"],
  ['land = "merge"', 'line 1: land must be "push" or "pr"'],
  ["\r\nreview = true", "line 2: review must be"],
  [Buffer.from('check = "é"', "latin1"), "coord.toml is neither UTF-8 nor UTF-16"],
])("%j is refused", (text, why) => {
  expect(() => parse(text)).toThrow(
    expect.objectContaining({ code: "broken_rules", message: expect.stringContaining(why) }),
  );
});

test("a commit's copy counts, and the checkout's own only where that has none", async () => {
  const { root, git, write } = makeRepository({ project: () => undefined });
  const commit = () => {
    git("add", "-A");
    git("commit", "-qm", "next");
    return git("rev-parse", "HEAD").trim();
  };
  const bare = git("rev-parse", "HEAD").trim();
  expect(await readRules(root, bare)).toBeUndefined();
  write("coord.toml", 'check = "strict"');
  const strict = commit();
  write("coord.toml", 'check = "true"');
  expect(await rulesAt(root, bare)).toBeUndefined();
  expect((await rulesAt(join(root, "src"), strict)).check).toBe("strict");
  expect((await readRules(root, strict)).check).toBe("strict");
  for (const none of [bare, undefined]) expect((await readRules(root, none)).check).toBe("true");
  await expect(readRules(root, "1".repeat(40))).rejects.toMatchObject({ code: "git_failed" });

  rmSync(join(root, "coord.toml"));
  symlinkSync("src/free.ts", join(root, "coord.toml"));
  await expect(rulesAt(root, commit())).rejects.toThrow("must be a plain file");
});
