import { hostname } from "node:os";
import type { ProjectClient } from "../../client/connect.ts";
import { DAY } from "../../protocol/time.ts";
import type { Conflict, OtherWork, Unknown, Verdict } from "../../protocol/unmerged.ts";
import { oncePerEntry } from "./entries.ts";
import { judgeBase, judgeWorks } from "./judge.ts";
import { fingerprint, type Ledger, type Sent, type WorkLocation } from "./ledger.ts";
import type { Scan } from "./scan.ts";

interface Answer {
  resend?: boolean;
  others: OtherWork[];
  others_cut?: boolean;
  conflicts: Conflict[];
}

/** The server keeps no more conflicts than this for one work. */
const MOST_SENT = 500;

const TOO_MANY: Unknown = {
  path: ".",
  branch: "*",
  reason: "Too many other branches change these files to judge all.",
};

const entryFingerprint = oncePerEntry(fingerprint);

export const conflictKey = ({ work_id, path }: Conflict): string => `${work_id ?? ""}\n${path}`;

export const commitsOf = (head: string | undefined, baseTip: string | undefined): string => `${head} ${baseTip}`;

/** The server forgets a work that it has not heard of for two weeks, so each is repeated daily. */
export const isFresh = (sent: Sent | undefined): boolean => Math.abs(Date.now() - (sent?.confirmed?.at ?? 0)) < DAY;

const covers = (doubt: Unknown, { work_id, path, their_path }: Conflict): boolean =>
  doubt === TOO_MANY || (doubt.work_id === work_id && [".", path, their_path].includes(doubt.path));

export async function judgeAll(root: string, scan: Scan, others: OtherWork[], paths?: string[]): Promise<Verdict> {
  const [works, base] = await Promise.all([judgeWorks(root, scan, others, paths), judgeBase(root, scan, paths)]);
  return { conflicts: [...base.conflicts, ...works.conflicts], unknown: [...base.unknown, ...works.unknown] };
}

/** Fills what this checkout could not judge with what the other side, which has the objects, has found. */
function withTheirFindings({ conflicts, unknown }: Verdict, stored: Conflict[]): Verdict {
  const own = new Set(conflicts.map(conflictKey));
  const theirs = stored.filter((found) => !own.has(conflictKey(found)) && unknown.some((one) => covers(one, found)));
  return {
    conflicts: [...conflicts, ...theirs],
    unknown: unknown.filter((doubt) => doubt.path === "." || !theirs.some((found) => covers(doubt, found))),
  };
}

/** Brings the server's copy of works up to date. The caller holds the ledger's lock. */
export class Publisher {
  /** Set once the server may have lost something that it had confirmed. */
  isInDoubt = false;
  readonly ledger: Ledger;
  readonly #root: string;
  readonly #project: ProjectClient;
  readonly #signal: AbortSignal | undefined;

  constructor(root: string, ledger: Ledger, project: ProjectClient, signal?: AbortSignal) {
    this.ledger = ledger;
    this.#root = root;
    this.#project = project;
    this.#signal = signal;
  }

  #send(work_id: string, args: object): Promise<Answer> {
    const report = { work_id, key: this.ledger.key(), ...args };
    return this.#project.callUntyped("report_work", report, { signal: this.#signal }) as Promise<Answer>;
  }

  async withdraw(id: string): Promise<void> {
    const sent = this.ledger.get(id);
    if (sent) this.ledger.put({ ...sent, confirmed: undefined });
    await this.#send(id, { remove: true });
    this.ledger.delete(id);
  }

  /** Sends what has changed in a work, judges it against the answer, and sends the verdict if that is news. */
  async publish(place: WorkLocation, scan: Scan, recheck: boolean): Promise<Verdict> {
    const { id } = place;
    const sent = this.ledger.get(id);
    if (scan.files.length === 0 && !scan.work.omitted) {
      if (sent || recheck) await this.withdraw(id);
      return judgeBase(this.#root, scan);
    }
    const machine = hostname().slice(0, 200) || undefined;
    const work = { ...scan.work, tree: place.tree, machine, checked_out: place.checkedOut };
    const hashes = new Map(scan.files.map((file) => [file.path, entryFingerprint(file)]));
    const digest = fingerprint([work, ...hashes.values()]);
    const record = { ...place, commits: commitsOf(scan.heads[0], scan.baseBranch?.tip) };
    const last = sent?.confirmed;
    if (last?.digest === digest && sent?.commits === record.commits && isFresh(sent) && !recheck) return last.verdict;

    // Noted first, so that after a lost reply or a crash the whole work is sent again, or can still be withdrawn.
    this.ledger.put(record);
    const whole = { work, digest, all: true, files: scan.files };
    const before = new Map(last?.files);
    const changes = last && {
      digest,
      previous: last.digest,
      work,
      files: scan.files.filter(({ path }) => before.get(path) !== hashes.get(path)),
      removed: [...before.keys()].filter((path) => !hashes.has(path)),
    };
    let answer = await this.#send(id, changes ?? whole);
    if (answer.resend) {
      this.isInDoubt = true;
      answer = await this.#send(id, whole);
    }
    const verdict = await this.#judge(id, digest, scan, answer);
    this.ledger.put({ ...record, confirmed: { digest, files: [...hashes], at: Date.now(), verdict } });
    return verdict;
  }

  async #judge(id: string, digest: string, scan: Scan, answer: Answer): Promise<Verdict> {
    const verdict = await judgeAll(this.#root, scan, answer.others);
    if (answer.others_cut) verdict.unknown.push(TOO_MANY);
    if (verdict.conflicts.length === 0 && answer.conflicts.length === 0) return verdict;
    // A doubt matters to the server only where it keeps a stored conflict from being cleared.
    const unknown = answer.conflicts
      .filter((stored) => verdict.unknown.some((doubt) => covers(doubt, stored)))
      .map(({ path, work_id }) => ({ path, work_id }));
    const conflicts = verdict.conflicts
      .slice(0, MOST_SENT)
      .map((found) => ({ ...found, lines: found.lines?.slice(0, 50), their_lines: found.their_lines?.slice(0, 50) }));
    const summary = (list: Conflict[]): string =>
      list
        .map((found) => JSON.stringify([conflictKey(found), found.kind, found.lines]))
        .sort()
        .join();
    if (summary(conflicts) === summary(answer.conflicts)) return verdict;
    const stored = await this.#send(id, { digest, conflicts, unknown, others_at: [] });
    return withTheirFindings(verdict, stored.conflicts);
  }
}
