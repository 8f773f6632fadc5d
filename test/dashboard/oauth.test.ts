import { createServer } from "node:http";
import { Client, StreamableHTTPClientTransport, UnauthorizedError } from "@modelcontextprotocol/client";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { launch } from "../support/browser.ts";
import { close, listen } from "../support/loopback.ts";
import { allow, certificate, publishClient } from "../support/oauth.ts";
import { sharedServer } from "../support/shared-server.ts";
import { seriousFindings } from "./support.ts";

const NAME = "<b>Notes</b>";
const tls = certificate();
const server = sharedServer({ env: tls.trust });
let browser: Awaited<ReturnType<typeof launch>>;
beforeAll(async () => {
  browser = await launch();
});
afterAll(() => browser.close());

/** The official SDK client, stopped at the consent page that it opens. */
async function startApp(registration) {
  const page = await browser.newPage();
  const home = createServer((_, response) => response.setHeader("content-type", "text/html").end("Back in the app"));
  const redirectUrl = `${await listen(home)}/callback`;
  onTestFinished(() => Promise.all([page.close(), close(home)]));
  const clientMetadata = { client_name: NAME, redirect_uris: [redirectUrl], token_endpoint_auth_method: "none" };
  const saved = {};
  const stored = (getter, setter) => ({
    [getter]: () => saved[getter],
    [setter]: (value) => Object.assign(saved, { [getter]: value }),
  });
  const authProvider = {
    redirectUrl,
    clientMetadata,
    clientMetadataUrl: registration === "a metadata document" ? await publishClient(tls, clientMetadata) : undefined,
    ...stored("clientInformation", "saveClientInformation"),
    ...stored("tokens", "saveTokens"),
    ...stored("codeVerifier", "saveCodeVerifier"),
    ...stored("discoveryState", "saveDiscoveryState"),
    invalidateCredentials: () => Object.assign(saved, { tokens: undefined }),
    redirectToAuthorization: (url) => page.goto(url.href),
  };
  const transport = () =>
    new StreamableHTTPClientTransport(new URL(`${server.url}/mcp/acme/shop?results=brief`), { authProvider });
  const newClient = () => new Client({ name: "test", version: "1" });
  const first = transport();
  await expect(newClient().connect(first)).rejects.toThrow(UnauthorizedError);

  async function finish() {
    await page.getByText("Back in the app").waitFor();
    await first.finishAuth(new URL(page.url()).searchParams);
    const client = newClient();
    await client.connect(transport());
    onTestFinished(() => client.close());
    return async (name) => JSON.parse((await client.callTool({ name, arguments: {} })).content[0].text);
  }
  return { page, saved, finish };
}

test.each(["registration", "a metadata document"])(
  "the SDK client gets in by %s, refreshes, and is cut off with its person",
  async (registration) => {
    const person = await server.http("POST", "/admin/tokens", { name: "member", role: "member", projects: ["acme/*"] });
    const { page, saved, finish } = await startApp(registration);
    expect(saved.clientInformation.client_id).toMatch(registration === "registration" ? /^dcr_/ : /^https:/);
    expect(await page.locator("dl").innerText()).toMatch(/<b>Notes<\/b>.*127\.0\.0\.1:\d+.*acme\/shop/s);
    await allow(page, "wrong");
    expect(await page.getByRole("alert").innerText()).toContain("unknown or revoked");
    expect(await seriousFindings(page)).toEqual([]);
    await allow(page, person.token);
    const call = await finish();
    const { session_id } = await call("sign_on");

    await server.bounce();
    const { refresh_token } = saved.tokens;
    saved.tokens.access_token = "stale";
    expect((await call("sign_off")).session.session_id).toBe(session_id);
    expect(saved.tokens.refresh_token).not.toBe(refresh_token);

    await server.http("DELETE", `/admin/tokens/${person.id}`);
    await expect(call("sign_on")).rejects.toThrow(UnauthorizedError);
    expect(saved.tokens).toBeUndefined();
  },
);

test("someone who joins on the consent page can reach the dashboard, until they sign out", async () => {
  const { url } = await server.http("POST", "/admin/invitations", { name: "newcomer", projects: ["acme/shop"] });
  const { page, finish } = await startApp("registration");
  await allow(page, url);
  await (await finish())("sign_on");
  await page.goto(`${server.url}/my-access`);
  await page.getByRole("status").getByText("Live").waitFor();
  await page.getByRole("button", { name: "Sign out" }).click();
  await expect.poll(() => page.context().cookies()).toEqual([]);
});

test("the consent page cannot be framed, and Cancel tells the app", async () => {
  const { page } = await startApp("registration");
  const consentUrl = page.url();
  await page.getByRole("link", { name: "Cancel" }).click();
  await page.waitForURL(/error=access_denied/);
  const refused = page.waitForEvent("console", (message) => message.text().includes("frame-ancestors"));
  await page.setContent(`<iframe src="${consentUrl}"></iframe>`);
  await refused;
  expect(await page.frames()[1].getByRole("button", { name: "Allow" }).count()).toBe(0);
});
