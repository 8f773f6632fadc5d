import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";

/**
 * Installs packages in node_modules/.cache/<folder>, apart from the project's own, unless they are there already.
 * @param {string} folder
 * @param {Record<string, string>} dependencies
 */
export function installApart(folder, dependencies) {
  const cwd = `node_modules/.cache/${folder}`;
  // npm writes this list last, so an interrupted install is not taken for a whole one.
  const list = `${cwd}/node_modules/.package-lock.json`;
  const installed = existsSync(list) ? JSON.parse(readFileSync(list, "utf8")).packages : {};
  if (Object.entries(dependencies).every(([name, version]) => installed[`node_modules/${name}`]?.version === version))
    return;
  mkdirSync(cwd, { recursive: true });
  writeFileSync(`${cwd}/package.json`, JSON.stringify({ dependencies }));
  const args = [process.env.npm_execpath ?? "", "install", "--prefix", ".", "--ignore-scripts", "--loglevel=error"];
  process.exitCode = spawnSync(process.execPath, args, { cwd, stdio: "inherit" }).status ?? 1;
}
