// `npm run demo`: a throwaway server with a small project going on.
import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { COORD, Runner } from "./runner.ts";
import { Story } from "./story.ts";

const folder = mkdtempSync(join(tmpdir(), "coord-demo-"));
const runner = new Runner(join(folder, "home"));
const server = spawn(process.execPath, [COORD, "serve", "--port", "0", "--data", join(folder, "data"), "--json"], {
  env: { ...process.env, COORD_ADMIN_TOKEN: randomBytes(32).toString("hex") },
  stdio: ["ignore", "pipe", "inherit"],
});
server.once("exit", async (code) => {
  await runner.stop();
  rmSync(folder, { recursive: true, force: true, maxRetries: 10 });
  process.exit(code ?? 0);
});
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => server.kill());

try {
  const [line] = await once(createInterface(server.stdout), "line");
  const { url, dashboard, connect } = JSON.parse(line) as { url: string; dashboard: string; connect?: string };
  const token = /Bearer (\w+)/.exec(connect ?? "")?.[1];
  if (!token) throw new Error("The server did not start.");

  const story = new Story(url, token, Number(process.env.COORD_DEMO_BEAT_MS ?? 700));
  // The dashboard opens on the only project, so that has to exist before the address is shown.
  await story.open();
  console.log(`Open ${dashboard}

It signs you in once, within ten minutes. Ctrl-C stops the demo and deletes its data.

Four scripted sessions are building a checkout page.`);
  await story.begin();
  const patience = Number(process.env.COORD_DEMO_ANSWER_SECONDS ?? 20);
  console.log(`\nclaude_1 has a question for you. Answer it on the dashboard, or the story goes on in ${patience} s.`);
  const answer = await story.answer(patience);
  console.log(answer === undefined ? "Nobody answered, so claude_1 decides." : "claude_1 has your answer.");
  await story.finish(answer);
  console.log("\nThe sessions have finished their tasks. coord run takes the rest, with a script as its agent:");
  await runner.run(url, token);
  await story.close();
  console.log("\nThe work is finished. Look around for as long as you like.");
} catch (error) {
  if (!server.killed) console.log(`The script cannot go on. ${(error as Error).message}`);
}
