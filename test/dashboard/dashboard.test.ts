import { expect, onTestFinished, test } from "vitest";
import { signIn } from "../support/browser.ts";
import { telegram } from "../support/chats/telegram.ts";
import { ROOT } from "../support/server.ts";
import { dashboard, seriousFindings } from "./support.ts";

const { server, newPage, open } = dashboard({ env: { COORD_ALLOW_PRIVATE_URLS: "1" } });

test("signing in: a wrong token is explained, a project is chosen, and a URL survives a reload", async () => {
  for (const name of ["acme/one", "acme/two"]) await server.project(name).signOn();
  const page = await newPage();
  await signIn(page, server.url, "wrong");
  await page.getByRole("alert").getByText("unknown or revoked").waitFor();
  expect(await page.getByLabel("Token").getAttribute("type")).toBe("password");
  await signIn(page, server.url, ROOT);
  await page.getByRole("link", { name: "acme/two" }).click();
  await page.getByRole("link", { name: "Claims" }).click();
  await page.reload();
  await page.getByText("Nothing is claimed").waitFor();
  expect(page.url()).toBe(`${server.url}/#/acme/two?view=claims`);
  await page.getByRole("button", { name: "Sign out" }).click();
  await page.reload();
  await page.getByLabel("Token").waitFor();
});

test("an empty project explains how to connect, then updates live without polling", async () => {
  const { page, api, project, sees, panel } = await open();
  await sees(`claude mcp add --transport http coord "${server.url}/mcp/${project}?results=brief"`);
  const me = await api.signOn("me", { machine: "laptop", summary: "Fixing login" });
  await me.call("add_tasks", { tasks: [{ id: "a", title: "Rotate keys", paths: "src/auth" }] });
  await me.call("claim_task");
  await me.call("update_task", { id: "a", status: "blocked", note: "No access" });
  for (const text of ["laptop", "Fixing login", "src/auth", "30 min left"])
    await panel("Sessions").getByText(text).waitFor();
  await panel("Blocked and failed").getByText("No access").waitFor();
  await panel("Recent activity").getByText("me signed on").waitFor();

  await page.waitForTimeout(1000);
  const requests = [];
  page.on("request", (request) => requests.push(request.url()));
  await page.waitForTimeout(2500);
  expect(requests).toEqual([]);
});

test("a question is answered with a button, or in words from the keyboard", async () => {
  const { page, api, press, panel } = await open();
  const me = await api.signOn("me");
  const ask = () =>
    me.call("send_message", { to: "human", body: "Ship it?", options: ["Yes", "No"], wait_seconds: 30 });
  const first = ask();
  await press("No");
  expect((await first).reply).toMatchObject({ from: "human:the member", body: "No" });
  await panel("Waiting for you").waitFor({ state: "detached" });

  const second = ask();
  await page.getByRole("button", { name: "Yes" }).focus();
  for (const key of ["Tab", "Tab"]) await page.keyboard.press(key);
  await page.keyboard.type("After lunch\n");
  expect((await second).reply.body).toBe("After lunch");
});

test("a task is added, edited, cancelled and retried, and drawn in the graph", async () => {
  const { page, api, view, press, sees, panel } = await open();
  await api.call("add_tasks", { tasks: { id: "base", title: "Base", priority: "low" } });
  const task = async () => (await api.call("list_tasks", { id: "t2" })).tasks[0];
  await view("tasks");
  await press("Add task");
  await page.getByLabel("Title").fill("Write docs");
  await page.getByLabel("Depends on").fill("ghost");
  await press("Save");
  await sees("ghost, which is not a task");
  await page.getByLabel("Depends on").fill("base");
  await page.getByLabel("Priority").selectOption("high");
  await press("Save");
  await panel("Waiting").getByText("Write docs").click();

  await press("Edit");
  expect(await page.getByLabel("Priority").inputValue()).toBe("high");
  await page.getByLabel("Title").fill("Write the manual");
  await page.getByLabel("Paths").fill("docs/{a,b}.md\nREADME.md");
  await api.call("update_task", { id: "t2", description: "written meanwhile" });
  await press("Save");
  await expect.poll(task).toMatchObject({
    title: "Write the manual",
    priority: "high",
    description: "written meanwhile",
    paths: ["docs/{a,b}.md", "README.md"],
  });
  await press("Cancel task");
  await press("Retry");
  await expect
    .poll(async () => (await task()).history.map((entry) => entry.status).slice(-2))
    .toEqual(["cancelled", "waiting"]);
  await page.keyboard.press("Escape");

  await page.getByRole("link", { name: "Graph" }).click();
  await page.locator(".edge").waitFor({ state: "attached" });
  const left = async (name) => (await page.getByRole("link", { name }).boundingBox()).x;
  expect(await left("Write the manual")).toBeGreaterThan(await left(/^Base/));
});

