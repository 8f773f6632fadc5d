import { expect, onTestFinished, test } from "vitest";
import { chooseTransport } from "../../src/protocol/links.ts";
import { standIn } from "../support/chats/stand-in.ts";
import { telegram } from "../support/chats/telegram.ts";
import { makeRepository } from "../support/repository.ts";
import { coord, ROOT } from "../support/server.ts";
import { sharedServer } from "../support/shared-server.ts";
import { chatProject, pairedChat } from "./setting.ts";

const server = sharedServer({ env: { COORD_ALLOW_PRIVATE_URLS: "1" } });
const paired = () => pairedChat(server, "telegram", telegram);

test("a restart in mid-delivery loses nothing, with no request to prompt it", async () => {
  const { chat, me, shown } = await paired();
  chat.faults.push("hang");
  for (const body of ["in flight", "behind it"]) await me.call("send_message", { to: "human", body });
  await expect.poll(() => chat.hung).toBe(1);
  await server.bounce();
  await shown("behind it");
  expect(chat.messages.at(-2).text).toContain("in flight");
});

test("an asker that did not wait gets one notice, and a reader's doctor shows the remedy", async () => {
  const { chat, me, listed, project, connect } = await paired();
  chat.faults.push(...Array(50).fill(chat.rejection));
  const { id } = await me.call("send_message", { to: "human", body: "Anyone?" });
  await expect.poll(listed).toMatchObject([{ failing: true }]);
  expect((await me.call("list_tasks")).notices).toEqual([
    expect.stringMatching(`Question ${id} is undeliverable.*kicked`),
  ]);
  expect((await me.call("list_tasks")).notices).toBeUndefined();

  const [{ remedy }] = await listed();
  const { token } = await server.http("POST", "/admin/tokens", { name: "looker", role: "reader", projects: ["*"] });
  const doctor = await coord(["doctor", "--url", server.url, "--token", token, "--project", project]);
  const { root } = makeRepository(server);
  const hookless = await coord(["doctor", "--url", server.url, "--token", ROOT, "--project", project], { cwd: root });
  expect(hookless.stdout).toContain("The hooks are missing");
  for (const { stdout } of [doctor, hookless, await connect([])]) expect(stdout).toContain(remedy);
});

test("a reply that only begins with a slash is an answer", async () => {
  const { chat, ask, mail } = await paired();
  await chat.reply("lead", (await ask("Which path?")).message, "/task/list");
  expect(await mail()).toMatchObject([{ body: "/task/list" }]);
});

test("a question that another chat got is not undeliverable", async () => {
  const { chat, me, project, listed } = await paired();
  const other = await telegram();
  onTestFinished(other.close);
  const { pairing } = await server.http("POST", `/admin/integrations/${project}`, {
    kind: "telegram",
    ...other.settings,
  });
  await other.say("lead", `/pair ${pairing.code}`);
  chat.faults.push(...Array(50).fill(chat.rejection));
  const { id } = await me.call("send_message", { to: "human", body: "Anyone?" });
  await expect.poll(listed).toMatchObject([{ failing: true }, { failing: false }]);
  const { messages, notices } = await me.call("read_messages", { thread: id });
  expect([messages[0].recipients, notices]).toEqual([[{ to: "human", state: "queued" }], undefined]);
});

test("credentials that the service will not register leave the link as it was", async () => {
  const { chat, project, ask, mail } = await paired();
  chat.faults.push(undefined, [400, { ok: false, description: "bad webhook" }]);
  const { error } = await server.http("POST", `/admin/integrations/${project}`, { kind: "telegram", ...chat.settings });
  expect(error.message).toContain("nothing was saved");
  await chat.reply("lead", (await ask("Still there?")).message, "yes");
  expect(await mail()).toMatchObject([{ body: "yes" }]);
});

test("a webhook that answers 410 is disabled, and goes on where it stopped once it is enabled", async () => {
  const { api, project, listed, connect } = await chatProject(server, "telegram", telegram);
  const keys = [];
  const receiver = await standIn(({ body }) => keys.push(body.data.key) && [200, {}]);
  onTestFinished(receiver.close);
  receiver.faults.push([410, {}]);
  const settings = { kind: "webhook", url: `${receiver.url}/SECRET`, types: ["data"] };
  const { id } = await server.http("POST", `/admin/integrations/${project}`, settings);
  await api.call("increment", { scope: "s", key: "first" });
  await expect.poll(listed).toMatchObject([{ disabled: true, remedy: expect.stringContaining(`--retry ${id}`) }]);
  await api.call("increment", { scope: "s", key: "second" });
  expect((await connect([])).stdout).toContain("disabled");
  expect(JSON.stringify(await server.http("GET", `/api/links/${project}`))).not.toContain("SECRET");
  expect(receiver.attempts).toHaveLength(1);
  await connect(["--retry", id]);
  await expect.poll(() => keys).toEqual(["first", "second"]);
});

test.each([
  [["webhook", "listen"], { can_listen: true }, [], "listen"],
  [["webhook", "listen"], { can_listen: true, allows_private: true }, [], "listen"],
  [["webhook", "listen"], { can_listen: true, is_public: true }, [], "webhook"],
  [["webhook", "listen"], { can_listen: true }, ["public_url"], "webhook"],
  [["webhook", "listen"], { can_listen: true, is_public: true }, ["app_token"], "listen"],
  [["webhook", "listen"], {}, [], /no public HTTPS address.*coord serve/],
  [["webhook"], { can_listen: true }, [], /no public HTTPS address/],
  [["listen"], { is_public: true }, [], /has no webhooks/],
])("a service with %j, on a server with %j and given %j: %s", (transports, abilities, given, expected) => {
  const service = { title: "X", transports, fields: [{ name: "app_token", transport: "listen" }] };
  const { transport, problem } = chooseTransport(service, abilities, given);
  expect(transport ?? problem).toEqual(typeof expected === "string" ? expected : expect.stringMatching(expected));
});
