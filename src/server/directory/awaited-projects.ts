// A project that does not exist can keep no record of who waits for it, so the Directory tells those of its coming and going.
import { coversProject, ROOT } from "../kernel/access.ts";
import type { Database } from "../kernel/database.ts";
import { watch } from "../kernel/watchers.ts";

export interface ProjectAccess {
  exists: boolean;
  /** For each token that cannot read the project, the end of a sentence that begins "The token". */
  refused: { id: string; cause: string }[];
}

function whyRefused(db: Database, id: string, project: string): string | undefined {
  if (id === ROOT.id) return undefined;
  const token = db.get<{ projects: string; expires_at: number | null }>("SELECT * FROM tokens WHERE id = ?", id);
  if (!token) return "was revoked";
  if ((token.expires_at ?? Infinity) <= Date.now()) return "has expired";
  return coversProject({ projects: JSON.parse(token.projects) }, project) ? undefined : "cannot read that project";
}

/** Checks the tokens behind a project's waits for another, and watches that other for as long as one of them holds. */
export function awaitProject(db: Database, waiter: string, project: string, tokenIds: string[]): ProjectAccess {
  const refused = tokenIds.flatMap((id) => {
    const cause = whyRefused(db, id, project);
    return cause ? { id, cause } : [];
  });
  if (refused.length < tokenIds.length) watch(db, project, waiter);
  const exists = db.get("SELECT 1 FROM projects WHERE name = ?", project) !== undefined;
  return { exists, refused };
}
