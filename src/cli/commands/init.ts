import { existsSync, readFileSync, realpathSync } from "node:fs";
import { hostname } from "node:os";
import { basename, join, relative } from "node:path";
import { addGitGuard, removeGitGuard } from "../../agents/setup/git-guard.ts";
import { addLauncher } from "../../agents/setup/launcher.ts";
import { type Change, Plan } from "../../agents/setup/plan.ts";
import { VENDOR_NAMES, VENDORS, type VendorName } from "../../agents/vendors.ts";
import { type Checkout, plainFolder } from "../../checkout/checkout.ts";
import { projectOfRemote } from "../../checkout/git.ts";
import { coreFile, type EditMode, hookFile, type Saved, savedFile } from "../../checkout/saved.ts";
import { connect } from "../../client/connect.ts";
import { codeOf, Failure } from "../../system/failure.ts";
import { report } from "../../system/output.ts";
import { serverAt } from "../server.ts";
import { type Flags, Settings } from "../settings.ts";

interface InitOptions extends Flags {
  client?: VendorName[];
  edits?: EditMode;
  gitGuard?: boolean;
  relayPermissions?: boolean;
  dryRun?: boolean;
  remove?: boolean;
}

const clientsOf = (saved: Saved | undefined): VendorName[] =>
  VENDOR_NAMES.filter((name) => saved?.clients.includes(name));

/** The changes that would bring a checkout to what `saved` describes. */
export function planFor(checkout: Checkout, saved: Saved): Plan {
  const plan = new Plan();
  if (!checkout.gitDir) plan.write(join(checkout.home, ".gitignore"), "*\n");
  plan.write(savedFile(checkout.home), `${JSON.stringify(saved, null, 2)}\n`, 0o600);
  // A copy, so that hooks keep working wherever this command was run from.
  for (const file of [coreFile(checkout.home), hookFile(checkout.home)])
    plan.write(file, readFileSync(new URL(basename(file), import.meta.url), "utf8"));
  addLauncher(plan, checkout.home);
  for (const name of clientsOf(saved)) VENDORS[name].add(plan, checkout, saved);
  (saved.gitGuard ? addGitGuard : removeGitGuard)(plan, checkout);
  return plan;
}

/** Teammates who go by the remote would end up in another project, and never see this one's claims. */
export function remoteNote(project: string): string[] {
  const remote = projectOfRemote(".");
  return remote && remote !== project
    ? [`The git remote names ${remote}. To follow it: coord init --project ${remote}`]
    : [];
}

function listChanges(changes: Change[], dryRun: boolean | undefined): string[] {
  const shown = (path: string): string => (relative(".", path).startsWith("..") ? path : relative(".", path));
  if (changes.length === 0) return ["Nothing to change."];
  return [
    dryRun ? "A real run would:" : "Done:",
    ...changes.map(
      ({ action, path, from }) => `  ${action.padEnd(6)} ${from ? `${shown(from)} to ` : ""}${shown(path)}`,
    ),
  ];
}

function remove(checkout: Checkout, saved: Saved | undefined, options: InitOptions): void {
  const plan = new Plan();
  const names = options.client ?? (saved ? clientsOf(saved) : VENDOR_NAMES);
  for (const name of names) VENDORS[name].remove(plan, checkout);
  const clients = clientsOf(saved).filter((name) => !names.includes(name));
  const everything = !saved || clients.length === 0;
  if (everything) {
    removeGitGuard(plan, checkout);
    plan.delete(checkout.home);
  } else {
    plan.write(savedFile(checkout.home), `${JSON.stringify({ ...saved, clients }, null, 2)}\n`, 0o600);
  }
  if (!options.dryRun) plan.apply();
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

export async function init(options: InitOptions): Promise<void> {
  const settings = new Settings(options);
  const checkout = settings.checkout ?? plainFolder(realpathSync("."));
  const before = settings.saved;
  if (options.remove) return remove(checkout, before, options);

  const server = settings.server();
  const { role } = await server.whoami();
  if (role === "reader")
    throw new Failure(
      "This is a reader's token, and sessions need to write. Ask an admin for a member token.",
      "forbidden",
    );
  const project = await settings.projectName(server);
  await connect({ server, project }).call("get_context", { limit: 1 });

  const inUse = VENDOR_NAMES.filter(
    (name) => name === "claude" || existsSync(join(checkout.root, VENDORS[name].folder)),
  );
  const kept =
    role === "admin" || server.token === before?.token ? await reusableToken(before, server.url, project) : undefined;
  const issues = role === "admin" && !kept;
  const saved: Saved = {
    url: server.url,
    project,
    token: kept?.token ?? (issues ? "not issued yet" : server.token),
    tokenId: kept?.tokenId,
    clients: [...new Set([...clientsOf(before), ...(options.client ?? (before ? [] : inUse))])],
    edits: options.edits ?? before?.edits ?? "claim",
    gitGuard: options.gitGuard ?? before?.gitGuard ?? false,
    relayPermissions: options.relayPermissions ?? before?.relayPermissions ?? false,
  };
  // Planned before a token is issued, so that a bad file leaves no stray token behind.
  let plan = planFor(checkout, saved);
  if (issues && !options.dryRun) {
    const name = `agents@${hostname()}`.slice(0, 100);
    const { id: tokenId, token } = await server.issueToken({ name, projects: [project], role: "member" });
    plan = planFor(checkout, { ...saved, token, tokenId });
  }
  if (!options.dryRun) plan.apply();

  const { changes } = plan;
  const clients = clientsOf(saved).map((name) => VENDORS[name]);
  report(
    options,
    { url: server.url, project, clients: saved.clients, token_issued: issues, changes, dry_run: !!options.dryRun },
    () =>
      [
        `Project ${project} on ${server.url}, for ${clients.map(({ title }) => title).join(", ")}.`,
        ...(issues
          ? [`Agents ${options.dryRun ? "would get" : "have"} a new member token; the admin token is not saved.`]
          : []),
        ...remoteNote(project),
        ...listChanges(changes, options.dryRun),
        ...clients.flatMap(({ title, next }) => (next && !options.dryRun ? `For ${title}, ${next}` : [])),
      ].join("\n"),
  );
}
