import { createHash } from "node:crypto";
import { expect, test } from "vitest";
import { NARROW, signIn } from "../support/browser.ts";
import { dashboard, seriousFindings } from "./support.ts";

const { server, newPage, open } = dashboard();
const MARKUP = "<img src=x onerror=alert(1)><i>ana</i>";

const invite = (name, more = {}) =>
  server.http("POST", "/admin/invitations", { name, projects: ["acme/join"], ...more });
const redeem = (link) => server.http("POST", "/join", { code: link.split("#")[1] });
const join = async (name, more = {}) => redeem((await invite(name, more)).url);
const whoami = (token) => server.http("GET", "/api/whoami", undefined, token);
const press = (within, name) => within.getByRole("button", { name, exact: true }).click();
const offeredLink = async (page) => (await page.getByText(/^coord join http/).textContent()).split(" ")[2];
const signedInAs = (page, name) => page.locator(".account").getByText(name).waitFor({ state: "attached" });

async function addressesIn(page) {
  const { entries } = await (await page.context().newCDPSession(page)).send("Page.getNavigationHistory");
  return entries.map(({ url }) => url).join(" ");
}

async function expectSound(page) {
  expect(await page.locator("main i").count()).toBe(0);
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(page.viewportSize().width);
  expect(await seriousFindings(page)).toEqual([]);
}

test("a link explains itself, is used only by its button, and leaves a command for the terminal", async () => {
  const { url, code } = await invite(MARKUP, { access_seconds: 7200 });
  const page = await newPage({ viewport: NARROW, colorScheme: "dark" });
  await page.goto(`${url};echo#${code}`);
  await page.getByRole("heading", { name: `root invited ${MARKUP}` }).waitFor();
  expect(await addressesIn(page)).not.toContain(code);
  await page.reload();
  expect(await offeredLink(page)).toBe(url);
  expect(await page.locator("dl").textContent()).toMatch(/acme\/join.*member.*ends 2 h after/);
  await expectSound(page);

  await page.getByRole("button", { name: "Join and sign in" }).press("Enter");
  await page.getByRole("heading", { name: `Welcome, ${MARKUP}` }).waitFor();
  const terminal = await redeem(await offeredLink(page));
  expect((await whoami(terminal.token)).person.name).toBe(MARKUP);
  expect((await whoami(/Bearer (\w+)/.exec(await page.content())[1])).agent).toBe(true);
  await expectSound(page);
  await press(page, "Open the dashboard");
  await signedInAs(page, MARKUP);
  expect(page.url()).toBe(`${server.url}/#/acme/join`);
  await page.reload();
  await signedInAs(page, MARKUP);
});

test("a dead link says why, even when it dies while its page is open", async () => {
  const [used, withdrawn] = [await invite("used"), await invite("withdrawn")];
  const expired = await invite("expired", { expires_in_seconds: 1 });
  const page = await newPage();
  const says = (name) => page.getByRole("heading", { name }).waitFor();
  await page.goto(`${server.url}/join`);
  await page.getByText("lacks its code").waitFor();
  await page.goto(used.url);
  await says("root invited used");
  await redeem(used.url);
  await press(page, "Join and sign in");
  await says("has been used");
  await server.http("DELETE", `/admin/invitations/${withdrawn.id}`);
  await page.goto(withdrawn.url);
  await says("was withdrawn");
  await expect.poll(Date.now, { timeout: 5000 }).toBeGreaterThan(Date.parse(expired.expires_at));
  await page.goto(expired.url);
  await says("has expired");
  await page.goto(`${server.url}/join#nonsense`);
  await says("does not work");
});

test("a code signs in once, also in an open tab, and an agent token does not", async () => {
  const [first, second] = [await join("first"), await join("second")];
  const codeOf = ({ token }) => server.http("POST", "/sign-in/codes", {}, token);
  const codes = [await codeOf(first), await codeOf(second)];
  const page = await newPage();
  await signIn(page, server.url, first.agent_token);
  await page.getByRole("alert").getByText("only a person can sign in").waitFor();

  await page.goto("about:blank");
  await page.goto(codes[0].url);
  await signedInAs(page, "first");
  await page.goto(codes[1].url);
  await signedInAs(page, "second");
  await page.reload();
  await signedInAs(page, "second");
  await page.goto(codes[0].url);
  await page.getByRole("alert").getByText("coord open").waitFor();
  await press(page, "Continue as second");
  await press(page, "Sign out");
  await page.goto(codes[1].url);
  await page.getByRole("alert").getByText("coord open").waitFor();
  await page.getByLabel("Token").waitFor();
  expect(await addressesIn(page)).not.toContain("sign-in");
});

