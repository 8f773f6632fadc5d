import { expect, test } from "vitest";
import { signedPost, slack } from "../support/chats/slack.ts";
import { chatScenario } from "./scenario.ts";
import { chatProject, pairedChat } from "./setting.ts";

const server = chatScenario("slack", slack, { transport: "listen" });
const paired = () => pairedChat(server, "slack", slack, "listen");

test("a wrong app-level token is named, and a link that listens takes no requests", async () => {
  const { chat, project, link } = await chatProject(server, "slack", slack, "listen");
  const wrong = { kind: "slack", transport: "listen", ...chat.settings, app_token: "xapp-wrong" };
  const { error } = await server.http("POST", `/admin/integrations/${project}`, wrong);
  expect(error.message).toContain("for the app_token");
  const request = signedPost(`${server.url}/chat/${(await link()).id}`, "{}", "application/json", { secret: "" });
  expect((await fetch(...request)).status).toBe(401);
});

test("an acknowledgement carries the answer only where Slack takes one", async () => {
  const { socket } = (await paired()).chat;
  const payload = { type: "url_verification", challenge: "c" };
  expect(await socket.send("events_api", payload, true)).toEqual({ body: { challenge: "c" } });
  expect(await socket.send("events_api", payload)).toEqual({ body: {} });
  socket.open()[0].send("not JSON");
  expect(await socket.send("slash_commands", { command: "/unknown" }, true)).toEqual({ body: {} });
});

test("a refresh leaves no gap, and what is said while the connection is down takes effect once", async () => {
  const { chat, api, listed } = await paired();
  const [first] = chat.socket.open();
  const closed = new Promise((resolve) => first.on("close", () => resolve(chat.socket.connections)));
  for (const reason of ["warning", "refresh_requested"]) first.tell({ type: "disconnect", reason });
  await chat.say("lead", "/task During");
  expect([await closed, await listed()]).toMatchObject([2, [{ failing: false }]]);
  chat.socket.open()[0].terminate();
  await chat.say("lead", "/task After");
  expect((await api.call("list_tasks")).tasks).toMatchObject([{ title: "During" }, { title: "After" }]);
});

test("a second connection is explained while listening goes on, until it has gone", async () => {
  const { chat, listed, settle } = await paired();
  chat.socket.others = 1;
  chat.socket.open()[0].terminate();
  await expect.poll(async () => JSON.stringify(await listed())).toContain("Another program is connected");
  await settle();
  chat.socket.others = 0;
  chat.socket.open()[0].tell({ type: "disconnect", reason: "refresh_requested" });
  await expect.poll(listed).toMatchObject([{ failing: false }]);
});

test.for([
  ["Turn on Socket Mode", (chat) => Object.assign(chat.socket, { enabled: false })],
  ["connections:write", (chat) => Object.assign(chat.tokens, { app: "another" })],
])("a listener that is refused says: %s", async ([remedy, spoil]) => {
  const { chat, listed } = await paired();
  spoil(chat);
  chat.socket.open()[0].terminate();
  await expect.poll(async () => JSON.stringify(await listed())).toContain(remedy);
  expect(JSON.stringify(await listed()) + server.log()).not.toContain("SECRET");
});
