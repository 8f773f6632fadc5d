import { realpathSync } from "node:fs";
import { hostname } from "node:os";
import { dirname, relative } from "node:path";
import { fileURLToPath } from "node:url";
import { withSetupLock } from "../../agents/setup/lock.ts";
import type { Change, Plan } from "../../agents/setup/plan.ts";
import {
  clientsInUse,
  clientsOf,
  guardGaps,
  pendingApprovals,
  planRemoval,
  planSetUp,
  watchSetUp,
} from "../../agents/setup/set-up.ts";
import { VENDOR_NAMES, VENDORS, type VendorName } from "../../agents/vendors.ts";
import { type Checkout, plainFolder } from "../../checkout/checkout.ts";
import { connectSaved } from "../../checkout/connect.ts";
import { remoteNote } from "../../checkout/project.ts";
import { type EditMode, readSaved, type Saved } from "../../checkout/saved.ts";
import { withdrawAll } from "../../checkout/unmerged/other-works.ts";
import { connect } from "../../client/connect.ts";
import type { Server } from "../../client/server.ts";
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
export const planFor = (checkout: Checkout, saved: Saved): Plan =>
  planSetUp(checkout, saved, dirname(fileURLToPath(import.meta.url)));

export const linesOffer = ({ gitDir }: Checkout, { edits }: Saved): string[] =>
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
    if (readSaved(checkout.home)) watchSetUp(checkout);
    return plan;
  });

/** A server that is down must not stop a removal, and it forgets the reports by itself. */
const withdrawReports = (checkout: Checkout, saved: Saved): Promise<void> =>
  withdrawAll(checkout, connectSaved(saved), AbortSignal.timeout(10 * SECOND)).catch((error: unknown) => {
    if (!(error as Failure).details?.unsupported)
      warn(`Unmerged work stays listed on ${saved.url} for up to 14 days. ${messageOf(error)}`);
  });

async function remove(checkout: Checkout, saved: Saved | undefined, options: InitOptions): Promise<void> {
  const names = options.client ?? (saved ? clientsOf(saved) : VENDOR_NAMES);
  const makePlan = (): Plan => planRemoval(checkout, readSaved(checkout.home), names);
  const everything = clientsOf(saved).every((name) => names.includes(name));
  if (saved && everything && !options.dryRun) await withdrawReports(checkout, saved);
  const plan = options.dryRun ? makePlan() : await carryOut(checkout, makePlan);
  const leftover =
    everything && saved?.tokenId
      ? [`The agents' token still works. An admin can end it: coord token revoke ${saved.tokenId}`]
      : [];
  report(options, { changes: plan.changes, dry_run: !!options.dryRun }, () =>
    [...listChanges(plan.changes, options.dryRun), ...leftover].join("\n"),
  );
}

/** The member token that an earlier run issued, if it is still good here. */
async function reusableToken(before: Saved | undefined, url: string, project: string): Promise<Saved | undefined> {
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
  before: Saved | undefined,
  options: InitOptions,
  access: Pick<Saved, "url" | "project" | "token" | "tokenId">,
): Saved => ({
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
  const before = settings.saved;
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
  const saved = savedFrom(checkout, before, options, {
    url: server.url,
    project,
    token: kept?.token ?? (issues ? "not issued yet" : server.token),
    tokenId: kept?.tokenId,
  });
  // Planned before a token is issued, so that a bad file leaves no stray token behind.
  let plan = planFor(checkout, saved);
  if (issues && !options.dryRun) {
    const name = `agents@${hostname()}`.slice(0, 100);
    const { id: tokenId, token } = await server.issueToken({ name, projects: [project], role: "member" });
    Object.assign(saved, { token, tokenId });
  }
  if (!options.dryRun) {
    plan = await carryOut(checkout, () => {
      saved.clients = [...new Set([...clientsOf(readSaved(checkout.home)), ...saved.clients])];
      return planFor(checkout, saved);
    });
  }
  if (before && !options.dryRun && (before.url !== saved.url || before.project !== saved.project))
    await withdrawReports(checkout, before);
  const approvals = options.dryRun ? [] : await pendingApprovals(checkout, saved);

  const { changes } = plan;
  const clients = clientsOf(saved).map((name) => VENDORS[name]);
  return {
    result: {
      url: server.url,
      project,
      clients: saved.clients,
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
      ...guardGaps(checkout, saved),
      ...(options.edits ? [] : linesOffer(checkout, saved)),
      ...(approvals.length ? ["Left for you to approve:", ...approvals.map((text) => `  ${text}`)] : []),
    ],
  };
}

export async function init(options: InitOptions): Promise<void> {
  if (options.remove) {
    const settings = new Settings(options);
    return remove(checkoutToSetUp(settings), settings.saved, options);
  }
  const { result, lines } = await setUp(options);
  report(options, result, () => lines.join("\n"));
}
