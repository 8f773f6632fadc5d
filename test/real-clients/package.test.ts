import { execFile } from "node:child_process";
import { cpSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { expect, onTestFinished, test } from "vitest";
import { REPO, run, startServer, tempFolder, USER_NODE } from "../support/server.ts";

// npm keeps this machine's registry settings and cache, but sees nothing of the checkout's node_modules.
const inherited = Object.entries(process.env).filter(
  ([name]) => !/^(npm_(?!config_registry)|NODE_OPTIONS|NODE_PATH|INIT_CWD)/.test(name),
);
const env = {
  ...Object.fromEntries(inherited),
  HOME: tempFolder(),
  PATH: `${dirname(USER_NODE)}:/usr/bin:/bin`,
  npm_config_userconfig: join(homedir(), ".npmrc"),
  npm_config_cache: join(homedir(), ".npm"),
  npm_config_prefer_offline: "true",
};
const sh = async (cwd, command, ...args) => (await promisify(execFile)(command, args, { cwd, env })).stdout.trim();

/** The working tree as a repository of its own, with nothing installed or built. */
async function freshClone() {
  const folder = tempFolder();
  const names = await sh(REPO, "git", "ls-files", "-z", "--cached", "--others", "--exclude-standard");
  for (const name of names.split("\0")) {
    if (name && existsSync(join(REPO, name))) cpSync(join(REPO, name), join(folder, name));
  }
  await sh(folder, "git", "init", "-q");
  await sh(folder, "git", "add", ".");
  await sh(folder, "git", "-c", "user.name=t", "-c", "user.email=t@example.com", "commit", "-qm", "copy");
  return folder;
}

const SOURCES = {
  async "npm pack"() {
    const folder = tempFolder();
    const printed = await sh(REPO, "npm", "pack", "--ignore-scripts", "--pack-destination", folder);
    return join(folder, printed.split("\n").at(-1));
  },
  "a git URL": async () => `git+file://${await freshClone()}`,
};

test.each(Object.keys(SOURCES))(
  "installed from %s, the package serves, signs a session on and runs the documented client example",
  { timeout: 600_000 },
  async (source) => {
    const folder = tempFolder();
    writeFileSync(join(folder, "package.json"), "{}");
    await sh(folder, "npm", "install", await SOURCES[source]());
    const bin = join(folder, "node_modules/.bin/coord");
    const server = await startServer({ command: [bin], env: { PATH: env.PATH } });
    onTestFinished(() => server.stop());
    const options = { cwd: tempFolder(), env: { PATH: env.PATH, HOME: tempFolder() } };
    expect(
      (await run(bin, ["init", "--url", server.url, "--token", server.token, "--project", "p"], options)).code,
    ).toBe(0);
    expect(JSON.parse((await run(bin, ["call", "sign_on"], options)).stdout).session_id).toBe("claude_1");

    const example = /```ts\n(.*?)```/s.exec(readFileSync(join(REPO, "docs/library.md"), "utf8"))[1];
    const compile = (source) => {
      writeFileSync(join(folder, "example.mts"), source);
      const tsc = [join(REPO, "node_modules/typescript/bin/tsc"), "--strict", "--module", "nodenext", "example.mts"];
      return run(process.execPath, tsc, { cwd: folder });
    };
    expect((await compile(example.replace("wait_seconds", "wait_secnds"))).stdout).toContain("wait_secnds");
    expect((await compile(example.replaceAll("new_value", "new_valu"))).stdout).toContain("new_valu");
    expect(await compile(`${example}await release("${server.url}", "${server.token}");`)).toMatchObject({
      code: 0,
      stdout: "",
    });
    expect(await run(USER_NODE, ["example.mjs"], { cwd: folder })).toMatchObject({ code: 0, stdout: "Release 1\n" });
  },
);

test("npm link in a fresh clone installs, builds and gives a coord command", { timeout: 600_000 }, async () => {
  const prefix = tempFolder();
  await sh(await freshClone(), "env", `npm_config_prefix=${prefix}`, "npm", "link");
  expect(await sh(prefix, join(prefix, "bin/coord"), "--help")).toContain("Usage: coord");
});

test("a global install from a git URL, which npm cannot do by default, names the flag that it needs", async () => {
  const prefix = tempFolder();
  const install = sh(prefix, "npm", "install", "-g", "--prefix", prefix, `git+file://${await freshClone()}`);
  await expect(install).rejects.toThrow("run: npm install -g --install-links");
}, 600_000);
