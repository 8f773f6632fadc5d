import axe from "axe-core";
import { afterAll, beforeAll, expect, onTestFinished } from "vitest";
import { launch, signIn, WIDE } from "../support/browser.ts";
import { sharedServer } from "../support/shared-server.ts";

/** A server and a browser for one test file. */
export function dashboard(serverOptions = {}) {
  const server = sharedServer(serverOptions);
  let browser: Awaited<ReturnType<typeof launch>>;
  let count = 0;
  beforeAll(async () => {
    browser = await launch();
  });
  afterAll(() => browser.close());

  /** A page that fails the test on a script error, a CSP violation or a request to another origin. */
  async function newPage(options = {}) {
    const page = await browser.newPage({ viewport: WIDE, ...options });
    page.setDefaultTimeout(15_000);
    const faults = [];
    page.on("pageerror", (error) => faults.push(error.message));
    page.on(
      "console",
      (message) => /Content.Security.Policy|Trusted/.test(message.text()) && faults.push(message.text()),
    );
    page.on("request", (request) => request.url().startsWith(server.url) || faults.push(request.url()));
    onTestFinished(async () => {
      await page.close();
      expect(faults).toEqual([]);
    });
    return page;
  }

  /** Signs in to a project with a new token of that role. */
  async function open(role = "member", { project = `acme/ui${++count}`, ...options } = {}) {
    const issued = await server.http("POST", "/admin/tokens", { name: `the ${role}`, role, projects: [project] });
    const page = await newPage(options);
    await signIn(page, server.url, issued.token);
    await page.getByRole("status").getByText("Live").waitFor();
    return {
      page,
      project,
      issued,
      api: server.project(project),
      view: (query) => page.goto(`${server.url}/#/${project}?view=${query}`),
      sees: (text) => page.getByText(text).first().waitFor(),
      press: (name, within = page) => within.getByRole("button", { name, exact: true }).click(),
      panel: (name) => page.getByRole("region", { name }),
    };
  }
  return { server, newPage, open };
}

export async function seriousFindings(page) {
  await page.evaluate(axe.source);
  const { violations } = await page.evaluate(() => globalThis.axe.run());
  return violations
    .filter(({ impact }) => impact === "serious" || impact === "critical")
    .map(({ id, nodes }) => `${id}: ${nodes.map((node) => node.html).join(" ")}`);
}
