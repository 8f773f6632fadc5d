import { execFileSync } from "node:child_process";
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { makeRepository } from "./repository.ts";
import { coord, ROOT } from "./server.ts";

/** The JSON that a command printed, which must have succeeded. */
export async function json(running) {
  const { code, stdout, stderr } = await running;
  expect(code, stderr + stdout).toBe(0);
  return JSON.parse(stdout);
}

export const asRoot = (server, ...args) => coord([...args, "--url", server.url, "--token", ROOT]);

export async function linkFor(server, name, more = {}) {
  const { code } = await server.http("POST", "/admin/invitations", { name, projects: ["acme/*"], ...more });
  return `${server.url}/join#${code}`;
}

/** A checkout whose person has joined. */
export async function joined(server, name, more = {}, project = undefined) {
  const repo = makeRepository(server, {}, project);
  const link = await linkFor(server, name, more);
  const { credentials_file } = await json(repo.cli(["join", link, "--json"]));
  return { ...repo, link, file: credentials_file };
}

/** Another repository in the same HOME. Gives a way to run commands there. */
export function anotherCheckout(repo, project) {
  const cwd = join(repo.home, project);
  mkdirSync(cwd, { recursive: true });
  execFileSync("git", ["init", "-q"], { cwd, env: repo.env });
  execFileSync("git", ["remote", "add", "origin", `git@example.com:${project}.git`], { cwd, env: repo.env });
  return (...args) => repo.cli(args, { cwd });
}