test("an admin invites, withdraws, issues an agent token, and revokes a person with all that is theirs", async () => {
  const { page, project, view, sees, panel } = await open("admin");
  const dialog = page.getByRole("dialog");
  async function makeLink(name, guest) {
    await press(page, "Invite");
    await dialog.getByLabel("Name").fill(name);
    await dialog.getByLabel("Guest for").fill("2");
    await press(page, "Make the link");
    await sees("with its unit");
    await dialog.getByLabel("Guest for").fill(guest);
    await press(page, "Make the link");
    const link = await dialog.locator("pre").textContent();
    await press(page, "Close");
    return link;
  }
  await view("admin");
  const mistake = await makeLink("mistake", "");
  await press(page, "Withdraw the link for mistake");
  await press(dialog, "Withdraw");
  await panel("Invitations").getByText("withdrawn").waitFor();
  expect((await redeem(mistake)).error.state).toBe("withdrawn");

  const guest = await redeem(await makeLink(MARKUP, "3 days"));
  expect(guest.projects).toEqual([project]);
  expect((Date.parse(guest.expires_at) - Date.now()) / 86_400_000).toBeCloseTo(3, 1);
  await press(page, "Issue a token");
  await dialog.getByLabel("Name").fill("nightly");
  await dialog.getByLabel("For an agent").check();
  await press(page, "Issue");
  expect((await whoami(await dialog.locator("pre").first().textContent())).agent).toBe(true);
  await press(page, "Close");

  const owned = page.getByRole("list", { name: `Tokens of ${MARKUP}` });
  await owned.getByText("agent", { exact: true }).waitFor();
  await expectSound(page);
  await press(page, `Revoke ${MARKUP}`);
  await press(dialog, "Revoke");
  await owned.waitFor({ state: "detached" });
  expect(await whoami(guest.agent_token)).toHaveProperty("error");
});

test("a member links a machine, and is never offered their own token for an agent", async () => {
  const { token } = await join("bo", { projects: ["acme/own"] });
  const page = await newPage();
  await signIn(page, server.url, token);
  await page.getByText("Bearer <agent token>").waitFor();
  await page.getByRole("link", { name: "Access" }).click();
  await page.getByRole("heading", { name: "Access" }).waitFor();
  await press(page, "Link a machine");
  const laptop = await redeem(await offeredLink(page));
  expect((await whoami(laptop.token)).person.name).toBe("bo");
  expect(await page.content()).not.toContain(token);
  expect(await page.getByRole("button", { name: "Invite", exact: true }).count()).toBe(0);
});

/** Lets a client in through OAuth, and gives its access token. */
async function allowApp(credential, project) {
  const [redirect_uri, code_verifier] = ["https://app.example/callback", "v".repeat(50)];
  const client = { client_name: MARKUP, redirect_uris: [redirect_uri], token_endpoint_auth_method: "none" };
  const post = (path, body, headers = {}) =>
    fetch(server.url + path, { method: "POST", body, headers, redirect: "manual" });
  const registered = await post("/register", JSON.stringify(client), { "content-type": "application/json" });
  const { client_id } = await registered.json();
  const query = new URLSearchParams({
    response_type: "code",
    client_id,
    redirect_uri,
    code_challenge: createHash("sha256").update(code_verifier).digest("base64url"),
    code_challenge_method: "S256",
    resource: `${server.url}/mcp/${project}`,
  });
  const allowed = await post(`/authorize?${query}`, new URLSearchParams({ credential }));
  const code = new URL(allowed.headers.get("location")).searchParams.get("code");
  const trade = new URLSearchParams({ grant_type: "authorization_code", client_id, code, code_verifier });
  return (await (await post("/token", trade)).json()).access_token;
}

test("a member sees whose agent did what, and revokes an app", async () => {
  const project = "acme/apps";
  const { token, agent_token } = await join("cy", { projects: [project] });
  await server.project(project, agent_token).signOn("fixer");
  const app = await allowApp(token, project);
  const ping = () => server.http("POST", `/mcp/${project}`, { jsonrpc: "2.0", id: 1, method: "ping" }, app);
  const page = await newPage({ viewport: NARROW });
  await signIn(page, server.url, token);
  for (const name of ["Sessions", "Recent activity"])
    await page.getByRole("region", { name }).getByText("cy's agent").waitFor();

  await page.getByRole("link", { name: "Access" }).click();
  await page.getByText("at app.example").waitFor();
  await expectSound(page);
  expect((await ping()).error?.code).not.toBe("unauthorized");
  await press(page, `Revoke ${MARKUP} for cy`);
  await press(page.getByRole("dialog"), "Revoke");
  await page.getByText("No app has been allowed").waitFor();
  expect((await ping()).error.code).toBe("unauthorized");
});
