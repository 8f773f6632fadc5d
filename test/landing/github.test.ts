import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { checksOn } from "../../src/landing/github/checks.ts";
import { addressOf, Gh } from "../../src/landing/github/gh.ts";
import { openPull, readPull } from "../../src/landing/github/pulls.ts";
import { changeRequests } from "../../src/landing/github/reviews.ts";
import { HOST, REPOSITORY, startGitHub } from "../support/github.ts";
import { makeRepository } from "../support/repository.ts";

const PROPOSAL = { branch: "coord/t", base: "main", title: "--Sell $(socks)", body: "Wool, 'plain'" };

async function setUp(login = {}) {
  const repo = makeRepository({ project: () => undefined });
  const origin = join(repo.home, "origin.git");
  repo.git("branch", "coord/t");
  repo.git("clone", "-q", "--bare", ".", origin);
  const atOrigin = (...args) => execFileSync("git", args, { cwd: origin, env: repo.env, encoding: "utf8" }).trim();
  const github = await startGitHub(atOrigin);
  github.connect(repo, login);
  for (const name of ["HOME", "PATH"]) vi.stubEnv(name, repo.env[name]);
  for (const name of Object.keys(process.env)) if (/^(GH|GITHUB|XDG)_/.test(name)) vi.stubEnv(name, undefined);
  onTestFinished(() => {
    vi.unstubAllEnvs();
    return github.stop();
  });
  return { repo, origin, github, logIn: () => Gh.loggedIn(repo.root, "origin") };
}

test.each([
  ["https://github.com/acme/shop.git", "github.com"],
  ["https://user:secret@GitHub.com/acme/shop/", "github.com"],
  ["git@github.com:acme/shop.git", "github.com"],
  ["ssh://git@ssh.github.com:443/acme/shop", "github.com"],
  ["ssh://git@code.example.com:2222/acme/shop.git", "code.example.com"],
  ["/srv/acme/shop.git", undefined],
  ["../acme/shop", undefined],
  ["file:///acme/shop", undefined],
  ["C:/acme/shop", undefined],
])("the remote %s is on %s", (url, host) => {
  expect(addressOf(url)).toEqual(host && expect.objectContaining({ host, path: "acme/shop" }));
});

test("an expired login and an outage are told apart", async () => {
  const { github, logIn } = await setUp({ token: "expired" });
  await expect(logIn()).rejects.toThrow(`gh auth login --hostname ${HOST}`);
  github.away = /./;
  await expect(logIn()).rejects.toThrow(`cannot reach ${HOST}`);
});

test("a pull request is opened once, beside a fork's of the same name, and its words are on no command line", async () => {
  const { repo, github, logIn } = await setUp();
  github.openFromFork("coord/t");
  const gh = await logIn();
  const url = await openPull(gh, PROPOSAL);
  expect(await openPull(gh, { ...PROPOSAL, title: "Later" })).toBe(url);
  expect(github.pulls).toMatchObject([{ fork: true }, { ...PROPOSAL, url }]);
  expect(readFileSync(join(repo.home, "gh-args"), "utf8")).not.toMatch(/socks|Wool/);
});

test("for a remote that names no host, gh chooses the repository", async () => {
  const { repo, origin, github, logIn } = await setUp();
  repo.git("remote", "set-url", "origin", origin);
  vi.stubEnv("GH_HOST", HOST);
  vi.stubEnv("GH_REPO", `${HOST}/${REPOSITORY}`);
  await openPull(await logIn(), { ...PROPOSAL, title: "long ".repeat(99), body: "x".repeat(99_000) });
  expect(github.pulls).toHaveLength(1);
  expect(readFileSync(join(repo.home, "gh-args"), "utf8")).not.toContain("--repo");
});

test("only a check's latest run counts, and a job's log is cut to its error", async () => {
  const { github, logIn } = await setUp();
  const gh = await logIn();
  await openPull(gh, PROPOSAL);
  const lines = [...Array(999).fill("noise"), "\x1b[31mwanted 2\x1b[0m", "##[error]exit 1", "cleaning up"];
  const log = lines.map((line) => `2026-01-01T00:00:00.0000000Z ${line}`).join("\n");
  github.check("coord/t", "flaky", "failure");
  github.check("coord/t", "flaky", "success");
  github.check("coord/t", "stopped", "cancelled");
  github.check("coord/t", "unit", "failure", { log, annotations: [{ path: "a.ts", start_line: 3, message: "odd" }] });
  github.status("coord/t", "deploy", "failure", "No preview");
  const { failing, head } = await readPull(gh, 1);
  expect(failing.sort()).toEqual(["deploy", "unit"]);
  const checks = await checksOn(gh, head);
  expect(await checks.get("unit").output()).toMatch(/^a\.ts:3: odd\n.*noise\nwanted 2\n##\[error\]exit 1\nhttp\S+$/s);
  expect(await checks.get("deploy").output()).toBe("No preview");
});

test("changes are requested only by those who can write, until they approve", async () => {
  const { github, logIn } = await setUp();
  const gh = await logIn();
  await openPull(gh, PROPOSAL);
  github.permissions = { writer: "write", owner: "admin" };
  github.review(1, "reader", "CHANGES_REQUESTED", "no", [{ path: "a", line: 1, body: "no" }]);
  github.review(1, "writer[bot]", "CHANGES_REQUESTED", "no");
  github.review(1, "owner", "CHANGES_REQUESTED", "withdrawn");
  github.review(1, "owner", "APPROVED", "fine");
  github.review(1, "writer", "CHANGES_REQUESTED", "Rename it", [
    { path: "a", line: 1, body: "no", user: { login: "reader" } },
    { path: "b", line: 7, body: "here" },
  ]);
  github.review(1, "writer", "COMMENTED", "a thought");
  expect(await changeRequests(gh, 1, () => false)).toMatchObject([{ login: "writer", words: "Rename it\nb:7: here" }]);
  github.away = /permission/;
  await expect(changeRequests(gh, 1, () => false)).rejects.toThrow("503");
});
