import { expect, test } from "vitest";
import { connect, ERAS } from "../support/mcp.ts";
import { startServer } from "../support/server.ts";

const cases = ERAS.flatMap((era) => ["SIGKILL", "SIGTERM"].map((signal) => [era, signal]));

test.each(cases)("a %s client's wait fails with the connection when the server gets %s", async (era, signal) => {
  const server = await startServer();
  try {
    const holder = await server.project("p").signOn();
    await holder.call("claim_paths", { paths: ["a"] });
    const { client, call } = await connect(era, `${server.url}/mcp/p`, server.token);
    await call("sign_on");
    const outcome = call("claim_paths", { paths: ["a", "b"], wait_seconds: 50 }, { timeout: 30_000 }).catch((e) => e);
    await expect.poll(async () => JSON.stringify(await holder.call("check_paths"))).toContain('"b"');
    // By now a keep-alive has gone out, so the reply has begun.
    await new Promise((resolve) => setTimeout(resolve, 700));
    await server.stop(signal);
    expect((await outcome).message).toMatch(/terminated|fetch failed/);
    await client.close();
  } finally {
    await server.stop();
  }
});

test.each(ERAS)("a %s client that hangs up leaves the queue, and one that stays gets its result", async (era) => {
  const server = await startServer();
  try {
    const holder = await server.project("p").signOn();
    await holder.call("claim_paths", { paths: ["a"] });
    const isQueued = async () => JSON.stringify(await holder.call("check_paths")).includes('"b"');
    const wait = async () => {
      const { client, call } = await connect(era, `${server.url}/mcp/p`, server.token);
      await call("sign_on");
      const outcome = call("claim_paths", { paths: ["a", "b"], wait_seconds: 50 }).catch((error) => error);
      await expect.poll(isQueued).toBe(true);
      return { client, outcome };
    };
    await (await wait()).client.close();
    await expect.poll(isQueued).toBe(false);

    const { client, outcome } = await wait();
    await new Promise((resolve) => setTimeout(resolve, 1200));
    await holder.call("release_paths");
    expect(await outcome).not.toBeInstanceOf(Error);
    expect(server.log()).toBe("");
    await client.close();
  } finally {
    await server.stop();
  }
});
