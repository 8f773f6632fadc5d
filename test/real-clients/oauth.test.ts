import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { launch } from "../support/browser.ts";
import { claudeEnv, makeHome, runClaude, tool } from "../support/claude-code.ts";
import { startMockModel } from "../support/mock-model.ts";
import { allow, certificate, publishClient, tlsProxy } from "../support/oauth.ts";
import { sharedServer } from "../support/shared-server.ts";

const tls = certificate();
const server = sharedServer({ env: tls.trust });

/** Runs `claude mcp login` in a terminal, and hands `browse` the URL that it would open. */
async function logIn(home, env, browse) {
  const model = await startMockModel({ steps: [] });
  onTestFinished(() => model.close());
  const login = spawn("script", ["-qec", "stty cols 2000; claude mcp login --no-browser coord", "/dev/null"], {
    cwd: join(home, "work"),
    env: { ...claudeEnv(home, model.url), ...env },
  });
  onTestFinished(() => login.kill());
  const ended = once(login, "close");
  let output = "";
  login.stdout.on("data", (chunk) => {
    output += chunk;
  });
  const printed = /(https?:\/\/[\d.:]+\/authorize\?[!-~]+)[^!-~]/;
  await expect.poll(() => output, { timeout: 60_000 }).toMatch(printed);
  await browse(new URL(printed.exec(output)[1]));
  expect((await ended)[0], output).toBe(0);
}

test("claude mcp login gets in behind a TLS proxy, refreshes, and is cut off by revocation", async () => {
  const paths = [];
  const origin = await tlsProxy(tls, server.url, paths);
  const document = await publishClient(tls, {
    client_name: "Claude Code",
    redirect_uris: ["http://localhost/callback", "http://127.0.0.1/callback"],
  });
  const env = { NODE_EXTRA_CA_CERTS: tls.file, MCP_OAUTH_CLIENT_METADATA_URL: document };
  const home = makeHome();
  await runClaude({ home, shell: `claude mcp add --transport http coord "${origin}/mcp/acme/shop?results=brief"` });
  const { code } = await server.http("POST", "/admin/invitations", { name: "newcomer", projects: ["acme/shop"] });
  const browser = await launch();
  onTestFinished(() => browser.close());
  await logIn(home, env, async (url) => {
    // With any other id, opening the page would make the server fetch a document from the internet.
    expect(url.searchParams.get("client_id")).toBe(document);
    const page = await browser.newPage({ ignoreHTTPSErrors: true });
    await page.goto(url.href);
    await allow(page, code);
  });

  const signOn = async () => (await runClaude({ home, env, steps: [tool("sign_on")] })).results[0].text;
  const exchanges = () => paths.filter((path) => path === "/token").length;
  expect(await signOn()).toContain('"session_id":"claude_1"');
  expect(exchanges()).toBe(1);

  const file = join(home, ".claude/.credentials.json");
  writeFileSync(file, readFileSync(file, "utf8").replace(/"expiresAt": ?\d+/, '"expiresAt":1'));
  expect(await signOn()).toContain('"session_id":"claude_');
  expect(exchanges()).toBe(2);

  const { grants } = await server.http("GET", "/admin/grants");
  expect(grants).toMatchObject([{ client: "Claude Code", project: "acme/shop", person: { name: "newcomer" } }]);
  await server.http("DELETE", `/admin/grants/${grants[0].id}`);
  expect((await runClaude({ home, env, shell: "claude mcp list" })).stdout).toContain("Needs authentication");
});

test("with a wrong token in a header, Claude Code shows the cause", async () => {
  const add = `claude mcp add --transport http coord ${server.url}/mcp/acme/shop --header "Authorization: Bearer wrong"`;
  const { stdout } = await runClaude({ home: makeHome(), shell: `${add} && claude mcp list && claude mcp get coord` });
  expect(stdout).toContain("unknown or revoked");
});
