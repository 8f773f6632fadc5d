// Whose words this machine acts on. Names are looked up once, and from then on only ids count.
import type { ProjectClient } from "../client/connect.ts";
import { withRetries } from "../client/retry.ts";
import type { Author, ProjectAuthors } from "../protocol/admin.ts";
import { foldCase } from "../protocol/text.ts";
import { codeOf, Failure } from "../system/failure.ts";

export type { Author };

export interface Allowed {
  /** The runner's own token, admins, and those named, until their token is revoked. */
  has(author: Author | undefined): boolean;
  /** The names of those who are not allowed. */
  strangersIn(authors: Author[]): string[];
  /** Like `has`, but never the runner's own token, which the agent holds too. */
  mayApprove(author: Author | undefined): boolean;
  /** The names of those who may approve, beside admins. */
  approvers: string[];
}

const RETRIES = 4;

const describe = (authors: Author[]): string => authors.map(({ id, name }) => `${name} (${id})`).join(", ");

async function fetchAuthors({ server, path }: ProjectClient): Promise<ProjectAuthors> {
  try {
    return await withRetries(RETRIES, undefined, () => server.json<ProjectAuthors>("GET", `/api/authors/${path}`));
  } catch (error) {
    if (codeOf(error) !== "not_found") throw error;
    throw new Failure(`${server.url} is too old for coord run: it does not record who wrote a task. Upgrade it.`);
  }
}

function resolve(given: string, authors: Author[]): Author {
  // An id wins, so that nobody can stand in for another by taking that id as their name.
  const byId = authors.filter(({ id }) => id === given || id === `token:${given}` || id === `person:${given}`);
  const looksLikeId = /^((token|person):)?[0-9a-f]{12}$/.test(given);
  const found = byId.length || looksLikeId ? byId : authors.filter(({ name }) => foldCase(name) === foldCase(given));
  const [first, second] = found;
  if (first && !second) return first;
  const problem = first
    ? `is ambiguous. Give one of these ids instead: ${describe(found)}`
    : `is no token or paired person that can write to this project. These are: ${describe(authors)}`;
  throw new Failure(`--allow ${JSON.stringify(given)} ${problem}.`, "invalid_argument");
}

/** `starter` has the token that the command was given, where that is not the agents' one that `project` has. */
export async function resolveAllowed(
  project: ProjectClient,
  names: string[],
  starter?: ProjectClient,
): Promise<Allowed> {
  const { you, authors } = await fetchAuthors(project);
  const starterId = starter && (await fetchAuthors(starter)).you;
  const named = [
    ...names.map((name) => resolve(name.trim(), authors)),
    ...authors.filter(({ id }) => id === starterId),
  ];
  const ids = new Set([you, ...named.map(({ id }) => id)]);
  const has = (author: Author | undefined): boolean =>
    author !== undefined && !author.revoked && (author.admin === true || ids.has(author.id));
  return {
    has,
    strangersIn: (writers) => [...new Set(writers.filter((author) => !has(author)).map(({ name }) => name))],
    mayApprove: (author) => has(author) && author?.id !== you,
    approvers: [...new Set(named.filter(({ id }) => id !== you).map(({ name }) => name))],
  };
}
