import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { describe, expect, onTestFinished, test } from "vitest";
import { COORD, cleanEnv, coord, ROOT, startCoord, startServer, tempFolder, USER_NODE } from "../support/server.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer();
let count = 0;

function setUp() {
  const name = `cli${++count}`;
  const env = { COORD_URL: server.url, COORD_TOKEN: server.token, COORD_PROJECT: name };
  const cwd = tempFolder();
  function start(args, more = {}) {
    const running = startCoord(args, { cwd, env: { ...env, ...more } });
    onTestFinished(() => running.child.kill("SIGKILL"));
    return running;
  }
  const cli = (args, options = {}) => coord(args, { cwd, ...options, env: { ...env, ...options.env } });
  const file = (path) => (existsSync(join(cwd, path)) ? readFileSync(join(cwd, path), "utf8") : undefined);
  return { env, cli, start, file, api: server.project(name), admin: server.project(name, ROOT) };
}

test("everyday commands are readable, and no control character reaches the terminal", async () => {
  const { api, cli } = setUp();
  const nasty = "\u001b]0;owned\u0007\u009b2J\r\u202e!";
  const me = await api.signOn("me", { summary: nasty });
  await me.call("add_tasks", { tasks: [{ id: "a", title: "Fix login", description: nasty, paths: "src" }] });
  await me.call("claim_task");
  await me.call("claim_paths", { paths: "docs", reason: nasty });
  await me.call("send_message", { to: "human", body: nasty, options: ["yes"] });
  for (const [args, expected] of [
    [["status"], /SESSION +MACHINE.*\nme +- +- +a +docs, src[\s\S]*1 in_progress[\s\S]*1 question/],
    [["tasks"], /a +in_progress +normal +me +Fix login/],
    [["tasks", "a"], /owned/],
    [["claims"], /docs +me +exclusive/],
    [["inbox"], /me → human[\s\S]*Options: yes/],
    [["call", "get_context"], /"session_id": "me"/],
    [["inbox", "--json"], /"from":"me"/],
  ]) {
    const { stdout } = await cli(args);
    expect(stdout).toMatch(expected);
    expect(stdout.replaceAll("\n", "")).not.toMatch(/[\p{Cc}\u202e]/u);
  }
  expect(JSON.parse((await cli(["inbox", "--json"])).stdout).messages[0].body).toBe(nasty);
});

test("send, inbox and answer", async () => {
  const { api, cli } = setUp();
  const me = await api.signOn("me");
  expect((await cli(["send", "me", "-"], { input: "from stdin" })).stdout).toMatch(/Sent #\d+ to me \(delivered\)/);
  const { id } = await me.call("send_message", { to: "human", body: "Ship?" });
  expect((await cli(["answer", `#${id}`, "go", "ahead", "--token", ROOT])).code).toBe(0);
  const env = { COORD_HANDLE: me.handle };
  expect((await cli(["inbox", "--ack"], { env })).stdout).toMatch(/from stdin[\s\S]*human:root → me[\s\S]*go ahead/);
  expect((await cli(["inbox"], { env })).stdout).toBe("No mail.\n");
});

test("a failure exits non-zero with its cause, as JSON too", async () => {
  const { cli } = setUp();
  const { code, stdout } = await cli(["call", "increment", '{"scope":"s","kye":"k"}', "--json"]);
  expect([code, JSON.parse(stdout).error]).toEqual([
    1,
    { code: "invalid_argument", message: expect.stringContaining("Did you mean key?") },
  ]);
  expect(await cli(["call", "increment", "{"])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("one JSON object"),
  });
});

test("tokens are issued, listed and revoked, with no flags beside this machine's own server", async () => {
  const env = { XDG_DATA_HOME: tempFolder() };
  const own = await startServer({
    data: join(env.XDG_DATA_HOME, "session-coordinator"),
    env: { COORD_ADMIN_TOKEN: "" },
  });
  onTestFinished(() => own.stop());
  const created = await coord(
    ["token", "create", "ci", "--projects", "acme/*", "--role", "reader", "--expires", "1d", "--json"],
    { env },
  );
  const { id, token } = JSON.parse(created.stdout);
  expect((await coord(["token", "list"], { env })).stdout).toMatch(new RegExp(`${id} +ci +reader +acme/\\*`));
  expect((await coord(["token", "list"], { env: { ...env, CLAUDE_CODE_SESSION_ID: "agent" } })).stderr).toContain(
    "admin role",
  );
  expect((await coord(["call", "configure_project"], { env })).code).toBe(0);
  expect((await coord(["token", "list"], { env: { ...env, COORD_TOKEN: token } })).stderr).toContain(
    "came from COORD_TOKEN",
  );
  expect((await coord(["watch", "--types", "task.don"], { env })).stderr).toContain("No event has the type task.don");
  await coord(["token", "revoke", token], { env });
  expect((await coord(["status", "--token", token], { env })).stderr).toContain("unknown or revoked");
});

