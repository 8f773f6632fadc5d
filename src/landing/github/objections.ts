// What stands against a pull request: checks that its work fails, and changes that were requested.
import { type Check, checksOn } from "./checks.ts";
import { type Gh, statusOf } from "./gh.ts";
import type { Pull } from "./pulls.ts";
import { changeRequests } from "./reviews.ts";

const MAX_WORDS = 20_000;

export interface Objection {
  id: string;
  /** For a note or the terminal. */
  summary: string;
  /** For whoever has to mend it. */
  text(): Promise<string>;
}

export interface Objections {
  standing: Objection[];
  /** Failed checks that the base branch fails too. */
  excused: Omit<Objection, "text">[];
}

/** A commit that was force-pushed away may be gone. */
function noneIfUnknown(error: unknown): Map<string, Check> {
  if (![404, 422].includes(statusOf(error) ?? 0)) throw error;
  return new Map();
}

const checkId = ({ head }: Pull, name: string): string => `${head.slice(0, 12)} ${name}`;

/**
 * Those whose ids are not in `known`. `bases` are the commits of the base branch that the checks may have run on.
 * A failure is left for later while the same check is still running on one of them.
 */
export async function objectionsTo(gh: Gh, pull: Pull, known: string[], bases: string[]): Promise<Objections> {
  const found: Objections = { standing: [], excused: [] };
  const failing = pull.failing.filter((name) => !known.includes(checkId(pull, name)));
  const onBases = failing.length
    ? await Promise.all([...new Set(bases)].map((commit) => checksOn(gh, commit).catch(noneIfUnknown)))
    : [];
  let onHead: ReturnType<typeof checksOn> | undefined;
  for (const name of failing) {
    const id = checkId(pull, name);
    const summary = `The check ${JSON.stringify(name)} failed on the pull request.`;
    const results = onBases.map((checks) => checks.get(name)?.result);
    const text = async (): Promise<string> => {
      onHead ??= checksOn(gh, pull.head);
      const output = await (await onHead).get(name)?.output();
      return `The check failed on the pull request: ${JSON.stringify(name)}. ${output ? `Its output:\n\n${output}` : "It gave no output."}`;
    };
    if (results.includes("failed"))
      found.excused.push({ id, summary: `${summary} It fails on the base branch too, so the work is not to blame.` });
    else if (!results.includes("running")) found.standing.push({ id, summary, text });
  }
  if (pull.objections.every((id) => known.includes(id))) return found;
  for (const { id, login, words } of await changeRequests(gh, pull.number, (review) => known.includes(review))) {
    const text = `${login}, who can write to the repository, requested changes on the pull request:\n\n${words.slice(0, MAX_WORDS)}`;
    found.standing.push({ id, summary: `${login} requested changes.`, text: async () => text });
  }
  return found;
}
