import { createHash } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { makeRepository } from "../support/repository.ts";
import { sharedServer } from "../support/shared-server.ts";
import { asRoot, joined, json } from "../support/team.ts";

const server = sharedServer();
const failure = (text) => ({ code: 1, stderr: expect.stringMatching(text) });

async function signedInAs(link) {
  const { token } = await server.http("POST", "/sign-in", { code: link.trim().split("#sign-in=")[1] }, "");
  return server.http("GET", "/api/whoami", undefined, token);
}

async function ask(repo) {
  return String((await (await repo.api.signOn()).call("send_message", { to: "human", body: "Ship it?" })).id);
}

test("an admin who has joined invites, lists and withdraws with no flags", async () => {
  const repo = await joined(server, "boss", { role: "admin" });
  const invite = (...args) => json(repo.cli(["invite", ...args, "--json"]));
  const made = await invite("list");
  expect(made).toMatchObject({ name: "list", role: "member", projects: ["acme/*"] });
  expect(await invite("visitor", "--guest", "2h")).toMatchObject({ projects: [repo.project], access_seconds: 7200 });
  expect((await invite("narrow", "--project", "acme/one")).projects).toEqual(["acme/one"]);
  expect(await repo.cli(["invite", "--withdraw", made.url])).toMatchObject(failure(/invitation's id/));
  await invite("--withdraw", made.id);
  expect((await repo.cli(["invite", "--list"])).stdout).toMatch(/list +member +acme\/\* +boss +withdrawn/);
  expect(await repo.cli(["join", made.url])).toMatchObject(failure(/withdrawn/));
  expect(await repo.cli(["invite"])).toMatchObject(failure(/Give one of/));
  expect(await repo.cli(["invite", "--self", "--role", "admin"])).toMatchObject(failure(/cannot be used with/));
  expect(await asRoot(server, "invite", "visitor", "--guest", "2h")).toMatchObject(failure(/pass --projects/));
});

test("a person answers, opens and adds a machine, and their agent can do none of it", async () => {
  const repo = await joined(server, "alice");
  const id = await ask(repo);
  for (const args of [
    ["answer", id, "yes"],
    ["open", "--print"],
    ["invite", "--self"],
    ["token", "list"],
  ])
    expect(await repo.cli(args, { env: { AI_AGENT: "1" } })).toMatchObject(failure(/ask alice to run it/));
  expect((await repo.cli(["inbox"])).stdout).toContain("Ship it?");
  await json(repo.cli(["answer", id, "yes", "--json"]));
  const person = await signedInAs((await repo.cli(["open", "--print"])).stdout);
  expect([person.name, person.agent]).toEqual(["alice", undefined]);

  const { url } = await json(repo.cli(["invite", "--self", "--json"]));
  expect((await json(makeRepository(server).cli(["join", url, "--json"]))).name).toBe("alice");
  const { stdout } = await asRoot(server, "token", "list");
  expect(stdout.match(/(agent|machine) of alice/g).sort()).toEqual([
    "agent of alice",
    "agent of alice",
    "machine of alice",
  ]);
});

test("a token given by hand still answers, unless it was made with --agent", async () => {
  const repo = await joined(server, "bob");
  const id = await ask(repo);
  async function answerWith(...flags) {
    const { token } = await json(asRoot(server, "token", "create", "ci", "--projects", "acme/*", ...flags, "--json"));
    await json(repo.cli(["init", "--token", token, "--json"]));
    return repo.cli(["answer", id, "yes"]);
  }
  expect(await answerWith("--agent")).toMatchObject(failure(/agent/));
  expect((await answerWith()).code).toBe(0);
});

test("coord open starts the browser on the link, and prints it when there is none", async () => {
  const repo = await joined(server, "carol");
  repo.write("browser", '#!/bin/sh\necho "$1" > opening && mv opening opened\n', { mode: 0o755 });
  const open = (name) => repo.cli(["open"], { env: { BROWSER: join(repo.root, name) } });
  await open("browser");
  await expect.poll(() => existsSync(join(repo.root, "opened")), { timeout: 20_000 }).toBe(true);
  expect((await signedInAs(readFileSync(join(repo.root, "opened"), "utf8"))).name).toBe("carol");
  expect(await open("missing")).toMatchObject({ code: 0, stdout: expect.stringMatching(/No browser.*#sign-in=/s) });
});

test("a person lists and revokes their OAuth grants", async () => {
  const repo = await joined(server, "dora");
  const post = (path, form) =>
    fetch(server.url + path, { method: "POST", body: new URLSearchParams(form), redirect: "manual" });
  const redirect_uri = `${server.url}/callback`;
  const metadata = { client_name: "Notebook", redirect_uris: [redirect_uri], token_endpoint_auth_method: "none" };
  const { client_id } = await server.http("POST", "/register", metadata, "");
  const code_verifier = "v".repeat(43);
  const query = new URLSearchParams({
    client_id,
    redirect_uri,
    response_type: "code",
    resource: `${server.url}/mcp/${repo.project}`,
    code_challenge: createHash("sha256").update(code_verifier).digest("base64url"),
    code_challenge_method: "S256",
  });
  const allowed = await post(`/authorize?${query}`, { credential: JSON.parse(readFileSync(repo.file, "utf8")).token });
  const code = new URL(allowed.headers.get("location")).searchParams.get("code");
  await post("/token", { grant_type: "authorization_code", client_id, redirect_uri, code, code_verifier });

  const [, id] = /^(\w+) +Notebook .* dora /m.exec((await repo.cli(["token", "grants"])).stdout);
  await json(repo.cli(["token", "grants", "--revoke", id, "--json"]));
  expect(await json(repo.cli(["token", "grants", "--json"]))).toEqual({ grants: [] });
});

test("the address that coord serve prints signs in as root", async () => {
  expect((await signedInAs(server.dashboard)).name).toBe("root");
});
