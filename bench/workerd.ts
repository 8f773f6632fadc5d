import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { build } from "esbuild";
import { COMPATIBILITY_DATE } from "../src/protocol/compatibility.ts";
import { tempFolder } from "../test/support/server.ts";

const config = ({ objects = {}, bindings = [], services = [], http = "" }) => `
using Workerd = import "/workerd/workerd.capnp";
const config :Workerd.Config = (
  services = [
    (name = "main", worker = (
      modules = [(name = "worker.js", esModule = embed "worker.js")],
      compatibilityDate = "${COMPATIBILITY_DATE}",
      durableObjectNamespaces = [
        ${Object.values(objects).map((name) => `(className = "${name}", uniqueKey = "${name}", enableSql = true)`)}
      ],
      durableObjectStorage = (localDisk = "objects"),
      bindings = [
        ${[...bindings, ...Object.entries(objects).map(([as, name]) => `(name = "${as}", durableObjectNamespace = "${name}")`)]}
      ],
    )),
    (name = "objects", disk = (path = "objects", writable = true)),
    ${services}
  ],
  sockets = [(name = "http", address = "127.0.0.1:0", http = (${http}), service = "main")],
);`;

/**
 * Runs a Worker in bench/ on the same workerd, and the same disk, as the product. `objects` maps bindings to Durable
 * Object classes, and the other settings are parts of workerd's configuration.
 */
export async function startWorker(file, settings) {
  const cwd = tempFolder();
  mkdirSync(join(cwd, "objects"));
  writeFileSync(join(cwd, "config.capnp"), config(settings));
  await build({
    entryPoints: [join(import.meta.dirname, file)],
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
  return { url: `http://127.0.0.1:${port}`, pid: child.pid, stop: () => child.kill("SIGKILL") };
}
