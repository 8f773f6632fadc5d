// Copies the built hook into the plugin, which Claude Code installs from a plain clone without building anything.
import { copyFileSync } from "node:fs";

const [folder = "plugin"] = process.argv.slice(2);
for (const name of ["plugin.cjs", "hook.cjs", "hook-core.cjs"]) copyFileSync(`dist/${name}`, `${folder}/${name}`);
