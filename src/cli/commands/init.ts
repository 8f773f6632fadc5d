import { realpathSync } from "node:fs";
import { hostname } from "node:os";
import { dirname, relative } from "node:path";
import { fileURLToPath } from "node:url";
import type { Change, Plan } from "../../agents/settings/plan.ts";
import { withSetupLock } from "../../agents/setup/lock.ts";
import {
  clientsInUse,
  clientsOf,
  guardGaps,
  pendingApprovals,
  planRemoval,
  planSetUp,
  watchSetUp,
} from "../../agents/setup/set-up.ts";
import { VENDOR_NAMES, VENDORS, type VendorName } from "../../agents/vendors/index.ts";
import { type Checkout, plainFolder } from "../../checkout/checkout.ts";
import { connectSaved } from "../../checkout/connect.ts";
import { remoteNote } from "../../checkout/project.ts";
import { CONFIG, type EditMode, type RepoConfig, readRepoConfig } from "../../checkout/state/config.ts";
import { Store } from "../../checkout/state/store.ts";
import { withdrawAll } from "../../checkout/unmerged/other-works.ts";
import { connect } from "../../client/connect.ts";
import type { Server } from "../../client/server.ts";
import { checkoutFolders } from "../../landing/checkouts.ts";
import { SECOND } from "../../protocol/time.ts";
import { codeOf, Failure, messageOf } from "../../system/failure.ts";
import { report, warn } from "../../system/output.ts";
import { serverAt } from "../server.ts";
import { type Flags, Settings } from "../settings.ts";

export interface InitOptions extends Flags {
  client?: VendorName[];
  edits?: EditMode;
  base?: string;
  gitGuard?: boolean;
  relayPermissions?: boolean;
  dryRun?: boolean;
  remove?: boolean;
}

/** The hooks' programs are built into the same folder as this command. */
export const planFor = (checkout: Checkout, config: RepoConfig): Plan =>
  planSetUp(checkout, config, dirname(fileURLToPath(import.meta.url)));

export const linesOffer = ({ gitDir }: Checkout, { edits }: RepoConfig): string[] =>
  gitDir && edits !== "lines"
    ? [`Edits stay in ${edits} mode. To hear of merge conflicts as they are written: coord init --edits lines`]
    : [];

export function listChanges(changes: Change[], dryRun: boolean | undefined): string[] {
  const shown = (path: string): string => (relative(".", path).startsWith("..") ? path : relative(".", path));
  if (changes.length === 0) return ["Nothing to change."];
  return [
    dryRun ? "A real run would:" : "Done:",
    ...changes.map(
      ({ action, path, from }) => `  ${action.padEnd(6)} ${from ? `${shown(from)} to ` : ""}${shown(path)}`,
    ),
  ];
}

/** Plans afresh under the lock, so that what another run has just written is kept. */
const carryOut = (checkout: Checkout, makePlan: () => Plan): Promise<Plan> =>
  withSetupLock(() => {
    const plan = makePlan();
    plan.apply();
    new Store(checkout.stateDir).keepSpare(CONFIG);
    if (readRepoConfig(checkout.stateDir)) watchSetUp(checkout);
    return plan;
  });

/** A server that is down must not stop a removal, and it forgets the reports by itself. */
const withdrawReports = (checkout: Checkout, config: RepoConfig): Promise<void> =>
  withdrawAll(checkout, connectSaved(config), AbortSignal.timeout(10 * SECOND)).catch((error: unknown) => {
    if (!(error as Failure).details?.unsupported)
      warn(`Unmerged work stays listed on ${config.url} for up to 14 days. ${messageOf(error)}`);
  });

async function remove(checkout: Checkout, config: RepoConfig | undefined, options: InitOptions): Promise<void> {
  const names = options.client ?? (config ? clientsOf(config) : VENDOR_NAMES);
  const everything = clientsOf(config).every((name) => names.includes(name));
  const makePlan = (): Plan => {
    const plan = planRemoval(checkout, readRepoConfig(checkout.stateDir), names);
    for (const folder of everything ? checkoutFolders(checkout.stateDir) : []) plan.delete(folder);
    return plan;
  };
  if (config && everything && !options.dryRun) await withdrawReports(checkout, config);
  const plan = options.dryRun ? makePlan() : await carryOut(checkout, makePlan);
  const leftover =
    everything && config?.tokenId
      ? [`The agents' token still works. An admin can end it: coord token revoke ${config.tokenId}`]
      : [];
  report(options, { changes: plan.changes, dry_run: !!options.dryRun }, () =>
    [...listChanges(plan.changes, options.dryRun), ...leftover].join("\n"),
  );
}

