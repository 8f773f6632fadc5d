import type { Result } from "../../client/types.ts";
import { type Query, useLive } from "../workspace.ts";

export type Work = Result<"list_work">["works"][number];
type Conflict = Work["conflicts"][number];

export interface Collision extends Conflict {
  work: Work;
  theirLines: Conflict["lines"];
}

/** Without `files` it serves the count in the navigation, and so is read again only when conflicts change. */
export const useWorks = (files: boolean): Query<Work[]> =>
  useLive(
    async (api) => (await api.pages("list_work", { files, limit: 200 })).flatMap((page) => page.works),
    files ? ["unmerged"] : ["unmerged.conflict", "unmerged.resolved", "unmerged.removed"],
  );

/** Each conflict once, though both of its sides list it. */
export function collisionsOf(works: Work[]): Collision[] {
  const found = new Map<string, Collision>();
  for (const work of works.toSorted((a, b) => a.branch.localeCompare(b.branch))) {
    for (const conflict of work.conflicts) {
      const { path, their_path = path, work_id } = conflict;
      const mirror = found.get(JSON.stringify([work_id, their_path, work.work_id, path]));
      if (mirror) mirror.theirLines = conflict.lines;
      else
        found.set(JSON.stringify([work.work_id, path, work_id, their_path]), {
          ...conflict,
          work,
          theirLines: undefined,
        });
    }
  }
  return [...found.values()].sort((a, b) => a.path.localeCompare(b.path));
}
