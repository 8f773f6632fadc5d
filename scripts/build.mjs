// Builds dist/: the Worker that every way of hosting runs, the `coord` command, the hook and the client.
import { existsSync, mkdirSync, readdirSync, renameSync, writeFileSync } from "node:fs";
import { isBuiltin } from "node:module";
import { dirname } from "node:path";
import { build } from "esbuild";

/** @param {import("esbuild").BuildOptions} options */
async function compile(options) {
  const { outputFiles = [] } = await build({
    bundle: true,
    format: "esm",
    logLevel: "warning",
    write: false,
    ...options,
  });
  return outputFiles;
}

/**
 * Replaces a file in one step, since a running command may be reading the old one.
 * @param {string} path
 * @param {string} text
 */
function write(path, text) {
  const temporary = `${path}.${process.pid}.tmp`;
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(temporary, text, { mode: text.startsWith("#!") ? 0o755 : 0o644 });
  renameSync(temporary, path);
}

/** @param {import("esbuild").BuildOptions} options */
async function bundle(options) {
  for (const { path, text } of await compile(options)) write(path, text);
}

// The dashboard goes into the Worker as text, so that the Worker needs no binding for assets.
const [script, styles] = await compile({
  entryPoints: ["src/dashboard/main.tsx", "src/dashboard/styles/index.css"],
  outdir: "dist/generated",
  target: "es2022",
  minify: true,
});
write(
  "dist/generated/dashboard.js",
  `export default ${JSON.stringify({ script: script?.text, styles: styles?.text })};\n`,
);

/**
 * Zod's messages in other languages are never used, and would be a sixth of the Worker to parse at every start.
 * @type {import("esbuild").Plugin}
 */
const englishOnly = {
  name: "english-only",
  setup(build) {
    build.onLoad({ filter: /zod[\\/]v4[\\/]locales[\\/]index\.js$/ }, () => ({
      contents: 'export { default as en } from "./en.js";',
    }));
  },
};

/**
 * esbuild escapes all but regular expressions, and one wide character makes V8 keep the whole source at two bytes each.
 * @param {string} code
 */
const asAscii = (code) =>
  code.replace(/[\u0080-\uffff]/g, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`);

// The Worker is parsed at every start, so it loses its comments and spacing. It keeps its names, for stack traces.
const [worker] = await compile({
  entryPoints: ["src/server/worker.ts"],
  plugins: [englishOnly],
  minifyWhitespace: true,
  lineLimit: 300,
  target: "es2024",
  conditions: ["workerd", "worker", "browser"],
  external: ["cloudflare:*", "node:*"],
});
write("dist/worker.js", asAscii(worker?.text ?? ""));

const REQUIRE =
  'import { createRequire as requireFrom } from "node:module";\nconst require = requireFrom(import.meta.url);';

/** @type {import("esbuild").BuildOptions} */
const FOR_NODE = { platform: "node", mainFields: ["module", "main"], target: "node20", banner: { js: REQUIRE } };

// These commands bring large libraries. In files of their own, they cost the other commands nothing.
const APART = ["run", "land", "diff", "take", "channel", "task-import", "top"];

/** @type {import("esbuild").Plugin} */
const commandsApart = {
  name: "commands-apart",
  setup(build) {
    build.onResolve({ filter: /^\.\.\/commands\// }, ({ path }) => {
      const name = APART.find((name) => path === `../commands/${name}.ts`);
      return name ? { path: `./coord-${name}.js`, external: true } : undefined;
    });
  },
};

/**
 * A bundle's imports all run at its start, even those of code that is loaded later, and importing one of Node's
 * modules also loads its optional parts. `require` does neither.
 * @type {import("esbuild").Plugin}
 */
const builtinsOnDemand = {
  name: "builtins-on-demand",
  setup(build) {
    build.onResolve({ filter: /^[a-z]/ }, ({ path, kind }) =>
      isBuiltin(path) && kind !== "require-call" ? { path, namespace: "builtin" } : undefined,
    );
    build.onLoad({ filter: /^/, namespace: "builtin" }, ({ path }) => ({
      contents: `module.exports = require("${path}");`,
    }));
  },
};

await bundle({
  ...FOR_NODE,
  entryPoints: Object.fromEntries(APART.map((name) => [`coord-${name}`, `src/cli/commands/${name}.ts`])),
  outdir: "dist",
});

await bundle({
  ...FOR_NODE,
  entryPoints: ["src/cli/main.ts"],
  outfile: "dist/coord.js",
  plugins: [commandsApart, builtinsOnDemand],
  banner: { js: `#!/usr/bin/env node\n${REQUIRE}` },
});

// Each chat service's listener is a file of its own, which `coord serve` loads only for a link that listens.
const listening = readdirSync("src/server/integrations").filter((kind) => existsSync(`src/listeners/${kind}.ts`));
await Promise.all(
  listening.map((kind) =>
    bundle({
      stdin: {
        contents: `import { listen } from "./${kind}.ts"; import { runInThread } from "./thread.ts"; await runInThread(listen);`,
        resolveDir: "src/listeners",
      },
      outfile: `dist/listen-${kind}.js`,
      external: ["bufferutil", "utf-8-validate"],
      ...FOR_NODE,
    }),
  ),
);

// Hooks run on every tool call, so they get CommonJS files of their own, which Node starts fastest.
await bundle({
  entryPoints: {
    hook: "src/agents/programs/hook.ts",
    "hook-core": "src/agents/programs/hook-core.ts",
    plugin: "src/agents/programs/plugin.ts",
    "hook-setup": "src/agents/programs/hook-setup.ts",
  },
  outdir: "dist",
  outExtension: { ".js": ".cjs" },
  // Optional native parts of ws.
  external: ["bufferutil", "utf-8-validate"],
  mainFields: ["module", "main"],
  format: "cjs",
  platform: "node",
  target: "node20",
  minify: true,
  supported: { "dynamic-import": false },
});

await bundle({
  entryPoints: ["src/client/index.ts"],
  outfile: "dist/client.js",
  platform: "neutral",
  target: "es2022",
});
