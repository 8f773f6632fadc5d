// Takes the code blocks out of the manual, and runs them as a reader would.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import MarkdownIt from "markdown-it";
import { expect, onTestFinished } from "vitest";
import { makeRepository } from "./repository.ts";
import { COORD, REPO, startServer, tempFolder, USER_NODE } from "./server.ts";

export const PAGES = [
  "README.md",
  ...readdirSync(join(REPO, "docs"))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];

export const BLOCKS = PAGES.flatMap((page) =>
  new MarkdownIt()
    .parse(readFileSync(join(REPO, page), "utf8"), {})
    .filter(({ type }) => type === "fence" || type === "code_block")
    .map(({ content }) => ({ page, text: content })),
);

export const eventually = (read) => expect.poll(read, { timeout: 90_000, interval: 100 });

/** A server as `npm start` runs it, which commands find with no flags when `XDG_DATA_HOME` is its `dataHome`. */
export async function startOwnServer() {
  const dataHome = tempFolder();
  const data = join(dataHome, "session-coordinator");
  const server = await startServer({ data, env: { COORD_ADMIN_TOKEN: "", COORD_ALLOW_PRIVATE_URLS: "1" } });
  return { ...server, dataHome, root: readFileSync(join(data, "admin-token"), "utf8").trim() };
}

/** The last invitation that the block itself has printed. */
const PRINTED_LINK = `"$(grep -o "http[^']*/join#[^']*" "$HOME/printed" | tail -n 1)"`;

/** Someone with a checkout and `coord` on their PATH. `own` says that the server runs on their machine. */
export function reader(server, { files = {}, own = true, project = undefined } = {}) {
  const repo = makeRepository(server, files, project);
  const install = (name, script) =>
    writeFileSync(join(repo.home, "tmp", name), `#!/bin/sh\n${script}\n`, { mode: 0o755 });
  install("coord", `exec "${USER_NODE}" "${COORD}" "$@"`);
  install("claude", "exit 0");
  install(
    "claude-agent-acp",
    `FAKE_WRITES=1 exec "${process.execPath}" "${REPO}/test/support/agents/fake-acp.mjs" "$@"`,
  );
  Object.assign(repo.env, {
    PATH: `${join(repo.home, "tmp")}:${repo.env.PATH}`,
    npm_config_offline: "true",
    npm_config_update_notifier: "false",
    ...(own && { XDG_DATA_HOME: server.dataHome }),
  });
  const placeholders = {
    "https://<your worker>": server.url,
    "https://coord.example.com": server.url,
    "http://127.0.0.1:8787": server.url,
    "acme/shop": repo.project,
    "<root token>": server.root,
    "<token>": server.token,
    "'<link>'": PRINTED_LINK,
  };

  /** Starts a block in one shell, which stops at its first failure. Of a transcript, only the commands are run. */
  function start(block, more = {}) {
    let script = block.startsWith("$ ") ? block.match(/(?<=^\$ ).*/gm).join("\n") : block;
    for (const [from, to] of Object.entries({ ...placeholders, ...more })) script = script.replaceAll(from, () => to);
    const file = join(repo.home, "printed");
    writeFileSync(file, "");
    const shell = spawn("bash", ["-e", "-o", "pipefail", "-c", `exec >>"$HOME/printed" 2>&1\n${script}`], {
      cwd: repo.root,
      env: repo.env,
      stdio: "ignore",
      detached: true,
    });
    const exited = once(shell, "exit");
    onTestFinished(async () => {
      if (shell.exitCode === null && shell.signalCode === null) process.kill(-shell.pid, "SIGKILL");
      await exited;
    });
    return { exited, printed: () => readFileSync(file, "utf8") };
  }

  /** Runs a block, which must succeed, and gives what it printed. */
  async function run(block, more = {}) {
    const { exited, printed } = start(block, more);
    const [code] = await exited;
    expect(code, printed()).toBe(0);
    return printed();
  }

  return { ...repo, install, start, run };
}