test("listen and watch go on from their cursors after a restart", async () => {
  const { api, start } = setUp();
  const me = await api.signOn("me");
  await api.call("send_message", { to: "me", body: "one" });
  const [listen, watch] = [
    start(["listen", "--json"], { COORD_HANDLE: me.handle }),
    start(["watch", "--since", "0", "--types", "message"]),
  ];
  const bodies = () =>
    listen.output.stdout
      .split("\n")
      .filter(Boolean)
      .map((line) => JSON.parse(line).body);
  await expect.poll(() => [bodies(), watch.output.stdout.includes("one")]).toEqual([["one"], true]);
  await server.bounce();
  await api.call("send_message", { to: "me", body: "two" });
  await expect
    .poll(() => [bodies(), watch.output.stdout.match(/me: \w+/g)])
    .toEqual([
      ["one", "two"],
      ["me: one", "me: two"],
    ]);
  expect((await me.call("read_messages")).messages).toHaveLength(2);
});

test("listen --exec passes the message as data, never as shell code", async () => {
  const { api, start, file } = setUp();
  const listen = start([
    "listen",
    "--as",
    "bot",
    "--once",
    "--ack",
    "--exec",
    'printf %s "$COORD_MESSAGE_BODY" > body; cat > stdin',
  ]);
  await expect.poll(() => listen.output.stderr).toContain("Listening as bot");
  const body = "'; touch owned; $(touch owned) `touch owned`";
  await api.call("send_message", { to: "bot", body });
  expect(await listen.exited).toBe(0);
  expect([file("body"), JSON.parse(file("stdin")).body, file("owned")]).toEqual([body, body, undefined]);
  expect((await api.call("list_messages", { inbox: "bot" })).messages).toEqual([]);
});

describe("lock", () => {
  const LONG = ["sh", "-c", "(trap '' TERM; exec sleep 100) & echo $! > pid; wait"];
  const isRunning = (pid) => existsSync(`/proc/${pid}`) && !/\) Z/.test(readFileSync(`/proc/${pid}/stat`, "utf8"));

  test("runs commands one at a time, renews past its TTL, and passes on the exit code", async () => {
    const { cli, file, api } = setUp();
    const job = (seconds) =>
      cli(["lock", "db", "--ttl", "3", "--", "sh", "-c", `echo in >> log; sleep ${seconds}; echo out >> log; exit 7`]);
    const first = job(4);
    await expect.poll(() => file("log")).toBe("in\n");
    expect((await cli(["lock", "db", "--wait", "0", "--", "true"])).stderr).toContain("is held by lock-");
    expect((await Promise.all([first, job(0)])).map(({ code }) => code)).toEqual([7, 7]);
    expect(file("log")).toBe("in\nout\nin\nout\n");
    expect((await api.call("get_context")).active_sessions).toEqual([]);
  });

  test.each(["an admin frees it", "the server goes away", "coord is killed"])(
    "stops the command and its children when %s",
    async (how) => {
      const { start, file, admin } = setUp();
      const lock = start(["lock", "db", "--ttl", "3", "--", ...LONG]);
      await expect.poll(() => file("pid")).toMatch(/\d+\n/);
      if (how === "an admin frees it") await admin.call("release_paths", { paths: "lock:db", force: true });
      else if (how === "coord is killed") lock.child.kill("SIGKILL");
      else await server.stop();
      const code = await lock.exited;
      if (how === "the server goes away") await server.bounce();
      if (how !== "coord is killed")
        expect([code, lock.output.stderr]).toEqual([1, expect.stringContaining("Lost lock:db")]);
      await expect.poll(() => isRunning(file("pid").trim())).toBe(false);
    },
  );
});

test("channel pushes mail to an SDK client, which can reply", async () => {
  const { api, env } = setUp();
  const mate = await api.signOn("mate");
  const client = new Client({ name: "test", version: "1" });
  const pushed = [];
  client.fallbackNotificationHandler = async (notification) => void pushed.push(notification);
  await client.connect(
    new StdioClientTransport({
      command: USER_NODE,
      args: [COORD, "channel", "--as", "me"],
      cwd: tempFolder(),
      env: { ...cleanEnv(), ...env },
    }),
  );
  expect(client.getServerCapabilities().experimental).toEqual({ "claude/channel": {} });
  const { id } = await mate.call("send_message", { to: "me", body: "hello" });
  await expect
    .poll(() => pushed)
    .toMatchObject([
      { method: "notifications/claude/channel", params: { content: "hello", meta: { id: String(id), from: "mate" } } },
    ]);
  expect((await api.call("list_messages", { inbox: "me" })).messages).toHaveLength(1);
  await client.callTool({ name: "send_message", arguments: { to: "mate", body: "hi", reply_to: id } });
  expect((await mate.call("read_messages")).messages).toMatchObject([{ from: "me", reply_to: id }]);

  const body = "long ".repeat(13_000);
  const long = await mate.call("send_message", { to: "me", body });
  await expect.poll(() => pushed[1]?.params.content).toContain(`Call read_messages with thread ${long.id}`);
  expect(pushed[1].params.content.length).toBeLessThan(40_000);
  const read = async (args) =>
    JSON.parse((await client.callTool({ name: "read_messages", arguments: args })).content[0].text);
  const { left_out } = await read({ thread: long.id });
  expect(left_out.read.tool).toBe("read_messages");
  const first = await read({ cursor: left_out.fields[0].cursor });
  expect(JSON.parse(first.part + (await read({ cursor: first.next_cursor })).part)).toBe(body);
  await client.close();
  await expect.poll(async () => (await api.call("get_session", { session_id: "me" })).state).toBe("signed_off");
});