test("messages are written to a session and to a room", async () => {
  const { page, api, view, press, sees } = await open();
  const me = await api.signOn("me");
  await me.call("join_room", { room: "design" });
  await view("messages");
  await page.getByLabel("To", { exact: true }).fill("me");
  await page.getByLabel("Message", { exact: true }).fill("direct");
  await press("Send");
  await sees("delivered");
  await page.getByRole("link", { name: "# design" }).click();
  await page.getByRole("heading", { name: "# design" }).waitFor();
  await page.getByLabel("Message", { exact: true }).fill("for the room");
  await press("Send");
  await expect
    .poll(async () => (await me.call("read_messages")).messages.map((message) => message.body))
    .toEqual(["direct", "for the room"]);
});

test("knowledge is searched and deleted", async () => {
  const { page, api, view, press, sees, panel } = await open();
  const { id } = await api.call("add_note", { text: "Deploys need a VPN" });
  await api.call("share_context", { name: "plan", sections: { steps: "We are deploying on Friday" } });
  await view("knowledge");
  await press(`Delete note ${id}`);
  await press("Delete", page.getByRole("dialog"));
  await sees("No notes yet");
  await page.getByLabel("Search everything").fill("deploy");
  await panel("Best matches").getByRole("link", { name: "plan / steps" }).click();
  await press("Delete plan");
  await press("Delete", page.getByRole("dialog"));
  await expect.poll(() => api.call("search")).toEqual({ hits: [] });
});

test("an admin issues and revokes a token, frees a claim for a waiter, and ends a session", async () => {
  const { page, api, view, press, sees } = await open("admin");
  const dialog = page.getByRole("dialog");
  await view("admin");
  await press("Issue a token");
  await page.getByLabel("Name").fill("laptop");
  await press("Issue");
  const token = /Bearer (\w+)/.exec(await page.getByText("claude mcp add").textContent())[1];
  const whoami = () => server.http("GET", "/api/whoami", undefined, token);
  expect((await whoami()).role).toBe("member");
  await press("Close");
  await press("Revoke laptop");
  expect(await page.content()).not.toContain(token);
  await press("Revoke", dialog);
  await expect.poll(whoami).toHaveProperty("error");

  const [holder, waiter] = [await api.signOn("holder"), await api.signOn("waiter")];
  await holder.call("claim_paths", { paths: "src/a.ts" });
  await view("claims");
  await sees("src/a.ts");
  const waiting = waiter.call("claim_paths", { paths: "src", wait_seconds: 30 });
  await sees("is waiting for");
  await press("Free src/a.ts");
  await press("Free", dialog);
  await waiting;
  await view("overview");
  await press("End holder");
  await press("End", dialog);
  await sees("ended holder");
});

