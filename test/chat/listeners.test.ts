// What holds for every listener, shown with Telegram's.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { gzipSync } from "node:zlib";
import { expect, onTestFinished, test } from "vitest";
import { ListenError } from "../../src/listeners/listener.ts";
import { failureOf, reconnectDelay } from "../../src/listeners/retry.ts";
import { failure, telegram } from "../support/chats/telegram.ts";
import { REPO, ROOT, startServer, tempFolder, USER_NODE } from "../support/server.ts";
import { sharedServer } from "../support/shared-server.ts";
import { pairedChat } from "./setting.ts";

const env = { COORD_ALLOW_PRIVATE_URLS: "1" };
const server = sharedServer({ env });
const paired = () => pairedChat(server, "telegram", telegram, "listen");
const listening = (chat) => ({ kind: "telegram", transport: "listen", ...chat.settings });
const titles = async (api) => (await api.call("list_tasks")).tasks.map(({ title }) => title);

async function ownServer(options) {
  const [own, chat] = [await startServer({ env, ...options }), await telegram({ transport: "listen" })];
  onTestFinished(async () => void (await Promise.all([own.stop(), chat.close()])));
  await own.http("POST", "/admin/integrations/p", listening(chat));
  return { own, chat, listed: async () => (await own.http("GET", "/admin/integrations/p")).integrations };
}

test("a link that listens takes no webhook, and the private route is closed even to the admin", async () => {
  const { id, listed } = await paired();
  expect(await listed()).toMatchObject([{ transport: "listen" }]);
  expect((await server.http("POST", `/chat/${id}`, {})).error.code).toBe("unauthorized");
  for (const method of ["GET", "POST"]) expect((await server.http(method, "/listen")).error.code).toBe("not_found");
  const { services, can_listen } = await server.http("GET", "/admin/services");
  expect([can_listen, services.find(({ kind }) => kind === "telegram").transports]).toEqual([
    true,
    ["webhook", "listen"],
  ]);
});

test("removing the project stops its listener", async () => {
  const { chat, project, ready } = await paired();
  await ready();
  await server.http("DELETE", `/admin/projects/${project}`);
  await expect.poll(chat.isListening).toBe(false);
});

test("after a kill, an unconfirmed update is not done again, and one sent meanwhile is done", async () => {
  const { chat, api, settle } = await paired();
  chat.queue.holdsConfirmations = true;
  await chat.say("lead", "/task Before");
  await expect.poll(() => titles(api)).toEqual(["Before"]);
  await server.stop();
  chat.queue.holdsConfirmations = false;
  await chat.say("lead", "/task Meanwhile");
  expect(chat.queue.pending.length).toBeGreaterThanOrEqual(2);
  await server.bounce();
  await settle();
  expect(await titles(api)).toEqual(["Before", "Meanwhile"]);
});

test("an update that is unknown, malformed or too large holds up nothing", async () => {
  const { chat, api, settle } = await paired();
  chat.queue.add({ update_id: 1, poll: {} });
  await chat.update({ message: { text: "/task No chat", from: {} } });
  await chat.say("lead", `/task ${"x".repeat(5_000_000)}`);
  await settle();
  expect(await titles(api)).toEqual([]);
});

test("an outage is recorded once however its errors vary, and is cleared on recovery", async () => {
  const { chat, api, listed } = await paired();
  const { seq } = await api.call("get_changes");
  chat.queue.failPolls(failure(502, "Bad Gateway"));
  await expect.poll(listed).toMatchObject([{ failing: true, last_error: expect.stringContaining("502") }]);
  chat.queue.failPolls(failure(500, "Internal Server Error"));
  const { polls } = chat.queue;
  await expect.poll(() => chat.queue.polls).toBeGreaterThan(polls);
  chat.queue.failPolls(undefined);
  await expect.poll(listed, { timeout: 30_000 }).toMatchObject([{ failing: false }]);
  expect((await api.call("get_changes")).seq).toBe(seq + 2);
});

