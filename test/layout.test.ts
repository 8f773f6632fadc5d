import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, posix, resolve } from "node:path";
import { describe, expect, test } from "vitest";
import { LAYERS, linterRules } from "../scripts/layers.mjs";

/** A feature may import only those on earlier lines. Add a new feature on the first line that allows its imports. */
const FEATURE_LAYERS = [
  ["tokens"],
  ["events", "fences", "long-results", "sessions", "transact"],
  ["data", "messages"],
  ["issues", "knowledge", "rooms", "unmerged"],
  ["claims"],
  ["check-in", "tasks"],
  ["landings", "schedules", "search", "summary"],
];

const FEATURES = "src/server/features";
const layerOf = (feature) => FEATURE_LAYERS.findIndex((layer) => layer.includes(feature));

/** The features that a file imports and may not. `file` is relative to the features folder. */
function forbiddenFeatures(file, source) {
  const [own] = file.split("/");
  return [...source.matchAll(/(?:from |import ?\(?)"(\.[^"]+)"/g)]
    .map(([, specifier]) => posix.join(posix.dirname(file), specifier).split("/")[0])
    .filter((other) => other !== own && layerOf(other) >= layerOf(own));
}

describe("the server's features", () => {
  test("each has a layer", () => {
    expect(readdirSync(FEATURES).sort()).toEqual(FEATURE_LAYERS.flat().sort());
  });

  test("import only lower layers", () => {
    const found = readdirSync(FEATURES, { recursive: true })
      .filter((file) => file.endsWith(".ts"))
      .map((file) => file.replaceAll("\\", "/"))
      .flatMap((file) =>
        forbiddenFeatures(file, readFileSync(join(FEATURES, file), "utf8")).map((other) => `${file} imports ${other}`),
      );
    expect(found).toEqual([]);
  });

  test("an import from a higher layer or the same one is found", () => {
    const source = ["claims", "rooms", "messages"]
      .map((name) => `import type { A } from "../${name}/a.ts";`)
      .join("\n");
    expect(forbiddenFeatures("knowledge/notes.ts", source)).toEqual(["claims", "rooms"]);
  });
});

/** Lints the files under the project's own rules, and gives those that break `rule`. */
function lint(files, rule) {
  const folder = mkdtempSync(join(tmpdir(), "layout-"));
  const config = {
    ...JSON.parse(readFileSync("biome.json", "utf8")),
    ...linterRules(),
    extends: [],
    vcs: { enabled: false },
  };
  for (const [path, text] of Object.entries({ ...files, "biome.json": JSON.stringify(config) })) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text);
  }
  const biome = resolve("node_modules/@biomejs/biome/bin/biome");
  const args = [biome, "lint", "--reporter=github", "--max-diagnostics=none", "src"];
  const { stdout } = spawnSync(process.execPath, args, { cwd: folder, encoding: "utf8", maxBuffer: Infinity });
  const errors = stdout.matchAll(new RegExp(`^::error title=lint/\\w+/${rule},file=[^,]*?(src/[^,]+)`, "gm"));
  return [...new Set(Array.from(errors, ([, file]) => file))].sort();
}

describe("the linter", () => {
  const ALLOWED = Object.entries(LAYERS);

  test("has a rule for every folder, made from the table as it is now", () => {
    const foldersIn = (parent) =>
      readdirSync(join("src", parent), { withFileTypes: true }).flatMap((entry) =>
        parent === "server" && !entry.isDirectory() ? [] : posix.join(parent, entry.name),
      );
    const folders = ["", "agents", "server"].flatMap(foldersIn).filter((name) => !["agents", "server"].includes(name));
    expect(folders.sort()).toEqual(Object.keys(LAYERS).sort());
    expect(JSON.parse(readFileSync("biome.layers.json", "utf8"))).toEqual(linterRules());
  });

  test("allows exactly the imports that follow the layout, for values and for types", () => {
    const cases = [
      ["protocol", "zod", false],
      ["protocol", "node:fs/promises", false],
      ["protocol", "cloudflare:workers", false],
      ["client", "node:http", false],
      ["dashboard", "node:fs/promises", false],
      ["dashboard", "preact/hooks", true],
      ["dashboard", "../agents/vendors/claude-code/connect-line.ts", true],
      ["system", "node:http", true],
      ["cli", "@modelcontextprotocol/sdk/server/index.js", true],
      ["server/mcp", "agents/mcp/server", true],
      ["server/mcp", "../env.ts", true],
      ["server/project", "../env.ts", false],
      ["agents/vendors", "../guards/a.ts", false],
      ["agents/guards", "../hooks/a.ts", false],
      ["server", "../client/a.ts", false],
    ];
    for (const [from, allowed] of ALLOWED) {
      for (const to of Object.keys(LAYERS)) {
        for (const folder of [from, `${from}/nested`]) {
          const path = posix.relative(folder, `${to}/a.ts`);
          cases.push([folder, path.startsWith(".") ? path : `./${path}`, to === from || allowed.includes(to)]);
        }
      }
    }
    const planted = cases.flatMap(([folder, specifier, allowed], index) =>
      ["import", "import type"].map((keyword, kind) => ({
        file: `src/${folder}/planted-${index}-${kind}.ts`,
        text: `${keyword} { A } from "${specifier}";\n`,
        allowed,
      })),
    );
    const refused = lint(Object.fromEntries(planted.map(({ file, text }) => [file, text])), "noRestrictedImports");
    expect(planted.filter(({ file, allowed }) => refused.includes(file) === allowed)).toEqual([]);
  });

  test("refuses an import circle, even one of types alone", () => {
    const files = {
      "src/server/kernel/a.ts": 'import type { B } from "./b.ts";\nexport type A = { b: B };\n',
      "src/server/kernel/b.ts": 'import type { A } from "./a.ts";\nexport type B = { a: A };\n',
      "src/server/kernel/c.ts": 'import type { A } from "./a.ts";\nexport type C = { a: A };\n',
    };
    expect(lint(files, "noImportCycles")).toEqual(["src/server/kernel/a.ts", "src/server/kernel/b.ts"]);
  });
});
