// `npm run demo`: a throwaway server with a small project going on.
import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { PROJECT, Story } from "./story.ts";

const data = mkdtempSync(join(tmpdir(), "coord-demo-"));
const adminToken = randomBytes(12).toString("hex");
const coord = fileURLToPath(new URL("../../dist/coord.js", import.meta.url));
const server = spawn(process.execPath, [coord, "serve", "--port", "0", "--data", data, "--json"], {
  env: { ...process.env, COORD_ADMIN_TOKEN: adminToken },
  stdio: ["ignore", "pipe", "inherit"],
});
server.once("exit", (code) => {
  rmSync(data, { recursive: true, force: true });
  process.exit(code ?? 0);
});
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => server.kill());

const { url, connect } = JSON.parse(String((await once(server.stdout, "data"))[0])) as { url: string; connect: string };
console.log(
  `Open ${url}/#/${PROJECT} and sign in with this token:\n\n  ${adminToken}\n\nFour scripted sessions are starting work. Ctrl-C stops the demo and deletes its data.`,
);

const story = new Story(url, /Bearer (\w+)/.exec(connect)?.[1] ?? "", Number(process.env.COORD_DEMO_BEAT_MS ?? 1200));
try {
  await story.begin();
  console.log("claude_1 has a question for you. Answer it on the dashboard, and the sessions will finish the job.");
  await story.finish();
  console.log("The work is finished. Look around for as long as you like.");
} catch (error) {
  if (!server.killed)
    console.log(`The script cannot go on, but the server is still yours to look around. ${(error as Error).message}`);
}
