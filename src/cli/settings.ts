import { existsSync } from "node:fs";
import { join } from "node:path";
import { enclosingConversation, isRunByAgent } from "../agents/session/enclosing.ts";
import { type Checkout, checkoutsAround } from "../checkout/checkout.ts";
import { chooseProject, projectOfRemote } from "../checkout/project.ts";
import { type RepoConfig, readRepoConfig } from "../checkout/state/config.ts";
import { statePath } from "../checkout/state/paths.ts";
import { connect, type ProjectClient } from "../client/connect.ts";
import { parseServerUrl, type Server } from "../client/server.ts";
import type { Identity } from "../protocol/admin.ts";
import { defaultProject, projectName } from "../protocol/project-name.ts";
import { Failure } from "../system/failure.ts";
import { readText } from "../system/files.ts";
import { dataFolder } from "../system/folders.ts";
import { logTo } from "../system/log.ts";
import { chooseServer, covers, hasEnded, type Membership, readMemberships } from "./memberships.ts";
import { LOCK_FILE } from "./serve/folder-lock.ts";
import { serverAt } from "./server.ts";

export interface Flags {
  url?: string;
  token?: string;
  project?: string | undefined;
  handle?: string;
  json?: boolean;
}

/** Fewer than the client's default, so that a person hears within a second or two that the server is down. */
const RETRIES = 4;

const local = (name: string): string | undefined => readText(join(dataFolder(), name))?.trim();

/** The socket that locks the data folder is there while the server runs, except on Windows, where it cannot be told. */
function localServer(): { url: string; running: boolean } | undefined {
  const url = local("url");
  const running = process.platform === "win32" || existsSync(join(dataFolder(), LOCK_FILE));
  return url ? { url, running } : undefined;
}

/**
 * Whose token a command wants. `person` prefers the one that `coord join` kept, and `admin` prefers even to that the
 * root token of this machine's own server. An agent gets neither.
 */
export type Acting = "agent" | "person" | "admin";

/** Finds the server from flags, then the environment, then what `coord init` saved, then those joined or run here. */
export class Settings {
  readonly checkout: Checkout | undefined;
  readonly config: RepoConfig | undefined;
  readonly #flags: Flags;
  #memberships: Membership[] | undefined;

  constructor(flags: Flags) {
    this.#flags = flags;
    [this.checkout] = checkoutsAround(process.cwd());
    if (this.checkout) logTo(statePath(this.checkout.stateDir, "log"));
    this.config = this.checkout && readRepoConfig(this.checkout.stateDir);
  }

