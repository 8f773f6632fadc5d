import { join } from "node:path";
import { enclosingConversation, isRunByAgent } from "../agents/enclosing.ts";
import { type Checkout, checkoutsAround } from "../checkout/checkout.ts";
import { chooseProject, onlyProject, projectOfRemote } from "../checkout/project.ts";
import { readSaved, type Saved } from "../checkout/saved.ts";
import { connect, type ProjectClient } from "../client/connect.ts";
import { parseServerUrl, type Server } from "../client/server.ts";
import type { Identity } from "../protocol/admin.ts";
import { projectName } from "../protocol/project-name.ts";
import { Failure } from "../system/failure.ts";
import { readText } from "../system/files.ts";
import { dataFolder } from "../system/folders.ts";
import { serverAt } from "./server.ts";

export interface Flags {
  url?: string;
  token?: string;
  project?: string;
  handle?: string;
  json?: boolean;
}

/** Fewer than the client's default, so that a person hears within a second or two that the server is down. */
const RETRIES = 4;

const local = (name: string): string | undefined => readText(join(dataFolder(), name))?.trim();

/** Finds the server from flags, then the environment, then what `coord init` saved, then git and this machine's own server. */
export class Settings {
  readonly checkout: Checkout | undefined;
  readonly saved: Saved | undefined;
  readonly #flags: Flags;

  constructor(flags: Flags) {
    this.#flags = flags;
    [this.checkout] = checkoutsAround(process.cwd());
    this.saved = this.checkout && readSaved(this.checkout.home);
  }

  get #address(): ReturnType<typeof parseServerUrl> {
    const given = this.#flags.url || process.env.COORD_URL || this.saved?.url || local("url");
    if (given) return parseServerUrl(given);
    throw new Failure(
      "No server is known here. Pass --url, set COORD_URL, run coord init, or start one with coord serve.",
      "unreachable",
    );
  }

  get url(): string {
    return this.#address.url;
  }

  /** A kept token goes only to the server it came from. `asPerson` prefers the root token of this machine's own server. */
  server(asPerson = false): Server {
    const { url, saved } = this;
    const own = url === local("url");
    const homes = [...checkoutsAround(process.cwd())].map(({ home }) => home);
    const rootToken = own && !this.#flags.handle && !isRunByAgent(process.env, homes) && local("admin-token");
    const sources: [string, string | false | undefined][] = [
      ["--token", this.#flags.token],
      ["COORD_TOKEN", process.env.COORD_TOKEN],
      ["the data folder", asPerson && rootToken],
      ["coord init", url === saved?.url && saved.token],
      ["coord serve, which issues another when restarted", own && local("member-token")],
    ];
    const [source, found] = sources.find(([, token]) => token) ?? [];
    const token = (found || "").trim();
    const root = rootToken ? ` This server's root token is in ${join(dataFolder(), "admin-token")}.` : "";
    if (/^[\x20-\x7e]+$/.test(token)) return serverAt(url, token, `The token came from ${source}.${root}`);
    const usual = saved && saved.url !== url ? `; the saved one is for ${saved.url}` : "";
    const cause = token ? "The token holds characters that no token has" : `No token is known for ${url}${usual}`;
    throw new Failure(`${cause}. Pass --token, set COORD_TOKEN or run coord init.`, "unauthorized");
  }

  /** What this repository would be called with nothing given. */
  get usualProject(): string | undefined {
    return this.saved?.project ?? projectOfRemote(process.cwd());
  }

  get #givenProject(): string | undefined {
    const given = this.#flags.project || this.#address.project || process.env.COORD_PROJECT || this.saved?.project;
    return given ? projectName(given) : undefined;
  }

  /** Outside any repository, a command works on the token's only project, or else on `default`. */
  async projectName(server: Server): Promise<string> {
    if (this.checkout) return this.projectToSetUp(server);
    return this.#givenProject ?? onlyProject(await server.whoami()) ?? "default";
  }

  /** Never `default` unless it is asked for, since unrelated folders would block each other's files there. */
  async projectToSetUp(server: { whoami(): Promise<Identity | undefined> }): Promise<string> {
    return this.#givenProject ?? chooseProject(this.checkout?.root ?? process.cwd(), () => server.whoami());
  }

  /** In an agent's shell, a command acts as that agent's session. */
  get handle(): string | undefined {
    const inherited = this.saved && this.checkout && enclosingConversation(this.checkout.home, process.env)?.handle();
    return this.#flags.handle || process.env.COORD_HANDLE || inherited;
  }

  async project(asPerson = false): Promise<ProjectClient> {
    const server = this.server(asPerson);
    return connect({ server, project: await this.projectName(server), handle: this.handle, retries: RETRIES });
  }
}

export const projectFrom = (flags: Flags, asPerson = false): Promise<ProjectClient> =>
  new Settings(flags).project(asPerson);
