import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { close, listen } from "../../test/support/loopback.ts";
import { tempFolder } from "../../test/support/server.ts";
import { startWorker } from "../workerd.ts";

export const startYardstick = (name) => startWorker(`yardsticks/${name}.ts`, { objects: { COUNTER: "Counter" } });

async function freeUrl() {
  const probe = createServer();
  const url = await listen(probe);
  await close(probe);
  return url;
}

/** One etcd node on loopback, or undefined if etcd is not installed. */
export async function startEtcd() {
  const [url, peer] = [await freeUrl(), await freeUrl()];
  const flags = {
    "data-dir": tempFolder(),
    "listen-client-urls": url,
    "advertise-client-urls": url,
    "listen-peer-urls": peer,
    "initial-advertise-peer-urls": peer,
    "initial-cluster": `default=${peer}`,
  };
  const child = spawn(
    "etcd",
    Object.entries(flags).map(([name, value]) => `--${name}=${value}`),
    { stdio: "ignore" },
  );
  if (!(await once(child, "spawn").catch(() => false))) return undefined;
  for (let tries = 0; tries < 100 && !(await fetch(`${url}/health`).catch(() => {}))?.ok; tries++) await sleep(100);
  return { url, stop: () => child.kill("SIGKILL") };
}
