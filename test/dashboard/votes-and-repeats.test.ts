import { expect, test } from "vitest";
import { dashboard, seriousFindings } from "./support.ts";

const { open } = dashboard();

test("a reader sees a question's votes as they change", async () => {
  const { page, api, view } = await open("reader");
  const [lead, a, b] = [await api.signOn("lead"), await api.signOn("backend"), await api.signOn("frontend")];
  const options = ["Postgres", "<i>SQLite</i>", "__proto__"];
  const { id } = await lead.call("send_message", { to: "*", body: "Which database?", options });
  const vote = (who, body) => who.call("send_message", { to: "lead", body, reply_to: id });
  const rows = () => page.getByRole("list", { name: "Votes" }).getByRole("listitem").allTextContents();
  await vote(a, "postgres");
  await vote(b, "__proto__");
  await view("messages");
  await expect.poll(rows, { timeout: 15_000 }).toEqual(["Postgres1backend", "<i>SQLite</i>0", "__proto__1frontend"]);
  await vote(b, "1");
  await expect.poll(rows, { timeout: 15_000 }).toEqual(["Postgres2backendfrontend", "<i>SQLite</i>0", "__proto__0"]);
  expect(await seriousFindings(page)).toEqual([]);
});

test("adding a task that nearly repeats an open one says so", async () => {
  const { page, api, view, press } = await open();
  await api.call("add_tasks", { tasks: [{ title: "Fix the login redirect" }] });
  await view("tasks");
  await press("Add task");
  await page.getByLabel("Title").fill("fix login redirects");
  await press("Save");
  const notice = page.getByRole("status").filter({ hasText: "nearly repeats" });
  await notice.getByRole("link", { name: "t1: Fix the login redirect" }).waitFor();
  expect(await seriousFindings(page)).toEqual([]);
  await press("Dismiss");
  await notice.waitFor({ state: "detached" });
});
