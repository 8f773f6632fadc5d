import type { Checkout } from "../../checkout/checkout.ts";
import { connectSaved } from "../../checkout/connect.ts";
import type { RepoConfig } from "../../checkout/state/config.ts";
import { Reporter } from "../../checkout/unmerged/reporter.ts";
import type { ProjectClient } from "../../client/connect.ts";

/** The unmerged work of one working tree. */
export interface WorkingTree {
  readonly reporter: Reporter;
  /** Reads whatever may have changed, and gives the paths that did. */
  scanChanges(): Promise<string[]>;
  /** Reports what was scanned, and the conflicts in it. False if there is none that is new. */
  sync(signal?: AbortSignal): Promise<boolean>;
  /** Scans those paths, or all, and reports. The companion does not wait for that. */
  reportLater(paths?: string[]): Promise<void>;
}

/** How hooks reach one repository's project: directly, or through the companion, which knows more without asking. */
export interface Connection {
  readonly stateDir: string;
  readonly config: RepoConfig;
  readonly project: ProjectClient;
  /** True only when the session is known to be signed on, with no mail or notice that it has not been shown. */
  isQuiet(name: string | undefined): boolean;
  /** Call before asking for news, and call what it gives once the news has been taken. */
  beginCatchUp(): (name: string) => void;
  /** A value that changes whenever another session's claims do, so that a list of them can be reused. Undefined if unknown. */
  claimsVersion?(name: string | undefined): string | undefined;
  /** Work whose result this hook does not need. The companion does not wait for it. */
  later(work: Promise<unknown>): Promise<unknown>;
  /** `user` is the id of the conversation that asks. The companion lets go of a tree once its users have ended. */
  tree(checkout: Checkout, user: string): WorkingTree;
}

/** Short enough that, with Node's start-up, work goes on within 2 s, and a session's end within its 1.5 s. */
export const HOOK_TIMEOUT_MS = 1200;

function directTree(checkout: Checkout, config: RepoConfig): WorkingTree {
  const reporter = new Reporter(checkout, config);
  const sync = async (signal?: AbortSignal): Promise<boolean> =>
    (await reporter.sync(connectSaved(config), { signal })).conflicts.length > 0;
  return {
    reporter,
    scanChanges: () => reporter.scan(),
    sync,
    reportLater: (paths) =>
      reporter.scan(paths).then(async () => void (await sync(AbortSignal.timeout(HOOK_TIMEOUT_MS)))),
  };
}

export const directConnection = (stateDir: string, config: RepoConfig): Connection => ({
  stateDir,
  config,
  project: connectSaved(config),
  isQuiet: () => false,
  beginCatchUp: () => () => {},
  later: (work) => work,
  tree: (checkout) => directTree(checkout, config),
});
