import { expect, test } from "vitest";
import { NARROW, signIn } from "../support/browser.ts";
import { makeBusy } from "../support/busy-project.ts";
import { dashboard, seriousFindings } from "./support.ts";

const { server, newPage } = dashboard();

test("the first page rolls up every project, live, and leads to what needs a person", async () => {
  for (const name of ["acme/api", "acme/bad", "acme/shop", "other/secret"]) await server.project(name).signOn("cy");
  const { token } = await server.http("POST", "/admin/tokens", { name: "eve", role: "member", projects: ["acme/*"] });
  const page = await newPage({ viewport: NARROW });
  await page.route("**/acme/bad/get_summary", (route) =>
    route.fulfill({ status: 500, json: { error: { code: "internal", message: "It broke." } } }),
  );
  await signIn(page, server.url, token);
  const card = (name) => page.getByRole("region", { name });
  const order = () => page.getByRole("heading", { level: 2 }).allTextContents();
  await card("acme/bad").getByText("It broke.").waitFor();
  await card("acme/shop").getByText("working").first().waitFor();

  const { ann } = await makeBusy(server.project("acme/shop"));
  await ann.call("send_message", { to: "human", body: `<img src=x> ${"long".repeat(40)}` });
  for (const text of ["Ship it?", "<img src=x>", "Write the docs", "Out of memory", "cart-api and tax"])
    await card("acme/shop").getByText(text).waitFor();
  expect(await order()).toEqual(["acme/shop", "acme/bad", "acme/api"]);
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(NARROW.width);
  expect(await seriousFindings(page)).toEqual([]);

  await server.stop();
  await page.getByRole("status").getByText("Offline").waitFor();
  await server.bounce();
  await server.project("acme/api").signOn("newcomer");
  await card("acme/api").getByText("newcomer").waitFor();
  await page.getByRole("status").getByText("Live").waitFor();

  await page.getByRole("link", { name: "Ship it?" }).click();
  await page.getByRole("button", { name: "Yes" }).click();
  await page.getByRole("button", { name: "Yes" }).waitFor({ state: "detached" });
  await page.getByTitle("Choose another project").click();
  await page.getByText("3 projects · 1 question").waitFor();
});
