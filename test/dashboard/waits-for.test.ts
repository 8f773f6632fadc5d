import { expect, test } from "vitest";
import { signIn } from "../support/browser.ts";
import { ROOT } from "../support/server.ts";
import { dashboard } from "./support.ts";

const { server, open, newPage } = dashboard();

test("a task shows what it waits for to those who may read that project, and becomes ready when it is done", async () => {
  const { page, project } = await open("reader");
  const other = await server.project("acme/api").signOn();
  await other.call("add_tasks", { tasks: [{ id: "routes", title: "Write the routes" }] });
  const task = { id: "page", title: "Build the page", waits_for: [{ project: "acme/api", id: "routes" }] };
  await server.project(project, ROOT).call("add_tasks", { tasks: [task] });
  const rootPage = await newPage();
  await signIn(rootPage, server.url, ROOT);
  await rootPage.getByRole("link", { name: project }).first().waitFor();
  for (const each of [page, rootPage]) await each.goto(`${server.url}/#/${project}?view=tasks&task=page`);
  const shownOn = (each) => () => each.getByRole("dialog", { name: "Build the page" }).innerText();

  await expect.poll(shownOn(rootPage)).toMatch(/^page\s+waiting.*Waits for\s+acme\/api#routes\s+Written/ms);
  await expect.poll(shownOn(page)).toMatch(/Waits for\s+a task in another project\s+Written/);
  await other.call("claim_task", { id: "routes" });
  await other.call("update_task", { id: "routes", status: "done" });
  await expect.poll(shownOn(page)).toMatch(/^page\s+ready/m);
});