  get #joined(): Membership[] {
    this.#memberships ??= readMemberships();
    return this.#memberships;
  }

  /** The project as far as it can be told without a server. */
  get #likelyProject(): string | undefined {
    const given = this.#flags.project || process.env.COORD_PROJECT;
    return given ? projectName(given) : this.usualProject;
  }

  get #address(): ReturnType<typeof parseServerUrl> {
    const given =
      this.#flags.url ||
      process.env.COORD_URL ||
      this.config?.url ||
      (this.#joined.length ? chooseServer(this.#joined, this.#likelyProject, localServer()) : local("url"));
    if (given) return parseServerUrl(given);
    throw new Failure(
      "No server is known here. Pass --url, set COORD_URL, run coord join or coord init, or start one with coord serve.",
      "unreachable",
    );
  }

  get url(): string {
    return this.#address.url;
  }

  /** This server's memberships that have not ended: those that cover the project first, and then the newest. */
  get memberships(): Membership[] {
    const { url } = this;
    const current = this.#joined.filter((joined) => joined.url === url && !hasEnded(joined));
    const project = current.length > 1 ? this.#likelyProject : undefined;
    const fits = ({ projects }: Membership): number => Number(!!project && covers(projects, project));
    return current.sort((a, b) => fits(b) - fits(a));
  }

  /** A checkout stays with whoever set it up. One that was given a token by hand belongs to that token alone. */
  get #membership(): Membership | undefined {
    const { url, config } = this;
    const joined = this.#joined.filter((membership) => membership.url === url);
    if (config?.url !== url) return this.memberships[0] ?? joined[0];
    const own = joined.find(({ agentToken }) => agentToken === config.token);
    return own ?? (config.tokenId ? this.memberships[0] : undefined);
  }

  get hasGivenToken(): boolean {
    return !!(this.#flags.token || process.env.COORD_TOKEN);
  }

  /** A kept token goes only to the server it came from. */
  server(acting: Acting = "agent"): Server {
    const { url, config } = this;
    const own = url === local("url");
    const joined = this.hasGivenToken ? undefined : this.#membership;
    const homes = [...checkoutsAround(process.cwd())].map(({ stateDir }) => stateDir);
    const wantsPerson = joined && acting !== "agent";
    const isPerson = (own || wantsPerson) && !this.#flags.handle && !isRunByAgent(process.env, homes);
    const rootToken = own && isPerson && local("admin-token");
    const sources: [string, string | false | undefined][] = [
      ["--token", this.#flags.token],
      ["COORD_TOKEN", process.env.COORD_TOKEN],
      ["the data folder", acting === "admin" && rootToken],
      ["coord join", wantsPerson && isPerson && joined.token],
      ["coord init", url === config?.url && config.token],
      ["coord join", joined?.agentToken],
      ["coord serve, which issues another when restarted", own && local("member-token")],
    ];
    const [source, found] = sources.find(([, token]) => token) ?? [];
    const token = (found || "").trim();
    const notes = [
      `The token came from ${source}.`,
      rootToken && `This server's root token is in ${join(dataFolder(), "admin-token")}.`,
      wantsPerson &&
        !isPerson &&
        `An agent or a session ran this, so ask ${joined.name} to run it in their own terminal.`,
      joined && hasEnded(joined) && `The access of ${joined.name} ended at ${joined.expiresAt}. Ask for a new link.`,
    ];
    if (/^[\x20-\x7e]+$/.test(token)) return serverAt(url, token, notes.filter(Boolean).join(" "));
    const usual = config && config.url !== url ? `; the saved one is for ${config.url}` : "";
    const cause = token ? "The token holds characters that no token has" : `No token is known for ${url}${usual}`;
    throw new Failure(`${cause}. Pass --token, set COORD_TOKEN or run coord init.`, "unauthorized");
  }

  /** What this repository would be called with nothing given. */
  get usualProject(): string | undefined {
    return this.config?.project ?? projectOfRemote(process.cwd());
  }

  get #givenProject(): string | undefined {
    const given = this.#flags.project || this.#address.project || process.env.COORD_PROJECT || this.config?.project;
    return given ? projectName(given) : undefined;
  }

  /** Outside any repository, a command works on the token's only project, or else on `default`. */
  async projectName(server: Server): Promise<string> {
    if (this.checkout) return this.projectToSetUp(server);
    return this.#givenProject ?? defaultProject(await server.whoami());
  }

  /** Never `default` unless it is asked for, since unrelated folders would block each other's files there. */
  async projectToSetUp(server: { whoami(): Promise<Identity | undefined> }): Promise<string> {
    return this.#givenProject ?? chooseProject(this.checkout?.root ?? process.cwd(), () => server.whoami());
  }

  /** In an agent's shell, a command acts as that agent's session. */
  get handle(): string | undefined {
    const inherited =
      this.config && this.checkout && enclosingConversation(this.checkout.stateDir, process.env)?.handle();
    return this.#flags.handle || process.env.COORD_HANDLE || inherited;
  }

  async project(acting: Acting = "agent"): Promise<ProjectClient> {
    const server = this.server(acting);
    return connect({ server, project: await this.projectName(server), handle: this.handle, retries: RETRIES });
  }
}

export const projectFrom = (flags: Flags, acting?: Acting): Promise<ProjectClient> =>
  new Settings(flags).project(acting);
