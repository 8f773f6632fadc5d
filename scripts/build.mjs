// Builds dist/: the Worker that every way of hosting runs, and the `coord` command.
import { chmodSync, mkdirSync, renameSync, writeFileSync } from "node:fs";
import { build } from "esbuild";

/**
 * Each file is replaced in one step, since a running hook or server may be reading the old one.
 * @param {import("esbuild").BuildOptions} options
 */
async function bundle(options) {
  const { outputFiles = [] } = await build({
    bundle: true,
    format: "esm",
    logLevel: "warning",
    write: false,
    ...options,
  });
  mkdirSync("dist", { recursive: true });
  for (const { path, contents, text } of outputFiles) {
    const temporary = `${path}.${process.pid}.tmp`;
    writeFileSync(temporary, contents);
    if (text.startsWith("#!")) chmodSync(temporary, 0o755);
    renameSync(temporary, path);
  }
}

await bundle({
  entryPoints: ["src/worker.ts"],
  outfile: "dist/worker.js",
  target: "es2024",
  conditions: ["workerd", "worker", "browser"],
  external: ["cloudflare:*", "node:*"],
});

await bundle({
  entryPoints: ["src/cli/main.ts"],
  outfile: "dist/coord.js",
  platform: "node",
  mainFields: ["module", "main"],
  target: "node20",
  banner: {
    js: '#!/usr/bin/env node\nimport { createRequire as requireFrom } from "node:module";\nconst require = requireFrom(import.meta.url);',
  },
});

// Hooks run on every tool call, so they get a small CommonJS file of their own, which Node starts fastest.
await bundle({
  entryPoints: ["src/cli/hooks/main.ts"],
  outfile: "dist/hook.cjs",
  format: "cjs",
  platform: "node",
  target: "node20",
  supported: { "dynamic-import": false },
});