test("a revoked token is shown, and a new one starts a new listener with nobody pairing again", async () => {
  const { chat, listed, link, ready, settle } = await paired();
  await ready();
  chat.settings.bot_token += "2";
  chat.queue.endPoll(failure(401, "Unauthorized"));
  await expect.poll(listed).toMatchObject([{ failing: true, remedy: expect.stringContaining("@BotFather") }]);
  await link();
  await settle();
  await expect.poll(listed).toMatchObject([{ failing: false }]);
  expect(server.log()).not.toContain("SECRET");
});

test("a listener that crashes leaves the server up, is shown without its token, and is started again", async () => {
  const dist = join(tempFolder(), "dist");
  mkdirSync(dist);
  symlinkSync(join(REPO, "node_modules"), join(dist, "../node_modules"), "junction");
  writeFileSync(join(dist, "package.json"), '{"type": "module"}');
  const copy = (file) => copyFileSync(join(REPO, "dist", file), join(dist, file));
  for (const file of ["coord.js", "worker.js"]) copy(file);
  writeFileSync(
    join(dist, "listen-telegram.js"),
    `import { workerData } from "node:worker_threads";
     setTimeout(() => { throw new Error("broke on " + workerData.link.settings.bot_token); });`,
  );
  const { listed } = await ownServer({ command: [USER_NODE, join(dist, "coord.js")] });
  await expect.poll(listed).toMatchObject([{ failing: true, last_error: expect.stringMatching(/broke on …$/) }]);
  copy("listen-telegram.js");
  await expect.poll(listed).toMatchObject([{ failing: false }]);
});

test("Ctrl-C ends a server that listens, and its data on a bare workerd shows the link as failing", async () => {
  const { own, chat } = await ownServer({});
  await expect.poll(chat.isListening).toBe(true);
  await own.stop("SIGINT");
  expect(own.child.exitCode).toBe(0);

  const args = ["serve", "runtime/config.capnp", "--socket-addr=http=127.0.0.1:0", "--control-fd=3"];
  const bare = spawn(createRequire(import.meta.url)("workerd").default, args, {
    cwd: own.data,
    env: { ...env, COORD_ADMIN_TOKEN: ROOT },
    stdio: ["ignore", "ignore", "ignore", "pipe"],
  });
  onTestFinished(() => void bare.kill("SIGKILL"));
  const { port } = JSON.parse((await once(createInterface(bare.stdio[3]), "line"))[0]);
  const ask = async (path, body?) => {
    const init = { method: body ? "POST" : "GET", headers: { authorization: `Bearer ${ROOT}` } };
    return (await fetch(`http://127.0.0.1:${port}${path}`, { ...init, body: JSON.stringify(body) })).json();
  };
  expect((await ask("/admin/integrations/p")).integrations).toMatchObject([
    { failing: true, remedy: expect.stringContaining("with coord serve") },
  ]);
  expect((await ask("/admin/services")).can_listen).toBe(false);
  expect((await ask("/admin/integrations/q", listening(chat))).error.message).toContain("run by coord serve");
});

test("the back-off doubles up to 30 s with jitter, and yields to what the service asks", () => {
  const waits = (random) => [1, 2, 3, 6, 5000].map((failures) => reconnectDelay(failures, undefined, () => random));
  expect([waits(0), waits(1)]).toEqual([
    [500, 1000, 2000, 15_000, 15_000],
    [1000, 2000, 4000, 30_000, 30_000],
  ]);
  expect(reconnectDelay(1, new ListenError("", { retryAfterMs: 90_000 }))).toBe(90_000);
  expect(reconnectDelay(9, new ListenError("", { retryWithinMs: 4000 }), () => 1)).toBe(4000);
});

test("a failure's message loses the link's secrets", () => {
  const { message } = failureOf(new Error("GET /bot1%3Aab and 1:ab"), { settings: { bot_token: "1:ab" } });
  expect(message).toBe("GET /bot… and …");
});

test("the Worker is under 1 MB gzipped", () => {
  expect(gzipSync(readFileSync(join(REPO, "dist/worker.js"))).length).toBeLessThan(1_000_000);
});
