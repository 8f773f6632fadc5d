// Sixteen clients work while the server is killed. Every call is retried under one request_id until it has a definite
// answer, so the history holds no call whose outcome is unknown.
import { once } from "node:events";
import { cpSync, rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import WebSocket from "ws";
import { seeded } from "../support/random.ts";
import { startServer, tempFolder } from "../support/server.ts";

const CLIENTS = 16;
const PROJECT = "faults";
const SESSION_TTL = 2;

/** `plant` breaks the system on purpose: "amnesia" rolls the disk back, and "double" retries with no request_id. */
export async function runWorkload({ kills, seed, plant = "" }) {
  let server = await startServer();
  const calls = [];
  const streamed = [];
  let clock = 0;
  let running = true;

  async function client(name, random) {
    let count = 0;
    const unique = () => `${name}-${++count}`;
    const pick = (size) => Math.floor(random() * size);

    async function call(op, args = {}, keyed = true) {
      const sent = {
        ...args,
        handle: `handle-${name}`,
        request_id: keyed && plant !== "double" ? unique() : undefined,
      };
      const start = ++clock;
      for (;;) {
        const result = await server.http("POST", `/api/${PROJECT}/${op}`, sent, server.token).catch(() => undefined);
        // Some replies are thrown away too, as if lost on the way back.
        if (!result || result.error?.code === "unavailable" || random() < 0.03) {
          await sleep(20);
          continue;
        }
        calls.push({ client: name, op, args, result, start, end: ++clock });
        if (result.error?.code === "session_expired") await signOn();
        return result;
      }
    }
    const signOn = () => call("sign_on", { session_id: name, ttl_seconds: SESSION_TTL }, false);

    let ack = null;
    async function readMail() {
      const result = await call("read_messages", { ack }, false);
      ack = result.ack ?? ack;
      return result.error || result.messages.length > 0;
    }

    const ACTIONS = [
      () => call("increment", { scope: "counters", key: `c${pick(3)}` }),
      async function compareAndSet() {
        const at = { scope: "registers", key: `r${pick(2)}` };
        const { version } = await call("retrieve_data", at, false);
        if (version !== undefined) await call("store_data", { ...at, value: unique(), if_version: version });
      },
      // Nothing but the lock and its fence protects this read and write.
      async function countUnderLock() {
        const at = { scope: "guarded", key: `lock:l${pick(4)}` };
        const { fence } = await call("claim_paths", {
          paths: at.key,
          ttl_seconds: 1,
          wait_seconds: random() < 0.3 ? 0.1 : 0,
        });
        const { found, value } = fence ? await call("retrieve_data", at, false) : {};
        if (found === undefined) return;
        if (random() < 0.1) await sleep(1300);
        await call("store_data", { ...at, value: (value ?? 0) + 1, fence });
        await call("release_paths", { paths: at.key });
      },
      async function work() {
        await call("add_tasks", { tasks: { id: unique(), title: "t", paths: `src/m${pick(24)}` } });
        const { task, fence } = await call("claim_task");
        if (!task) return;
        if (random() < 0.03) {
          await sleep(SESSION_TTL * 1000 + 300);
          await signOn();
        }
        await call("update_task", { id: task.id, status: "done", fence });
      },
      () => call("send_message", { to: `c${pick(CLIENTS)}`, body: unique() }),
      readMail,
    ];

    await signOn();
    while (running) await ACTIONS[pick(ACTIONS.length)]();
    return async () => {
      while (await readMail());
    };
  }

  let socket: WebSocket;
  let listening = true;
  async function listen() {
    while (listening) {
      const since = streamed.at(-1)?.seq ?? 0;
      socket = new WebSocket(`${server.url}/events/${PROJECT}?since=${since}`, {
        headers: { authorization: `Bearer ${server.token}` },
      });
      socket.on("message", (data) => streamed.push(JSON.parse(data)));
      await once(
        socket.on("error", () => {}),
        "close",
      ).catch(() => sleep(20));
    }
  }

  const random = seeded(seed);
  const listener = listen();
  const working = Promise.all(Array.from({ length: CLIENTS }, (_, n) => client(`c${n}`, seeded(seed * 100 + n))));
  const [objects, backup] = [join(server.data, "objects"), tempFolder()];
  let log = "";
  for (let kill = 0; kill < kills; kill++) {
    await sleep(700 + random() * 1000);
    await server.stop("SIGKILL");
    log += server.log();
    if (plant === "amnesia" && kill === 0) cpSync(objects, backup, { recursive: true });
    if (plant === "amnesia" && kill === 1) {
      rmSync(objects, { recursive: true });
      cpSync(backup, objects, { recursive: true });
    }
    server = await server.restart();
  }
  await sleep(500);
  running = false;
  const drains = await working;
  // A rolled-back inbox refuses its owner's ack for ever.
  if (plant !== "amnesia") await Promise.all(drains.map((drain) => drain()));

  const api = server.project(PROJECT);
  async function everything(op, args, field, cursor = undefined) {
    const page = await api.call(op, { ...args, limit: 1000, cursor });
    return page[field].concat(page.next_cursor ? await everything(op, args, field, page.next_cursor) : []);
  }
  const events = await everything("get_changes", { since: 0 }, "events");
  for (let waited = 0; waited < 200 && (streamed.at(-1)?.seq ?? 0) < events.at(-1).seq; waited++) await sleep(50);
  const data = {};
  for (const scope of ["counters", "registers", "guarded"]) {
    data[scope] = Object.fromEntries(
      (await everything("read_scope", { scope }, "entries")).map(({ key, value }) => [key, value]),
    );
  }
  const tasks = await everything("list_tasks", {}, "tasks");
  listening = false;
  await server.stop();
  await listener;
  return { calls, events, streamed, data, tasks, log: log + server.log() };
}
