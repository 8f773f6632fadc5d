import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { COORD, cleanEnv, coord, run, startCoord, startServer, tempFolder, USER_NODE } from "../support/server.ts";

async function started(options = {}) {
  const server = await startServer(options);
  onTestFinished(() => server.stop());
  return server;
}

function groupIsAlive(pid) {
  try {
    return process.kill(-pid, 0);
  } catch {
    return false;
  }
}

test("with no settings it keeps private tokens in the user's data folder, and Ctrl-C leaves nothing", async () => {
  const home = tempFolder();
  const env = { ...cleanEnv(home), XDG_DATA_HOME: home };
  const child = spawn(USER_NODE, [COORD, "serve", "--port", "0"], { env, detached: true });
  const closed = once(child, "close");
  const printed = String((await once(child.stdout, "data"))[0]);
  process.kill(-child.pid, "SIGINT");
  expect(await closed).toEqual([0, null]);
  await expect.poll(() => groupIsAlive(child.pid)).toBe(false);

  expect(printed).toMatch(
    /claude mcp add --transport http coord "http:\/\/127\.0\.0\.1:\d+\/mcp\/\$\(node .+\)\?results=brief" --header "Authorization: Bearer coord_\w+"/,
  );
  expect(printed).toContain(`  node '${COORD}' init\n`);
  const file = join(home, "session-coordinator/admin-token");
  expect(statSync(file).mode & 0o777).toBe(0o600);
  expect(printed).not.toContain(readFileSync(file, "utf8").trim());
});

test("with a data folder of its own, the printed init line names the server and works", async () => {
  const { child, output, exited } = startCoord(["serve", "--port", "0", "--data", tempFolder()]);
  onTestFinished(async () => {
    child.kill();
    await exited;
  });
  await expect.poll(() => output.stdout, { timeout: 60_000 }).toContain("Ctrl-C");
  const [line] = /node .* init .*/.exec(output.stdout);
  expect(await run("sh", ["-c", `${line} --project p`])).toMatchObject({ code: 0, stderr: "" });
});

test("state, sessions and the printed token survive SIGKILL", async () => {
  const first = await started({ env: { COORD_ADMIN_TOKEN: "" } });
  const me = await first.project("p").signOn();
  await me.call("increment", { scope: "s", key: "k", request_id: "r" });
  const second = await first.restart();
  onTestFinished(() => second.stop());
  expect(second.connect).toBe(first.connect);
  expect((await second.http("GET", "/api/whoami", undefined, second.token)).role).toBe("member");
  expect(await me.call("increment", { scope: "s", key: "k", request_id: "r" })).toEqual({ new_value: 1 });
  expect((await me.call("get_context")).current_session.session_id).toBe("claude_1");
});

test("killing only the command takes workerd with it", async () => {
  const server = await started();
  server.child.kill("SIGKILL");
  await server.closed;
  await expect(fetch(`${server.url}/healthz`)).rejects.toThrow();
  await started({ data: server.data });
});

test("a busy port and a folder in use each get a plain message", async () => {
  const server = await started({ data: join(tempFolder(), 'a "long" name'.repeat(12)) });
  const port = await coord(["serve", "--port", new URL(server.url).port]);
  expect(port).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^coord: Port \d+ .* already in use.*--port\.\n$/),
  });
  const folder = await coord(["serve", "--port", "0", "--data", server.data]);
  expect(folder).toMatchObject({
    code: 1,
    stderr: expect.stringContaining(`another coord server (process ${server.child.pid})`),
  });
});

test("the real alarm ends a session whose only request is still waiting", async () => {
  const me = await (await started()).project("p").signOn("brief", { ttl_seconds: 1 });
  const ended = me.call("retrieve_data", { scope: "s", key: "k", wait_seconds: 50 }).catch((error) => error.code);
  expect(await Promise.race([ended, sleep(30_000, "still waiting", { ref: false })])).toBe("session_expired");
});

test("the rate limit is for each token in each project", async () => {
  const server = await started({ env: { COORD_RATE_LIMIT: "3" } });
  for (let n = 0; n < 3; n++) await server.project("p").call("get_context");
  const headers = { authorization: `Bearer ${server.token}` };
  const response = await fetch(`${server.url}/api/p/get_context`, { method: "POST", headers });
  expect([response.status, (await response.json()).error.code]).toEqual([429, "rate_limited"]);
  expect(Number(response.headers.get("retry-after"))).toBeGreaterThan(0);
  await server.project("other").call("get_context");
  expect((await server.http("POST", "/api/p/get_context")).project).toBe("p");
});
