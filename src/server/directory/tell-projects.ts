// Tells projects of revoked tokens, and of changes to projects that they wait for. What has to be told is stored until
// the project has answered. So is how long to leave a failing project alone, since the Directory is evicted in between.
import { MINUTE, SECOND } from "../../protocol/time.ts";
import type { Database } from "../kernel/database.ts";
import { markTold, type Watcher } from "../kernel/watchers.ts";
import { markAnnounced, unannouncedRevocations } from "./revocations.ts";

export const FIRST_RETRY = 2 * SECOND;
const LONGEST_RETRY = 10 * MINUTE;

/** All that the Directory asks of a project. It is spelt out here because Project imports the Directory. */
export interface Projects {
  getByName(name: string): {
    tokenRevoked(tokenId: string): Promise<void>;
    awaitedChanged(project: string): Promise<void>;
  };
}

export interface ProjectCall {
  project: string;
  send(projects: Projects): Promise<void>;
}

/** Streams and schedules never recheck their token, so their projects are told. */
export const revocationCalls = (db: Database): ProjectCall[] =>
  unannouncedRevocations(db).map((revocation) => ({
    project: revocation.project,
    async send(projects) {
      await projects.getByName(revocation.project).tokenRevoked(revocation.token_id);
      markAnnounced(db, revocation);
    },
  }));

export const watcherCalls = (db: Database): ProjectCall[] =>
  db.all<Watcher>("SELECT * FROM watchers WHERE due IS NOT NULL").map((watcher) => ({
    project: watcher.project,
    async send(projects) {
      await projects.getByName(watcher.project).awaitedChanged(watcher.subject);
      markTold(db, watcher);
    },
  }));

export const pendingCalls = (db: Database): ProjectCall[] => [...revocationCalls(db), ...watcherCalls(db)];

const retryTimeOf = (db: Database, project: string): number | undefined =>
  db.value<number>("SELECT retry_at FROM failing_projects WHERE project = ?", project);

/** Leaves out the calls to projects that failed too recently. */
export const dueCalls = (db: Database, calls: ProjectCall[]): ProjectCall[] =>
  calls.filter(({ project }) => (retryTimeOf(db, project) ?? 0) <= Date.now());

function recordFailure(db: Database, project: string): void {
  const failures = db.value<number>("SELECT failures FROM failing_projects WHERE project = ?", project) ?? 0;
  const retry_at = Date.now() + Math.min(FIRST_RETRY * 2 ** failures, LONGEST_RETRY);
  db.put("failing_projects", { project, failures: failures + 1, retry_at });
}

export function forgetFailures(db: Database, project: string): void {
  db.run("DELETE FROM failing_projects WHERE project = ?", project);
}

/** Each round in which a project fails doubles its wait. */
export async function sendCalls(db: Database, projects: Projects, calls: ProjectCall[]): Promise<void> {
  const byProject = Map.groupBy(calls, ({ project }) => project);
  await Promise.all(
    [...byProject].map(async ([project, own]) => {
      const results = await Promise.allSettled(own.map((call) => call.send(projects)));
      if (results.some(({ status }) => status === "rejected")) recordFailure(db, project);
      else forgetFailures(db, project);
    }),
  );
}

/** Infinity if nothing is left to tell. */
export const nextRetry = (db: Database): number =>
  pendingCalls(db).reduce(
    (soonest, { project }) => Math.min(soonest, retryTimeOf(db, project) ?? Date.now() + FIRST_RETRY),
    Infinity,
  );
