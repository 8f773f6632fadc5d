import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { Command } from "commander";
import MarkdownIt from "markdown-it";
import { expect, test, vi } from "vitest";
import { REPO } from "./support/server.ts";

const DOCS = readdirSync(join(REPO, "docs"))
  .filter((name) => name.endsWith(".md"))
  .map((name) => `docs/${name}`);
const PAGES = ["README.md", ...DOCS];

const blocksOf = (page) => new MarkdownIt().parse(readFileSync(join(REPO, page), "utf8"), {});
const tokensOf = (page) => blocksOf(page).flatMap((block) => block.children ?? block);
const linksOf = (page) => tokensOf(page).flatMap((token) => token.attrGet("href") ?? token.attrGet("src") ?? []);

/** The anchors that GitHub gives a page's headings. */
const anchorsOf = (page) =>
  blocksOf(page)
    .filter((_, index, blocks) => blocks[index - 1]?.type === "heading_open")
    .map(({ content }) => content.toLowerCase().replace(/[^\w -]/g, ""))
    .map((text) => text.replaceAll(" ", "-"));

/** Each `coord` command in a page's code, as words, without quoted text or what belongs to another program. */
const examplesOf = (page) =>
  tokensOf(page)
    .filter(({ type, info }) => type === "code_inline" || (type === "fence" && /^(sh|console)$/.test(info)))
    .flatMap(({ content }) => content.replace(/'.*?'|".*?"/g, "TEXT").split(/\n| -- | \| | && /))
    .flatMap((line) => /^(?:\$ )?(coord [^#]*)/.exec(line.trim())?.[1] ?? [])
    .map((line) => line.trim().split(/\s+/));

test("every relative link and anchor resolves", () => {
  const broken = PAGES.flatMap((page) =>
    linksOf(page)
      .filter((link) => {
        if (/^https?:/.test(link)) return false;
        const [path, anchor] = link.split("#");
        const target = path ? join(dirname(page), path) : page;
        return !existsSync(join(REPO, target)) || (anchor && !anchorsOf(target).includes(anchor));
      })
      .map((link) => `${page}: ${link}`),
  );
  expect(broken).toEqual([]);
});

test("the README links to every page", () => {
  expect(linksOf("README.md")).toEqual(expect.arrayContaining(DOCS));
});

test("every command and flag in an example exists", async () => {
  // Loading the entry point declares the commands and then parses, which is where the program is taken from it.
  const parse = vi.spyOn(Command.prototype, "parseAsync").mockResolvedValue(undefined);
  await import("../src/cli/main.ts");
  const [program] = parse.mock.contexts;
  const unknownIn = ([, ...words]) => {
    let command = program;
    while (command?.commands.length && /^[a-z]/.test(words[0] ?? "")) {
      const name = words.shift();
      command = command.commands.find((child) => child.name() === name);
    }
    if (!command) return ["the command"];
    const flags = ["--help", ...[...program.options, ...command.options].map(({ long }) => long)];
    return words.filter((word) => word.startsWith("--") && !flags.includes(word));
  };
  expect(unknownIn(["coord", "task", "nonesuch"])).toEqual(["the command"]);
  expect(unknownIn(["coord", "init", "--json", "--workers"])).toEqual(["--workers"]);

  const examples = PAGES.flatMap((page) => examplesOf(page).map((words) => ({ page, words })));
  expect(examples.length).toBeGreaterThan(100);
  expect(
    examples.flatMap(({ page, words }) => unknownIn(words).map((what) => `${page}: ${words.join(" ")}: ${what}`)),
  ).toEqual([]);
});
