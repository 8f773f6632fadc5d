// Requests for changes. Anyone can review a public pull request, so only the words of those who can write are taken.
import { MINUTE } from "../../protocol/time.ts";
import { type Gh, parseAnswer, statusOf } from "./gh.ts";

const REMEMBER_STRANGERS = 10 * MINUTE;

interface Review {
  id: number;
  node_id: string;
  user: { login: string } | null;
  state: string;
  body: string | null;
}

interface InlineComment {
  pull_request_review_id: number | null;
  user: { login: string } | null;
  path: string;
  line?: number | null;
  original_line?: number | null;
  body: string;
}

export interface ChangeRequest {
  id: string;
  login: string;
  words: string;
}

/** Until when a login is known not to write. That someone can write is asked afresh each time. */
const strangers = new Map<string, number>();

/** A review's `authorAssociation` does not tell: a member or a collaborator may only be able to read. */
async function canWrite(gh: Gh, login: string): Promise<boolean> {
  if ((strangers.get(login) ?? 0) > Date.now()) return false;
  const answer = await gh
    .text(`/collaborators/${encodeURIComponent(login)}/permission`)
    .catch((error: unknown) => (statusOf(error) === 404 ? "{}" : Promise.reject(error)));
  const { permission = "" } = parseAnswer<{ permission?: string }>(answer);
  if (["admin", "maintain", "write"].includes(permission)) return true;
  strangers.set(login, Date.now() + REMEMBER_STRANGERS);
  return false;
}

/** The requests that still stand, but for those in `skipped`. A later approval withdraws its author's requests. */
export async function changeRequests(
  gh: Gh,
  number: number,
  skipped: (id: string) => boolean,
): Promise<ChangeRequest[]> {
  const reviews = await gh.list<Review>(`/pulls/${number}/reviews`);
  const requests: ChangeRequest[] = [];
  let comments: InlineComment[] | undefined;
  for (const [index, { id, node_id, user, state, body }] of reviews.entries()) {
    if (state !== "CHANGES_REQUESTED" || !user || skipped(node_id)) continue;
    const { login } = user;
    const isWithdrawn = reviews.slice(index).some((later) => later.user?.login === login && later.state === "APPROVED");
    if (isWithdrawn || !(await canWrite(gh, login))) continue;
    comments ??= await gh.list<InlineComment>(`/pulls/${number}/comments`);
    const inline = comments
      .filter((comment) => comment.pull_request_review_id === id && comment.user?.login === login)
      .map(
        (comment) =>
          `${[comment.path, comment.line ?? comment.original_line].filter(Boolean).join(":")}: ${comment.body}`,
      );
    requests.push({ id: node_id, login, words: [body, ...inline].filter(Boolean).join("\n") });
  }
  return requests;
}
