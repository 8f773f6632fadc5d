import { mkdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { chooseServer } from "../../src/cli/memberships.ts";
import { makeRepository } from "../support/repository.ts";
import { ROOT, tempFolder } from "../support/server.ts";
import { sharedServer } from "../support/shared-server.ts";
import { anotherCheckout, asRoot, joined, json, linkFor } from "../support/team.ts";
import { openTerminal } from "../support/terminal.ts";

const server = sharedServer();
const failure = (text) => ({ code: 1, stderr: expect.stringMatching(text) });
const kept = (file) => JSON.parse(readFileSync(file, "utf8"));
const savedToken = (repo) => JSON.parse(repo.read(".git/coord/config.json")).token;

test("an invitation leads to a second person's first guarded edit, and their own token stays out of the checkout", async () => {
  const repo = makeRepository(server);
  const invited = await asRoot(server, "invite", "alice");
  expect(invited.stdout).toContain("a second repository needs no new link");
  expect(invited.stderr).toContain("loopback");
  const result = await repo.cli(["join", /coord join '(.+)'/.exec(invited.stdout)[1], "--edits", "claim"]);
  expect(result).toMatchObject({ code: 0, stdout: expect.stringContaining("as alice, member of *") });

  await (await repo.api.signOn("first")).call("claim_paths", { paths: ["src/held.ts"] });
  const terminal = openTerminal(repo);
  await terminal.hook("SessionStart");
  expect((await terminal.edit("src/held.ts")).deny).toContain("first");
  expect((await terminal.edit("src/free.ts")).deny).toBeUndefined();

  const file = /token is in (.+\.json)/.exec(result.stdout)[1];
  const { token, agentToken } = kept(file);
  expect([statSync(file).mode & 0o777, savedToken(repo)]).toEqual([0o600, agentToken]);
  const holders = Object.entries(repo.snapshot()).filter(([, text]) => text.includes(token));
  expect(holders.map(([name]) => join(repo.home, name))).toEqual([file]);
  expect(result.stdout).not.toMatch(/coord_\w{20}/);
  const { checks } = await json(repo.cli(["doctor", "--json"]));
  expect(checks[1].detail).toMatch(/^alice, member/);

  const second = anotherCheckout(repo, "acme/second");
  expect(await json(second("init", "--json"))).toMatchObject({ url: server.url, project: "acme/second" });
  expect((await second("init", "--remove")).stdout).not.toContain("revoke");
  expect(await server.http("GET", "/api/whoami", undefined, agentToken)).toMatchObject({ agent: true });
});

test("a link is understood inside the quotes that cmd.exe or a chat leaves on it", async () => {
  const repo = makeRepository(server);
  const link = await linkFor(server, "bob");
  for (const quoted of [`'${link}'`, `‘${link}’`])
    expect(await json(repo.cli(["join", quoted, "--dry-run", "--json"]))).toMatchObject({ name: "bob" });
});

test("whatever can be seen to fail leaves the link unused", async () => {
  const repo = makeRepository(server);
  const link = await linkFor(server, "bob");
  const attempt = (args = [], options = {}) => repo.cli(["join", link, ...args], options);
  expect(await attempt([], { cwd: tempFolder() })).toMatchObject(failure(/not a repository.*\n.*still unused/));
  expect(await attempt(["--project", "other/shop"])).toMatchObject(failure(/covers acme\/\*, and this repo/));
  expect(await attempt(["--remove"])).toMatchObject(failure(/coord init --remove/));
  const notFolder = { XDG_CONFIG_HOME: join(repo.root, "src/free.ts") };
  expect(await attempt([], { env: notFolder })).toMatchObject(failure(/Cannot keep tokens/));
  expect(await repo.cli(["join", link.split("#")[0]])).toMatchObject(failure(/not a whole invitation link/));
  repo.write(".cursor/mcp.json", "{ broken");
  expect(await attempt(["--client", "cursor"])).toMatchObject(failure(/mcp\.json/));
  rmSync(join(repo.root, ".cursor"), { recursive: true });
  const before = repo.snapshot();
  expect(await json(attempt(["--dry-run", "--json"]))).toMatchObject({ name: "bob", dry_run: true });
  expect(repo.snapshot()).toEqual(before);

  expect((await attempt()).code).toBe(0);
  expect(await makeRepository(server).cli(["join", link])).toMatchObject(failure(/used/));
});

test.each(["init", "join"])("if setting up fails after redeeming, coord %s finishes it", async (command) => {
  let broken = true;
  const front = createServer(async (request, response) => {
    if (broken && request.url.startsWith("/api/")) return response.writeHead(500).end();
    const body = request.method === "POST" ? Buffer.concat(await request.toArray()) : undefined;
    const headers = { authorization: request.headers.authorization, "content-type": "application/json" };
    const answer = await fetch(server.url + request.url, { method: request.method, headers, body });
    response.writeHead(answer.status, { "content-type": "application/json" }).end(await answer.text());
  });
  await new Promise((listening) => front.listen(0, "127.0.0.1", listening));
  onTestFinished(() => void front.close());
  const link = (await linkFor(server, "carol")).replace(server.url, `http://127.0.0.1:${front.address().port}`);
  const repo = makeRepository(server);
  expect(await repo.cli(["join", link])).toMatchObject(failure(/tokens are kept.*run coord init, or the same/));
  broken = false;
  await json(repo.cli([command, ...(command === "join" ? [link] : []), "--json"]));
  expect(await server.http("GET", "/api/whoami", undefined, savedToken(repo))).toMatchObject({
    person: { name: "carol" },
  });
});

test("joins at once in one HOME keep every token, and each checkout stays with its person", async () => {
  const repo = makeRepository(server);
  const names = ["dan", "erin"];
  const checkouts = names.map((name) => anotherCheckout(repo, `acme/${name}`));
  await Promise.all(names.map(async (name, i) => json(checkouts[i]("join", await linkFor(server, name), "--json"))));
  for (const [i, name] of names.entries())
    expect((await json(checkouts[i]("invite", "--self", "--json"))).name).toBe(name);
});

test("a guest is warned, and after joining again plain coord init takes the new token", async () => {
  const repo = await joined(server, "guest", { access_seconds: 7200 });
  const { warnings } = await json(repo.cli(["doctor", "--json"]));
  expect(warnings[0]).toMatchObject({ check: "access", detail: expect.stringContaining("ends in 2 h") });
  await json(asRoot(server, "token", "revoke", kept(repo.file).token, "--json"));
  expect(await repo.cli(["join", repo.link])).toMatchObject(failure(/^coord: This link was used .* has ended/));
  const again = await json(anotherCheckout(repo, "acme/later")("join", await linkFor(server, "guest"), "--json"));
  await json(repo.cli(["init", "--json"]));
  expect(savedToken(repo)).toBe(kept(again.credentials_file).agentToken);
});

test("a kept token goes to no other server, and a damaged file stops nothing", async () => {
  const repo = await joined(server, "fay");
  const elsewhere = `${server.url}/other`;
  expect(await repo.cli(["open", "--print", "--url", elsewhere])).toMatchObject(failure(/No token is known/));
  writeFileSync(join(repo.file, "../broken.json"), '{"token": "secret');
  const { code, stderr } = await repo.cli(["open", "--print"]);
  expect([code, stderr.includes("broken.json is damaged"), stderr.includes("secret")]).toEqual([0, true, false]);
});

test("a reader joins anywhere, and gets no hooks", async () => {
  const repo = await joined(server, "gil", { role: "reader" });
  expect(Object.keys(repo.snapshot()).filter((name) => name.includes(".git/coord"))).toEqual([]);
  expect((await json(repo.cli(["doctor", "--json"]))).ok).toBe(true);
  expect((await json(repo.cli(["status", "--json"]))).project).toBe(repo.project);
});

test("a server that once ran here does not keep plain coord init from the team's", async () => {
  const repo = await joined(server, "hal", { projects: ["*"] });
  const data = join(repo.home, ".local/share/session-coordinator");
  mkdirSync(data, { recursive: true });
  writeFileSync(join(data, "url"), `${server.url}/stopped`);
  writeFileSync(join(data, "admin-token"), ROOT);
  expect((await json(anotherCheckout(repo, "acme/next")("init", "--json"))).url).toBe(server.url);
});

test("the server that names a project wins, and among equals none is guessed", () => {
  const team = (url, pattern, expiresAt = null) => ({ url, projects: [pattern], expiresAt });
  const [acme, all, running] = [team("acme", "acme/*"), team("all", "*"), { url: "local", running: true }];
  expect(chooseServer([all, acme], "acme/shop", running)).toBe("acme");
  expect(chooseServer([all, acme], "own/blog", undefined)).toBe("all");
  expect(chooseServer([acme], "own/blog", { ...running, running: false })).toBe("local");
  expect(chooseServer([team("old", "acme/*", "2020-01-01T00:00:00Z"), all], "acme/shop", undefined)).toBe("all");
  expect(() => chooseServer([all], "own/blog", running)).toThrow("--url all, --url local");
  expect(() => chooseServer([acme, team("twin", "acme/shop")], "acme/shop", undefined)).toThrow("Several servers");
});
