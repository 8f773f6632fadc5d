import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { Command } from "commander";
import MarkdownIt from "markdown-it";
import { expect, test, vi } from "vitest";
import { EVENT_TYPES } from "../src/protocol/event-types.ts";
import { PAGES } from "./support/examples.ts";
import { REPO } from "./support/server.ts";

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
  expect(linksOf("README.md")).toEqual(expect.arrayContaining(PAGES.filter((page) => page !== "README.md")));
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

const codeIn = (page) => tokensOf(page).flatMap(({ type, content }) => (type === "code_inline" ? content : []));
const sourceIn = (...folders) =>
  folders
    .flatMap((folder) => readdirSync(join(REPO, folder), { recursive: true }).map((name) => join(REPO, folder, name)))
    .filter((path) => /\.(tsx?|mjs)$/.test(path))
    .map((path) => readFileSync(path, "utf8"))
    .join("\n");

test("every field, tool and variable that the manual names is in the code", () => {
  const tests = ["test/support", "test/faults", "test/chat", "test/landing"];
  const words = new Set(sourceIn("src", "scripts", "bench", ...tests).match(/\w+/g));
  // Profiles name the runtime's own functions.
  const pages = PAGES.filter((page) => page !== "docs/performance.md");
  const names = pages
    .flatMap(codeIn)
    .flatMap((code) => /^(COORD_[A-Z_]+|[a-z]+(_[a-z]+)+)(?=$|[(:=])/.exec(code)?.[0] ?? []);
  expect(names.length).toBeGreaterThan(200);
  expect(names.filter((name) => !words.has(name))).toEqual([]);
});

test("every message that the troubleshooting page quotes is in the code", () => {
  const source = sourceIn("src");
  const page = readFileSync(join(REPO, "docs/troubleshooting.md"), "utf8");
  const parts = page.match(/(?<=^\| `)[^`]+(?=` \|)/gm).flatMap((message) => message.split(/ ?… ?/));
  expect(parts.length).toBeGreaterThan(20);
  expect(parts.filter((part) => !source.includes(part))).toEqual([]);
});

test("the events page lists every type of event", () => {
  const page = readFileSync(join(REPO, "docs/events.md"), "utf8");
  const isListed = (type) => new RegExp(`^\\| \`${type.replace(".", "` \\|.*`")}\``, "m").test(page);
  expect(isListed("task.nonesuch")).toBe(false);
  expect(EVENT_TYPES.filter((type) => !isListed(type))).toEqual([]);
});
