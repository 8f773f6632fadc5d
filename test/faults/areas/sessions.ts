// Sixteen sessions with short leases mix increments, conditional writes, fenced claims, tasks and mail.
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import WebSocket from "ws";
import { acknowledged, allMet, refused } from "../calls.ts";
import { settle } from "../world.ts";

export { check } from "./sessions-checker.ts";

const CLIENTS = 16;
const PROJECT = "sessions";
const SESSION_TTL = 2;

async function act(world, name, calls) {
  const client = world.client(PROJECT, name, calls);
  const { pick, chance, unique } = client;
  const signOn = () => client.ask("sign_on", { session_id: name, ttl_seconds: SESSION_TTL });
  const [call, ask] = [client.call, client.ask].map((send) => async (op, args = {}) => {
    const result = await send(op, args);
    if (result.error?.code === "session_expired") await signOn();
    return result;
  });

  let ack = null;
  async function readMail() {
    const result = await ask("read_messages", { ack });
    ack = result.ack ?? ack;
    return result.error || result.messages.length > 0;
  }

  const ACTIONS = [
    () => call("increment", { scope: "counters", key: `c${pick(3)}` }),
    async function compareAndSet() {
      const at = { scope: "registers", key: `r${pick(2)}` };
      const { version } = await ask("retrieve_data", at);
      if (version !== undefined) await call("store_data", { ...at, value: unique(), if_version: version });
    },
    // Nothing but the lock and its fence protects this read and write.
    async function countUnderLock() {
      const at = { scope: "guarded", key: `lock:l${pick(4)}` };
      const wait_seconds = chance(0.3) ? 0.1 : 0;
      const { fence } = await call("claim_paths", { paths: at.key, ttl_seconds: 1, wait_seconds });
      const { found, value } = fence ? await ask("retrieve_data", at) : {};
      if (found === undefined) return;
      if (chance(0.1)) await sleep(1300);
      await call("store_data", { ...at, value: (value ?? 0) + 1, fence });
      await call("release_paths", { paths: at.key });
    },
    async function work() {
      await call("add_tasks", { tasks: { id: unique(), title: "t", paths: `src/m${pick(24)}` } });
      const { task, fence } = await call("claim_task");
      if (!task) return;
      if (chance(0.03)) {
        await sleep(SESSION_TTL * 1000 + 300);
        await signOn();
      }
      await call("update_task", { id: task.id, status: "done", fence });
    },
    () => call("send_message", { to: `c${pick(CLIENTS)}`, body: unique() }),
    readMail,
  ];

  await signOn();
  while (world.goesOn(() => allMet(met({ calls })))) {
    await ACTIONS[pick(ACTIONS.length)]();
    await sleep(pick(100));
  }
  return async () => {
    while (await readMail());
  };
}

/** Follows the event stream, resuming from its cursor, until the function that it returns is called. */
function listen({ url, token }, streamed) {
  let socket: WebSocket;
  let listening = true;
  const following = (async () => {
    while (listening) {
      const address = `${url}/events/${PROJECT}?since=${streamed.at(-1)?.seq ?? 0}`;
      socket = new WebSocket(address, { headers: { authorization: `Bearer ${token}` } }).on("error", () => {});
      socket.on("message", (data) => streamed.push(JSON.parse(data)));
      await once(socket, "close").catch(() => sleep(20));
    }
  })();
  return () => {
    listening = false;
    socket.terminate();
    return following;
  };
}

export const start = (world) => async () => {
  const [calls, streamed] = [[], []];
  const stopListening = listen(world.server, streamed);
  const drains = await Promise.all(Array.from({ length: CLIENTS }, (_, n) => act(world, `c${n}`, calls)));
  // A rolled-back inbox refuses its owner's ack for ever.
  if (world.plant !== "amnesia") await Promise.all(drains.map((drain) => drain()));

  const events = await world.everything(PROJECT, "get_changes", { since: 0 }, "events");
  const hasAll = (last) => last?.seq >= events.at(-1).seq;
  await settle(() => streamed.at(-1), hasAll, world.plant ? 0 : 30);
  await stopListening();
  const data = {};
  for (const scope of ["counters", "registers", "guarded"]) {
    const entries = await world.everything(PROJECT, "read_scope", { scope }, "entries");
    data[scope] = Object.fromEntries(entries.map(({ key, value }) => [key, value]));
  }
  return { calls, events, streamed, data, tasks: await world.everything(PROJECT, "list_tasks", {}, "tasks") };
};

export const met = ({ calls }) => ({
  calls: calls.length,
  "mail read": calls.filter(({ result }) => result.messages?.length).length,
  "conditional writes": acknowledged(calls, "store_data", "registers").length,
  "fenced writes": acknowledged(calls, "store_data", "guarded").length,
  "retried calls": calls.filter(({ tries }) => tries > 1).length,
  ...Object.fromEntries(["stale_fence", "held", "conflict"].map((code) => [code, refused(calls, code).length])),
});

export const plants = {
  "lost message"({ calls }) {
    calls.find((call) => call.result.messages?.length).result.messages.pop();
  },
  "lost update"({ calls }) {
    acknowledged(calls, "store_data", "registers")[0].args.if_version += 1;
  },
  "stale fence"({ calls, events }) {
    acknowledged(calls, "store_data", "guarded")[0].result.version = events.length + 1;
  },
  "two owners"({ events }) {
    const index = events.findIndex(({ type }) => type === "claim.granted");
    Object.assign(events[index + 1], { type: "claim.granted", data: { ...events[index].data, session_id: "thief" } });
  },
  "gap in the events"({ streamed }) {
    streamed.splice(10, 1);
  },
};
