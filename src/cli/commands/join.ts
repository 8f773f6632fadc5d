import { parseServerUrl } from "../../client/server.ts";
import type { InvitationPreview, Joined } from "../../protocol/admin.ts";
import { iso, timeLeft } from "../../protocol/time.ts";
import { codeOf, Failure, messageOf } from "../../system/failure.ts";
import { report } from "../../system/output.ts";
import {
  covers,
  keepMembership,
  type Membership,
  membershipFile,
  prepareToKeep,
  readMembership,
  readMemberships,
} from "../memberships.ts";
import { serverAt } from "../server.ts";
import { Settings } from "../settings.ts";
import { checkoutToSetUp, type InitOptions, listChanges, planFor, savedFrom, setUp } from "./init.ts";

type Grant = Pick<Membership, "name" | "role" | "projects">;

const describe = ({ name, role, projects }: Grant): string => `${name}, ${role} of ${projects.join(", ")}`;

/**
 * Errors do not repeat the link, since its code is a secret. A chat may wrap it in brackets, and cmd.exe passes on the
 * single quotes that `coord invite` prints.
 */
export function parseLink(given: string): { url: string; code: string } {
  const [, base, code] =
    /^[<'"`‘“\s]*(https?:\/\/[^#?]+?)\/join\/?(?:\?[^#]*)?#([\w-]+)[>'"`’”.\s]*$/i.exec(given) ?? [];
  if (base && code) return { url: parseServerUrl(base).url, code };
  throw new Failure(
    "That is not a whole invitation link. It looks like https://host/join#code; put it in quotes.",
    "invalid_argument",
  );
}

/** Finds all that would stop `coord init`, short of having a token. */
async function rehearse(grant: Grant, url: string, options: InitOptions) {
  const settings = new Settings({ ...options, url });
  if (!settings.checkout && !options.project)
    throw new Failure(
      "This is not a repository. Run coord join in your checkout, or pass --project for a plain folder.",
    );
  const project = await settings.projectToSetUp({ whoami: async () => ({ ...grant, existing_projects: [] }) });
  if (!covers(grant.projects, project)) {
    throw new Failure(
      `The invitation covers ${grant.projects.join(", ")}, and this repository is ${project}. Run coord join in another checkout, or pass --project.`,
      "forbidden",
    );
  }
  const checkout = checkoutToSetUp(settings);
  const plan = planFor(
    checkout,
    savedFrom(checkout, settings.config, options, { url, project, token: "not issued yet" }),
  );
  plan.requireWritable();
  return { project, changes: plan.changes };
}

async function redeem(url: string, code: string, file: string): Promise<Membership> {
  const joined = await serverAt(url, "").json<Joined>("POST", "/join", { code });
  const { name, role, projects, token, agent_token: agentToken, expires_at: expiresAt } = joined;
  const membership = { url, name, role, projects, token, agentToken, joinedAt: iso(Date.now()), expiresAt };
  try {
    keepMembership(file, membership);
  } catch (error) {
    throw new Failure(`The link is used up, but its tokens could not be kept: ${messageOf(error)}. Ask for another.`);
  }
  return membership;
}

/** Whether `coord init` with no flags would come to this server and token. It would not where another is saved. */
function isDefaultHere({ agentToken }: Membership): boolean {
  try {
    return new Settings({}).server().token === agentToken;
  } catch {
    return false;
  }
}

function unfinished(error: unknown, membership: Membership, file: string): Failure {
  const again = isDefaultHere(membership) ? "coord init, or the same coord join again," : "the same coord join again";
  // The refusal of a token is left out, since it would blame a --token that the person never passed.
  const message =
    codeOf(error) === "unauthorized"
      ? "This link was used here earlier, and the access that it gave has ended. Ask for a new one."
      : `${messageOf(error)}\nYou have joined, and your tokens are kept in ${file}. Fix this, then run ${again} to finish.`;
  return new Failure(message, codeOf(error), { joined: true });
}

function welcome(membership: Membership, file: string): string[] {
  const { url, name, expiresAt } = membership;
  const others = readMemberships().filter((other) => other.url === url && other.name !== name);
  return [
    `Joined ${url} as ${describe(membership)}.`,
    ...(expiresAt ? [`Your access ends in ${timeLeft(expiresAt)}, at ${expiresAt}.`] : []),
    `Your own token is in ${file}. Agents get another, which cannot act as you.`,
    ...[...new Set(others.map((other) => other.name))].map(
      (other) => `The token of ${other} for this server is kept too, and checkouts set up with it still use it.`,
    ),
  ];
}

export async function join(link: string, options: InitOptions): Promise<void> {
  if (options.remove) throw new Failure("To undo a set-up, run: coord init --remove", "invalid_argument");
  if (options.token) throw new Failure("The link gives you a token, so leave --token out.", "invalid_argument");
  const { code, url: linked } = parseLink(link);
  const url = options.url ? parseServerUrl(options.url).url : linked;
  const file = membershipFile(url, code);
  const kept = readMembership(file);
  const grant =
    kept ?? (await serverAt(url, "").json<InvitationPreview>("POST", "/join/preview", { code }, { timeoutMs: 15_000 }));
  const { name, role, projects } = grant;

  const check = async () => {
    // A reader has no sessions, so there is nothing to set up.
    const rehearsal = role === "reader" ? undefined : await rehearse(grant, url, options);
    if (!kept && !options.dryRun) prepareToKeep();
    return rehearsal;
  };
  const { project, changes = [] } =
    (await check().catch((error: unknown) => {
      throw kept ? error : new Failure(`${messageOf(error)}\nThe link is still unused.`, codeOf(error));
    })) ?? {};
  if (options.dryRun) {
    return report(options, { url, name, role, projects, project, changes, dry_run: true }, () =>
      [`This would join ${url} as ${describe(grant)}.`, ...listChanges(changes, true)].join("\n"),
    );
  }

  const membership = kept ?? (await redeem(url, code, file));
  const joined = { url, name, role, projects, expires_at: membership.expiresAt, credentials_file: file };
  const fail = (error: unknown): never => {
    throw unfinished(error, membership, file);
  };
  if (role === "reader") {
    await serverAt(url, membership.token).whoami().catch(fail);
    const next =
      "A reader's agents cannot write, so no hooks were set up. Look around with coord open or coord status.";
    return report(options, joined, () => [...welcome(membership, file), next].join("\n"));
  }
  const { result, lines } = await setUp({ ...options, url, project, token: membership.agentToken }).catch(fail);
  const next = "In your other checkouts, run coord init. For the dashboard, run coord open.";
  report(options, { ...joined, ...result }, () => [...welcome(membership, file), ...lines, next].join("\n"));
}
