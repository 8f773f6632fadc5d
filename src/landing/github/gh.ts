// How gh is run for one remote. Words of a task or a person go by standard input, since anyone can read a command line.
import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { isLocalRemote } from "../../checkout/remote-names.ts";
import { MINUTE, SECOND } from "../../protocol/time.ts";
import { codeOf, Failure, messageOf } from "../../system/failure.ts";
import { askGit, runProgram } from "../../system/git.ts";

interface Address {
  host: string;
  /** `owner/name`. */
  path: string;
  isSsh: boolean;
}

const URL_FORM = /^([a-z+]+):\/\/(?:[^/]*@)?(\w[\w.-]*)(?::\d+)?\/(.+)$/i;
const SCP_FORM = /^()(?:[^/:]*@)?(\w[\w.-]*):(.+)$/;

export function addressOf(url: string): Address | undefined {
  if (isLocalRemote(url)) return undefined;
  const [, scheme = "", host, rest = ""] = URL_FORM.exec(url) ?? SCP_FORM.exec(url) ?? [];
  const path = /^\/?([\w.-]+\/[\w.-]+?)(?:\.git)?\/?$/.exec(rest)?.[1];
  if (!host || !path) return undefined;
  const isSsh = !scheme.startsWith("http");
  return { host: host.toLowerCase().replace(/^(?:ssh|www)\.(?=github\.com$)/, ""), path, isSsh };
}

/** People with two accounts name GitHub by an alias from their ssh settings. `ssh -G` only prints those. */
async function withoutAlias(address: Address): Promise<Address> {
  if (!address.isSsh || address.host === "github.com") return address;
  const printed = await promisify(execFile)("ssh", ["-G", address.host], { timeout: 10 * SECOND }).catch(() => {});
  const host = /^hostname (\S+)$/m.exec(printed?.stdout ?? "")?.[1];
  return (host && addressOf(`${host}:${address.path}`)) || address;
}

/** The HTTP status with which GitHub refused, if it answered at all. */
export const statusOf = (error: unknown): number | undefined =>
  Number(/\bHTTP (\d{3})\b/.exec(messageOf(error))?.[1]) || undefined;

/** Asking again would not help. A rate limit is also answered with 403, and a login can be renewed. */
export const isRefusal = (error: unknown): boolean =>
  [403, 404, 422].includes(statusOf(error) ?? 0) && !/rate limit|already exists/i.test(messageOf(error));

export class Gh {
  readonly #cwd: string;
  readonly #signal: AbortSignal | undefined;
  /** Absent for a remote that names no host. gh then chooses the repository by its own rules. */
  #address: Address | undefined;

  private constructor(cwd: string, address: Address | undefined, signal: AbortSignal | undefined) {
    this.#cwd = cwd;
    this.#address = address;
    this.#signal = signal;
  }

  /** Refuses unless gh's active account for that remote's host can be used. */
  static async loggedIn(cwd: string, remote: string, signal?: AbortSignal): Promise<Gh> {
    const read = async (...args: string[]) =>
      addressOf((await askGit(cwd, args, { policy: "user" }))?.toString().trim() ?? "");
    // `insteadOf` may spell out a short name, or send a URL of GitHub's to a mirror on disk.
    const address = (await read("remote", "get-url", "--", remote)) ?? (await read("config", `remote.${remote}.url`));
    const gh = new Gh(cwd, address, signal);
    const problem = await gh.#loginProblem();
    if (!problem) return gh;
    gh.#address = address && (await withoutAlias(address));
    const remaining = gh.#address?.host === address?.host ? problem : await gh.#loginProblem();
    if (remaining) throw new Failure(remaining);
    return gh;
  }

  stoppedBy(signal: AbortSignal | undefined): Gh {
    return new Gh(this.#cwd, this.#address, signal);
  }

  get #hostFlag(): string[] {
    return this.#address ? ["--hostname", this.#address.host] : [];
  }

  async #loginProblem(): Promise<string | undefined> {
    try {
      // gh before 2.57 has no `--active`, and any gh blames the token for an outage, so a real request decides.
      await this.#run(["auth", "status", "--active", ...this.#hostFlag]).catch(() => this.text(""));
      return undefined;
    } catch (error) {
      const said = messageOf(error);
      const logIn = ["gh auth login", ...this.#hostFlag].join(" ");
      if (said.includes("(ENOENT)"))
        return `--land pr needs the GitHub CLI. Install gh from https://cli.github.com, then run: ${logIn}`;
      if (codeOf(error) === "git_stopped" || (statusOf(error) ?? 0) >= 500 || /connect|dial tcp/.test(said))
        return `--land pr cannot reach ${this.#address?.host ?? "GitHub"}. Try again later. ${said}`;
      return `--land pr needs gh to be logged in. Run: ${logIn}\n${said}`;
    }
  }

  async #run(args: string[], input?: string): Promise<string> {
    // A forced terminal or colour would make gh decorate its JSON.
    const env = { GH_FORCE_TTY: "", CLICOLOR_FORCE: "0", GH_DEBUG: "", NO_COLOR: "1", GH_NO_UPDATE_NOTIFIER: "1" };
    const options = { policy: "remote", input, env, timeoutMs: MINUTE, signal: this.#signal } as const;
    const { code, stdout, stderr } = await runProgram("gh", this.#cwd, args, options);
    if (code !== 0) throw new Failure(`gh ${args[0]} failed: ${stderr || `exit code ${code}`}`, "gh_failed");
    return stdout.toString();
  }

  /** Runs `gh pr`. Without `--repo`, gh would prefer a remote named `upstream` to the one that has the branch. */
  pr(args: string[], input?: string): Promise<string> {
    const repo = this.#address ? ["--repo", `${this.#address.host}/${this.#address.path}`] : [];
    return this.#run(["pr", ...args, ...repo], input);
  }

  /** Asks the REST API for a path under the repository's own. */
  text(path: string, flags: string[] = [], input?: string): Promise<string> {
    const repository = this.#address?.path ?? "{owner}/{repo}";
    return this.#run(["api", `repos/${repository}${path}`, ...this.#hostFlag, ...flags], input);
  }

  async send<Answer>(method: "POST" | "PATCH", path: string, body: object): Promise<Answer> {
    return parseAnswer(await this.text(path, ["--method", method, "--input", "-"], JSON.stringify(body)));
  }

  /** The items of every page. `field` names the list, where a page is not one itself. */
  async list<Item>(path: string, field = ""): Promise<Item[]> {
    const lines = await this.text(`${path}?per_page=100`, ["--paginate", "--jq", `.${field}[] | @json`]);
    return lines.split("\n").flatMap((line) => (line.trim() ? [parseAnswer<Item>(line)] : []));
  }
}

export function parseAnswer<Answer>(text: string): Answer {
  try {
    return JSON.parse(text);
  } catch {
    throw new Failure("gh did not answer with JSON.", "gh_unanswered");
  }
}