test("an admin is guided through connecting a chat, and sees who paired", async () => {
  const chat = await telegram();
  onTestFinished(chat.close);
  const { page, api, view, press, sees } = await open("admin");
  await view("admin");
  await press("Connect Telegram");
  const arrival = page.getByLabel("How messages arrive");
  expect(await arrival.inputValue()).toBe("listen");
  await arrival.selectOption("webhook");
  await sees("@BotFather");
  await page.getByText("Other addresses").click();
  await page.getByLabel("The service's API").fill(chat.settings.api_url);
  await page.getByLabel("Bot token").fill("1:wrong");
  await press("Check and connect");
  await sees("Unauthorized");
  await page.getByLabel("Bot token").fill(chat.settings.bot_token);
  await press("Check and connect");
  await chat.say("lead", `/pair ${await page.locator("dialog pre").textContent()}`);
  await press("Close");
  await page.getByRole("button", { name: "Unpair lead" }).waitFor();

  await expect.poll(() => chat.messages).toHaveLength(1);
  chat.faults.push(...Array(50).fill([...chat.rejection, { "retry-after": "600" }]));
  await api.call("send_message", { to: "human", body: "Anyone?" });
  const banner = page.locator(".banner", { hasText: /is failing.*kicked/ });
  await banner.waitFor();
  expect(await seriousFindings(page)).toEqual([]);
  chat.faults.length = 0;
  await press("Replace credentials");
  await page.getByText("Other addresses").click();
  await page.getByLabel("The service's API").fill(chat.settings.api_url);
  await page.getByLabel("Bot token").fill(chat.settings.bot_token);
  await press("Check and connect");
  await sees("its people stay paired.");
  await banner.waitFor({ state: "detached" });
  await expect.poll(() => chat.messages.at(-1).text).toContain("Anyone?");
});

test("it shows that it is offline, catches up, and signs out when its token is revoked", async () => {
  const { page, api, sees, issued } = await open();
  await page.route("**/api/**", (route) => route.abort());
  await server.stop();
  await sees("Offline");
  await page.context().setOffline(true);
  await server.bounce();
  await api.signOn("latecomer");
  await page.unroute("**/api/**");
  await page.context().setOffline(false);
  await sees("latecomer signed on");
  await sees(/^Live$/);
  await server.http("DELETE", `/admin/tokens/${issued.id}`);
  await sees("The token was revoked");
});

test("with 5,000 tasks only what is in view is drawn, and one change reads one task", async () => {
  const { page, api, view, sees } = await open();
  const task = (n) => ({ id: `t${n}`, title: `Task ${n}`, depends_on: n % 10 ? [`t${n - 1}`] : [] });
  for (let k = 0; k < 5; k++)
    await api.call("add_tasks", { tasks: Array.from({ length: 1000 }, (_, n) => task(k * 1000 + n)) });
  const elements = () => page.locator("main *").count();
  await view("tasks");
  await sees("4,500");
  expect(await elements()).toBeLessThan(1000);
  await view("tasks&layout=graph");
  await page.locator(".node").first().waitFor();
  await page.locator(".graph").evaluate((graph) => graph.scrollTo(0, graph.scrollHeight));
  await sees("Task 4990");
  expect(await elements()).toBeLessThan(1000);

  await page.waitForTimeout(1000);
  const read = page.waitForResponse(/read_task_graph/);
  await api.call("update_task", { id: "t4990", title: "Renamed" });
  expect((await (await read).json()).tasks).toHaveLength(1);
  await sees("Renamed");
});

test("a task is deleted only after a confirmation, and leaves the board", async () => {
  const { page, api, view, press, sees, panel } = await open();
  await api.call("add_tasks", { tasks: [{ title: "Base" }, { title: "Mistake", depends_on: "t1" }] });
  const confirmation = (id) => page.getByRole("dialog", { name: `Delete task ${id}?` });
  await view("tasks&task=t1");
  await press("Delete task t1");
  await press("Delete", confirmation("t1"));
  await sees("Open tasks depend on t1: t2");
  await press("Keep it");
  await press("Close");

  await panel("Waiting").getByText("Mistake").click();
  await press("Delete task t2");
  expect((await api.call("list_tasks")).tasks).toHaveLength(2);
  await press("Delete", confirmation("t2"));
  await page.getByText("Mistake").first().waitFor({ state: "detached" });
  expect(await page.getByRole("dialog").count()).toBe(0);
  expect((await api.call("list_tasks")).tasks).toMatchObject([{ id: "t1", status: "ready" }]);
});
