import { once } from "node:events";
import { createServer, request } from "node:http";
import { connect } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { proxyFor } from "../../src/system/proxy.ts";
import { makeRepository } from "../support/repository.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer();

/** Sends every host name to the loopback server. */
async function startProxy() {
  const { port } = new URL(server.url);
  const seen = [];
  const admits = ({ headers }) => headers["proxy-authorization"] === `Basic ${btoa("me:p@ss")}`;
  const proxy = createServer((incoming, response) => {
    if (!admits(incoming)) return void response.writeHead(407).end();
    const { method, headers } = incoming;
    const { pathname, search } = new URL(incoming.url);
    seen.push(method);
    const onward = request({ host: "127.0.0.1", port, path: pathname + search, method, headers }, (answer) =>
      answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
    );
    incoming.pipe(onward).on("error", () => response.destroy());
  }).on("connect", (incoming, socket) => {
    socket.on("error", () => {});
    if (!admits(incoming)) return void socket.end("HTTP/1.1 407 No\r\ncontent-length: 0\r\n\r\n");
    seen.push(`CONNECT ${incoming.url}`);
    socket.write("HTTP/1.1 200 OK\r\n\r\n");
    socket
      .pipe(connect(Number(port), "127.0.0.1"))
      .on("error", () => socket.destroy())
      .pipe(socket);
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void proxy.close());
  return { seen, address: `127.0.0.1:${proxy.address().port}` };
}

test("the command, hooks and the companion's socket go through the proxy", async () => {
  const { seen, address } = await startProxy();
  const env = { http_proxy: `http://me:p%40ss@${address}` };
  const repo = makeRepository(server);
  expect(await repo.cli(["init", "--url", "http://coord.test", "--token", server.token], { env })).toMatchObject({
    code: 0,
  });
  expect(JSON.stringify(await repo.hook("SessionStart", {}, env))).toContain("signed on as claude_1");
  await expect.poll(() => seen, { timeout: 20_000 }).toContain("CONNECT coord.test:80");
  await (await repo.api.signOn("mate")).call("claim_paths", { paths: "src/held.ts" });
  const edit = { tool_name: "Edit", tool_input: { file_path: `${repo.root}/src/held.ts` } };
  expect(JSON.stringify(await repo.hook("PreToolUse", edit, env))).toContain("held by mate");
  await repo.hook("SessionEnd", {}, env);
});

test("a proxy's trouble is named, and its password is not", async () => {
  const { address } = await startProxy();
  const repo = makeRepository(server);
  for (const HTTPS_PROXY of [`me:hunter2@${address}`, `socks5://me:hunter2@${address}`]) {
    const { stderr } = await repo.cli(["init", "--url", "https://coord.test", "--token", "t"], {
      env: { HTTPS_PROXY },
    });
    expect(stderr).toContain("HTTPS_PROXY");
    expect(stderr).not.toContain("hunter2");
  }
});

test("loopback and NO_PROXY are reached directly", () => {
  const env = { HTTPS_PROXY: "p", no_proxy: "a.test, .b.test,c.test:8443,10.0.0.0/8" };
  const proxied = (hosts) =>
    hosts
      .split(" ")
      .filter((host) => proxyFor(`https://${host}`, env))
      .join(" ");
  expect(proxied("localhost 127.0.0.2 [::1] a.test x.a.test b.test c.test:8443 10.1.2.3")).toBe("");
  expect(proxied("xa.test c.test 192.0.2.1 127.test")).toBe("xa.test c.test 192.0.2.1 127.test");
});
