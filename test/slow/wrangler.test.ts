import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "smol-toml";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { COMPATIBILITY_DATE } from "../../src/protocol/compatibility.ts";
import { cleanEnv, REPO, run, tempFolder } from "../support/server.ts";

const offline = { CLOUDFLARE_CF_FETCH_ENABLED: "false", WRANGLER_SEND_METRICS: "false", WRANGLER_HIDE_BANNER: "true" };

// A copy, so that the checkout's own dist and .dev.vars are left alone.
let cwd: string;
beforeAll(() => {
  cwd = tempFolder();
  for (const name of ["src", "scripts", "package.json", "package-lock.json", "wrangler.toml", "tsconfig.base.json"]) {
    cpSync(join(REPO, name), join(cwd, name), { recursive: true });
  }
  // A reinstall from the copy would empty the node_modules that it shares.
  writeFileSync(join(cwd, "scripts/setup.mjs"), "");
  symlinkSync(join(REPO, "node_modules"), join(cwd, "node_modules"));
});

test("Cloudflare and coord serve ask for the same runtime behaviour", () => {
  const config = parse(readFileSync(join(REPO, "wrangler.toml"), "utf8"));
  expect([config.compatibility_date, config.compatibility_flags]).toEqual([
    COMPATIBILITY_DATE,
    ["global_fetch_strictly_public"],
  ]);
});

test("npm run deploy works as a dry run", async () => {
  const { code, stdout, stderr } = await run("npm", ["run", "deploy", "--", "--dry-run"], { cwd, env: offline });
  expect([code, stderr]).toEqual([0, ""]);
  expect(stdout).toMatch(/env\.PROJECT.*Durable Object[\s\S]*env\.DIRECTORY.*Durable Object/);
});

test("npm run dev works with no manual step", async () => {
  const args = ["run", "dev", "--", "--ip", "127.0.0.1", "--port", "0", "--inspector-port", "0"];
  const child = spawn("npm", args, { cwd, env: { ...cleanEnv(), ...offline, NO_COLOR: "1" }, detached: true });
  const closed = once(child, "close");
  onTestFinished(async () => {
    process.kill(-child.pid, "SIGTERM");
    await closed;
  });
  let output = "";
  child.stdout.on("data", (chunk) => {
    output += chunk;
  });
  await expect.poll(() => output, { timeout: 90_000 }).toMatch(/Ready on http:\S+/);
  const token = /=(\w+)/.exec(readFileSync(join(cwd, ".dev.vars"), "utf8"))[1];
  const response = await fetch(`${/Ready on (http:\S+)/.exec(output)[1]}/api/p/sign_on`, {
    method: "POST",
    headers: { authorization: `Bearer ${token}` },
  });
  expect(await response.json()).toMatchObject({ session_id: "claude_1", project: "p" });
});
