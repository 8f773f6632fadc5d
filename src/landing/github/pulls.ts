// Opens, finds and reads pull requests.
import { brief } from "../../protocol/text.ts";
import { Failure } from "../../system/failure.ts";
import { type Gh, parseAnswer, statusOf } from "./gh.ts";

/** GitHub refuses a body of more than 65,536 characters, and a title of more than 256. */
const MAX_BODY = 60_000;
const MAX_TITLE = 200;

export interface Pull {
  number: number;
  url: string;
  state: "open" | "merged" | "closed";
  branch: string;
  head: string;
  /** The commit that a merge made. */
  merged: string | undefined;
  /** The names of checks that failed on `head`. */
  failing: string[];
  /** The ids of reviews that request changes, whoever wrote them. */
  objections: string[];
}

/** A check run has a name and a conclusion, and a commit status has a context and a state. */
type ViewedCheck = Partial<Record<"name" | "workflowName" | "startedAt" | "conclusion" | "context" | "state", string>>;

interface Viewed {
  url: string;
  state: string;
  headRefName: string;
  headRefOid: string;
  mergeCommit: { oid: string } | null;
  statusCheckRollup: ViewedCheck[] | null;
  reviews: { id: string; state: string }[] | null;
}

/** A check that was cancelled, or could not start, says nothing about the work. */
export const isFailure = (result: string | null | undefined): boolean =>
  /^(?:failure|timed_out|error)$/i.test(result ?? "");

export const numberOf = (url: unknown): number | undefined =>
  Number(/\/pull\/(\d+)$/.exec(String(url))?.[1]) || undefined;

/** Only a check's latest run counts. Two workflows may each have a job of the same name. */
function failingAmong(runs: ViewedCheck[]): string[] {
  const nameOf = (run: ViewedCheck): string => run.name || run.context || "";
  const inOrder = runs.toSorted((one, other) => (one.startedAt ?? "").localeCompare(other.startedAt ?? ""));
  const latest = new Map(inOrder.map((run) => [`${run.workflowName}\n${nameOf(run)}`, run]));
  return [...new Set([...latest.values()].filter((run) => isFailure(run.conclusion || run.state)).map(nameOf))];
}

/** One request, so it is what polling uses. */
export async function readPull(gh: Gh, number: number): Promise<Pull> {
  const fields = "url,state,headRefName,headRefOid,mergeCommit,statusCheckRollup,reviews";
  const viewed = parseAnswer<Viewed>(await gh.pr(["view", String(number), "--json", fields]));
  return {
    number,
    url: viewed.url,
    state: viewed.state === "MERGED" ? "merged" : viewed.state === "CLOSED" ? "closed" : "open",
    branch: viewed.headRefName,
    head: viewed.headRefOid,
    merged: viewed.mergeCommit?.oid,
    failing: failingAmong(viewed.statusCheckRollup ?? []),
    objections: (viewed.reviews ?? []).filter(({ state }) => state === "CHANGES_REQUESTED").map(({ id }) => id),
  };
}

/** The URL of the branch's open pull request. Anyone can open one from a fork's branch of the same name. */
async function findOpen(gh: Gh, branch: string): Promise<string | undefined> {
  const listed = await gh.pr(["list", `--head=${branch}`, "--state=open", "--json", "url,isCrossRepository"]);
  return parseAnswer<{ url: string; isCrossRepository: boolean }[]>(listed).find((pull) => !pull.isCrossRepository)
    ?.url;
}

export interface Proposal {
  branch: string;
  base: string;
  title: string;
  body: string;
}

/** Gives the URL of the branch's pull request, which is opened if there is none. People's edits to an open one stay. */
export async function openPull(gh: Gh, proposal: Proposal): Promise<string> {
  const { branch, base } = proposal;
  // If the search fails, GitHub still refuses to open a second one.
  const found = await findOpen(gh, branch).catch(() => undefined);
  if (found) return found;
  const title = brief(proposal.title, MAX_TITLE);
  const body = proposal.body.slice(0, MAX_BODY).toWellFormed();
  try {
    const opened = await gh.send<{ html_url?: string }>("POST", "/pulls", { title, body, head: branch, base });
    if (opened.html_url) return opened.html_url;
  } catch (error) {
    if ((statusOf(error) ?? 404) !== 404) throw error;
  }
  return openWithoutApi(gh, { branch, base, title, body });
}

/** For a gh that is wrapped to allow only some commands. `pr create` takes a title only on its command line. */
async function openWithoutApi(gh: Gh, { branch, base, title, body }: Proposal): Promise<string> {
  const flags = [`--head=${branch}`, `--base=${base}`, `--title=${branch}`, "--body-file", "-"];
  const url = /^https?:\/\/\S+$/m.exec(await gh.pr(["create", ...flags], `# ${title}\n\n${body}`))?.[0];
  if (!url) throw new Failure("gh pr create did not name a pull request.", "gh_failed");
  await gh.send("PATCH", `/pulls/${numberOf(url)}`, { title, body }).catch(() => {});
  return url;
}
