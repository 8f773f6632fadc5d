import { spawn } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, mkdirSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { createInterface } from "node:readline";
import type { Readable } from "node:stream";
import { COMPATIBILITY_DATE } from "../../protocol/compatibility.ts";
import { Failure } from "../../system/failure.ts";
import { tieToThisProcess } from "../../system/processes.ts";

const SETTINGS = [
  "COORD_ADMIN_TOKEN",
  "COORD_LISTEN_SECRET",
  "COORD_RATE_LIMIT",
  "COORD_ALLOWED_ORIGINS",
  "COORD_ALLOW_PRIVATE_URLS",
];

/** workerd checks the address that a name resolves to, which the Worker itself cannot see. */
const reachable = (): string[] => (process.env.COORD_ALLOW_PRIVATE_URLS === "1" ? ["public", "private"] : ["public"]);

/** Each uniqueKey names a folder of stored data. Changing one would orphan that data. */
const config = (): string => `using Workerd = import "/workerd/workerd.capnp";
const config :Workerd.Config = (
  services = [
    (name = "coord", worker = (
      modules = [(name = "worker.js", esModule = embed "worker.js")],
      compatibilityDate = "${COMPATIBILITY_DATE}",
      compatibilityFlags = ["global_fetch_strictly_public"],
      durableObjectNamespaces = [
        (className = "Project", uniqueKey = "projects", enableSql = true),
        (className = "Directory", uniqueKey = "directory", enableSql = true),
      ],
      durableObjectStorage = (localDisk = "objects"),
      bindings = [
        (name = "PROJECT", durableObjectNamespace = "Project"),
        (name = "DIRECTORY", durableObjectNamespace = "Directory"),
        ${SETTINGS.map((name) => `(name = "${name}", fromEnvironment = "${name}")`).join(",\n        ")}
      ],
    )),
    (name = "internet", network = (allow = ${JSON.stringify(reachable())}, tlsOptions = (trustBrowserCas = true))),
    (name = "objects", disk = (path = "objects", writable = true)),
  ],
  sockets = [(name = "http", http = (forwardedProtoHeader = "X-Forwarded-Proto"), service = "coord")],
);
`;

interface Runtime {
  port: number;
  /** Resolves when workerd has ended, with how. */
  exited: Promise<string>;
  stop(): void;
}

/** Runs the bundle on workerd, with its data in the current folder. */
export async function startWorkerd(address: string, adminToken: string, listenSecret: string): Promise<Runtime> {
  mkdirSync("objects", { recursive: true });
  mkdirSync("runtime", { recursive: true });
  copyFileSync(new URL("worker.js", import.meta.url), "runtime/worker.js");
  writeFileSync("runtime/config.capnp", config());

  const binary = (createRequire(import.meta.url)("workerd") as { default: string }).default;
  const child = spawn(binary, ["serve", "runtime/config.capnp", `--socket-addr=http=${address}`, "--control-fd=3"], {
    env: { ...process.env, COORD_ADMIN_TOKEN: adminToken, COORD_LISTEN_SECRET: listenSecret },
    stdio: ["ignore", "inherit", "inherit", "pipe"],
  });
  tieToThisProcess(child);
  const exited = once(child, "exit").then(([code, signal]) => (signal ? `signal ${signal}` : `exit code ${code}`));

  for await (const line of createInterface(child.stdio[3] as Readable)) {
    const { event, port } = JSON.parse(line) as { event: string; port: number };
    // Every acknowledged write is already on disk, and a polite stop would wait for open streams to end.
    if (event === "listen") return { port, exited, stop: () => child.kill("SIGKILL") };
  }
  throw new Failure(`workerd did not start (${await exited}). Its own message is above.`);
}