/** The member token that an earlier run issued, if it is still good here. */
async function reusableToken(
  before: RepoConfig | undefined,
  url: string,
  project: string,
): Promise<RepoConfig | undefined> {
  if (!before?.tokenId || before.url !== url || before.project !== project) return undefined;
  try {
    await serverAt(url, before.token).whoami();
    return before;
  } catch (error) {
    if (codeOf(error) === "unauthorized") return undefined;
    throw error;
  }
}

export const checkoutToSetUp = ({ checkout }: Settings): Checkout => checkout ?? plainFolder(realpathSync("."));

/** What to save: the flags, over what was saved before, over the defaults. */
export const savedFrom = (
  checkout: Checkout,
  before: RepoConfig | undefined,
  options: InitOptions,
  access: Pick<RepoConfig, "url" | "project" | "token" | "tokenId">,
): RepoConfig => ({
  ...access,
  clients: [...new Set([...clientsOf(before), ...(options.client ?? (before ? [] : clientsInUse(checkout)))])],
  edits: options.edits ?? before?.edits ?? "lines",
  base: (options.base ?? before?.base) || undefined,
  gitGuard: options.gitGuard ?? before?.gitGuard ?? false,
  relayPermissions: options.relayPermissions ?? before?.relayPermissions ?? false,
});

/** Someone whose access ended and who has joined again gets the newer token, with no flags. */
async function workingServer(settings: Settings): Promise<{ server: Server; role: string }> {
  const joined = settings.hasGivenToken ? [] : settings.memberships;
  let refusal: unknown;
  for (const server of [settings.server(), ...joined.map(({ url, agentToken }) => serverAt(url, agentToken))]) {
    try {
      return { server, role: (await server.whoami()).role };
    } catch (error) {
      if (codeOf(error) !== "unauthorized") throw error;
      refusal ??= error;
    }
  }
  throw refusal;
}

/** Sets this checkout up, and gives what to report as JSON and as text. */
export async function setUp(options: InitOptions): Promise<{ result: object; lines: string[] }> {
  const settings = new Settings(options);
  const checkout = checkoutToSetUp(settings);
  const before = settings.config;
  const { server, role } = await workingServer(settings);
  if (role === "reader")
    throw new Failure(
      "This is a reader's token, and sessions need to write. Ask an admin for a member token.",
      "forbidden",
    );
  const project = await settings.projectToSetUp(server);
  await connect({ server, project }).call("get_context", { limit: 1 });

  const kept =
    role === "admin" || server.token === before?.token ? await reusableToken(before, server.url, project) : undefined;
  const issues = role === "admin" && !kept;
  const config = savedFrom(checkout, before, options, {
    url: server.url,
    project,
    token: kept?.token ?? (issues ? "not issued yet" : server.token),
    tokenId: kept?.tokenId,
  });
  // Planned before a token is issued, so that a bad file leaves no stray token behind.
  let plan = planFor(checkout, config);
  if (issues && !options.dryRun) {
    const name = `agents@${hostname()}`.slice(0, 100);
    const { id: tokenId, token } = await server.issueToken({ name, projects: [project], role: "member" });
    Object.assign(config, { token, tokenId });
  }
  if (!options.dryRun) {
    plan = await carryOut(checkout, () => {
      config.clients = [...new Set([...clientsOf(readRepoConfig(checkout.stateDir)), ...config.clients])];
      return planFor(checkout, config);
    });
  }
  if (before && !options.dryRun && (before.url !== config.url || before.project !== config.project))
    await withdrawReports(checkout, before);
  const approvals = options.dryRun ? [] : await pendingApprovals(checkout, config);

  const { changes } = plan;
  const clients = clientsOf(config).map((name) => VENDORS[name]);
  return {
    result: {
      url: server.url,
      project,
      clients: config.clients,
      token_issued: issues,
      changes,
      approvals,
      dry_run: !!options.dryRun,
    },
    lines: [
      `Project ${project} on ${server.url}, for ${clients.map(({ title }) => title).join(", ")}.`,
      ...(issues
        ? [`Agents ${options.dryRun ? "would get" : "have"} a new member token; the admin token is not saved.`]
        : []),
      ...remoteNote(project),
      ...listChanges(changes, options.dryRun),
      ...clients.flatMap(({ title, next }) => (next && !options.dryRun ? `For ${title}, ${next}` : [])),
      ...guardGaps(checkout, config),
      ...(options.edits ? [] : linesOffer(checkout, config)),
      ...(approvals.length ? ["Left for you to approve:", ...approvals.map((text) => `  ${text}`)] : []),
    ],
  };
}

export async function init(options: InitOptions): Promise<void> {
  if (options.remove) {
    const settings = new Settings(options);
    return remove(checkoutToSetUp(settings), settings.config, options);
  }
  const { result, lines } = await setUp(options);
  report(options, result, () => lines.join("\n"));
}
