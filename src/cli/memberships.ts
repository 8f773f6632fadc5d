// The tokens that `coord join` keeps. Each join has a file of its own, so none can overwrite another and none needs a lock.
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync } from "node:fs";
import { join } from "node:path";
import type { Role } from "../protocol/roles.ts";
import { matchesWildcard } from "../protocol/text.ts";
import { Failure, messageOf } from "../system/failure.ts";
import { readText, writeAtomically } from "../system/files.ts";
import { configFolder } from "../system/folders.ts";
import { warn } from "../system/output.ts";

export interface Membership {
  url: string;
  name: string;
  role: Role;
  projects: string[];
  /** The person's own. It never goes into a checkout. */
  token: string;
  agentToken: string;
  joinedAt: string;
  expiresAt: string | null;
}

const folder = (): string => join(configFolder(), "credentials");

/** Named after the invitation, so that running the same `coord join` again finds it. */
export function membershipFile(url: string, code: string): string {
  const digest = createHash("sha256").update(`${url}\n${code}`).digest("hex").slice(0, 16);
  return join(folder(), `${new URL(url).host.replace(/[^\w.-]/g, "_").slice(0, 100)}-${digest}.json`);
}

/** A damaged file must not stop commands for other servers, so it is only reported. */
export function readMembership(file: string): Membership | undefined {
  if (!existsSync(file)) return undefined;
  try {
    const found = JSON.parse(readText(file) ?? "") as Membership;
    const texts = [found.url, found.name, found.token, found.agentToken, found.joinedAt, ...found.projects];
    if (texts.every((text) => typeof text === "string")) return found;
  } catch {
    // The parser's message would quote the file, which holds tokens.
  }
  warn(`${file} is damaged or cannot be read, so it is passed over. Restore it, or delete it and join again.`);
  return undefined;
}

/** The newest first. */
export function readMemberships(): Membership[] {
  if (!existsSync(folder())) return [];
  try {
    return readdirSync(folder())
      .flatMap((name) => (name.endsWith(".json") && readMembership(join(folder(), name))) || [])
      .sort((a, b) => b.joinedAt.localeCompare(a.joinedAt));
  } catch (error) {
    warn(`The tokens that coord join kept are passed over: ${messageOf(error)}`);
    return [];
  }
}

/** Proves that tokens can be kept, by writing the file that hides them from git where the home folder is a repository. */
export function prepareToKeep(): void {
  try {
    mkdirSync(folder(), { recursive: true, mode: 0o700 });
    writeAtomically(join(folder(), ".gitignore"), "*\n", 0o600);
  } catch (error) {
    throw new Failure(`Cannot keep tokens in ${folder()} (${messageOf(error)}). Fix that, or set XDG_CONFIG_HOME.`);
  }
}

export function keepMembership(file: string, membership: Membership): void {
  writeAtomically(file, `${JSON.stringify(membership, null, 2)}\n`, 0o600);
}

export const hasEnded = ({ expiresAt }: Membership): boolean => !!expiresAt && Date.parse(expiresAt) <= Date.now();

export const covers = (patterns: string[], project: string): boolean =>
  patterns.some((pattern) => matchesWildcard(pattern, project));

/**
 * The server for a folder that is not set up. One whose invitation names the project, as `acme/*` does, comes first.
 * Among equals nothing is guessed, since a wrong guess would show one team's work to another.
 */
export function chooseServer(
  memberships: Membership[],
  project: string | undefined,
  local: { url: string; running: boolean } | undefined,
): string | undefined {
  const current = memberships.filter((membership) => !hasEnded(membership));
  const urlsWhere = (fits: (patterns: string[]) => boolean): string[] =>
    current.filter(({ projects }) => fits(projects)).map(({ url }) => url);
  const ranks = [
    urlsWhere((patterns) => !!project && !patterns.includes("*") && covers(patterns, project)),
    [...urlsWhere((patterns) => !project || patterns.includes("*")), ...(local?.running ? [local.url] : [])],
    local ? [local.url] : [],
    urlsWhere(() => true),
    memberships.slice(0, 1).map(({ url }) => url),
  ];
  const urls = [...new Set(ranks.find((rank) => rank.length))];
  if (urls.length < 2) return urls[0];
  throw new Failure(
    `Several servers could be meant here. Add one of: ${urls.map((url) => `--url ${url}`).join(", ")}`,
    "invalid_argument",
  );
}
