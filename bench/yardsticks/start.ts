import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { createRequire } from "node:module";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { build } from "esbuild";
import { COMPATIBILITY_DATE } from "../../src/protocol/compatibility.ts";
import { close, listen } from "../../test/support/loopback.ts";
import { tempFolder } from "../../test/support/server.ts";

const CONFIG = `using Workerd = import "/workerd/workerd.capnp";
const config :Workerd.Config = (
  services = [
    (name = "main", worker = (
      modules = [(name = "worker.js", esModule = embed "worker.js")],
      compatibilityDate = "${COMPATIBILITY_DATE}",
      durableObjectNamespaces = [(className = "Counter", uniqueKey = "counter", enableSql = true)],
      durableObjectStorage = (localDisk = "objects"),
      bindings = [(name = "COUNTER", durableObjectNamespace = "Counter")],
    )),
    (name = "objects", disk = (path = "objects", writable = true)),
  ],
  sockets = [(name = "http", address = "127.0.0.1:0", http = (), service = "main")],
);`;

/** A yardstick on the same workerd, and the same disk, as the product. */
export async function startYardstick(name) {
  const cwd = tempFolder();
  mkdirSync(join(cwd, "objects"));
  writeFileSync(join(cwd, "config.capnp"), CONFIG);
  await build({
    entryPoints: [join(import.meta.dirname, `${name}.ts`)],
    outfile: join(cwd, "worker.js"),
    bundle: true,
    format: "esm",
    conditions: ["workerd", "worker", "browser"],
    external: ["cloudflare:*", "node:*"],
  });
  const workerd = createRequire(import.meta.url)("workerd").default;
  const child = spawn(workerd, ["serve", "config.capnp", "--control-fd=3"], {
    cwd,
    stdio: ["ignore", "inherit", "inherit", "pipe"],
  });
  const { port } = JSON.parse(String((await once(child.stdio[3], "data"))[0]).split("\n")[0]);
  return { url: `http://127.0.0.1:${port}`, stop: () => child.kill("SIGKILL") };
}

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
