// Whose words this machine acts on. Names are looked up once, and from then on only ids count.
import type { ProjectClient } from "../client/connect.ts";
import type { Author, ProjectAuthors } from "../protocol/admin.ts";
import { foldCase } from "../protocol/text.ts";
import { codeOf, Failure } from "../system/failure.ts";

export type { Author };

export interface Allowed {
  /** The runner's own token, its owner, admins, and those named, until their token is revoked. */
  has(author: Author | undefined): boolean;
  /** The names of those who are not allowed. */
  strangersIn(authors: Author[]): string[];
  /** Like `has`, but never an agent token or the runner's own, which the agent holds too. */
  mayApprove(author: Author | undefined): boolean;
  /** The names of those who may approve, beside admins. */
  approvers: string[];
}

type Listed = ProjectAuthors["authors"][number];

const describe = (authors: Author[]): string => authors.map(({ id, name }) => `${name} (${id})`).join(", ");

async function fetchAuthors(project: ProjectClient): Promise<ProjectAuthors> {
  const { server, path } = project;
  try {
    return await project.retry(() => server.json<ProjectAuthors>("GET", `/api/authors/${path}`));
  } catch (error) {
    if (codeOf(error) !== "not_found") throw error;
    throw new Failure(`${server.url} is too old for coord run: it does not record who wrote a task. Upgrade it.`);
  }
}

/** A person's first token stands for their other machines and their agents too. */
function resolve(given: string, authors: Listed[]): Listed[] {
  // An id wins, so that nobody can stand in for another by taking that id as their name.
  const byId = authors.filter(({ id }) => id === given || id === `token:${given}` || id === `person:${given}`);
  const looksLikeId = /^((token|person):)?[0-9a-f]{12}$/.test(given);
  const matches = byId.length || looksLikeId ? byId : authors.filter(({ name }) => foldCase(name) === foldCase(given));
  const found = matches.filter(({ owner }) => !matches.some(({ id }) => id === owner));
  const [first, second] = found;
  if (first && !second) return authors.filter(({ id, owner }) => id === first.id || owner === first.id);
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
  const { you, owner, authors } = await fetchAuthors(project);
  const starterId = starter && (await fetchAuthors(starter)).you;
  const named = [
    ...names.flatMap((name) => resolve(name.trim(), authors)),
    ...authors.filter(({ id }) => id === starterId),
    ...authors.filter((author) => !author.agent && (author.owner ?? author.id) === owner),
  ];
  const agents = new Set([you, ...authors.filter(({ agent }) => agent).map(({ id }) => id)]);
  const ids = new Set([you, ...named.map(({ id }) => id)]);
  const has = (author: Author | undefined): boolean =>
    author !== undefined && !author.revoked && (author.admin === true || ids.has(author.id));
  return {
    has,
    strangersIn: (writers) => [...new Set(writers.filter((author) => !has(author)).map(({ name }) => name))],
    mayApprove: (author) => author !== undefined && has(author) && !agents.has(author.id),
    approvers: [...new Set(named.filter(({ id }) => !agents.has(id)).map(({ name }) => name))],
  };
}
