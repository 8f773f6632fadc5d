import type { Server } from "../../client/server.ts";
import type { CreatedInvitation, InvitationInfo } from "../../protocol/admin.ts";
import { isThisMachine } from "../../protocol/loopback.ts";
import { onlyProject } from "../../protocol/project-name.ts";
import { roughly, SECOND, timeLeft } from "../../protocol/time.ts";
import { Failure } from "../../system/failure.ts";
import { report, table, warn } from "../../system/output.ts";
import { type Flags, Settings } from "../settings.ts";

interface InviteOptions extends Flags {
  projects?: string[];
  role?: string;
  guest?: number;
  expires?: number;
  self?: boolean;
  list?: boolean;
  withdraw?: string;
}

const PATH = "/admin/invitations";

async function list(server: Server, flags: Flags): Promise<void> {
  const result = await server.json<{ invitations: InvitationInfo[] }>("GET", PATH);
  const rows = result.invitations.map((i) => [
    i.id,
    i.self ? `${i.name} (another machine)` : i.name,
    i.access_seconds ? `${i.role}, guest for ${roughly(i.access_seconds * SECOND)}` : i.role,
    i.projects.join(", "),
    i.invited_by,
    i.state === "open" ? `open for ${timeLeft(i.expires_at)}` : i.state,
  ]);
  report(flags, result, () => table(["id", "name", "role", "projects", "by", "state"], rows, "No invitations."));
}

async function withdraw(server: Server, id: string, flags: Flags): Promise<void> {
  // A pasted link or code must stay out of the URL.
  if (!/^[\w-]{1,20}$/.test(id))
    throw new Failure("Give the invitation's id, which coord invite --list shows.", "invalid_argument");
  report(flags, await server.json("DELETE", `${PATH}/${id}`), () => `Withdrew ${id}.`);
}

/** What was asked for. A guest gets this project, and anyone else all that the maker has. */
async function projectsFor(settings: Settings, server: Server, options: InviteOptions): Promise<string[]> {
  if (options.projects) return options.projects;
  if (options.project) return [await settings.projectName(server)];
  const maker = await server.whoami();
  if (options.guest === undefined) return maker.projects;
  if (settings.checkout || process.env.COORD_PROJECT || onlyProject(maker.projects))
    return [await settings.projectName(server)];
  throw new Failure("Say what the guest may see: run this in a repository, or pass --projects.", "invalid_argument");
}

function describe(made: InvitationInfo, url: string, options: InviteOptions): string {
  const span = made.access_seconds ? `, for ${roughly(made.access_seconds * SECOND)} after joining` : "";
  const grant = `${made.name} as ${made.role} of ${made.projects.join(", ")}${span}`;
  const coversAll = !options.self && !options.projects && !options.project && options.guest === undefined;
  return [
    `Invitation ${made.id}, for ${options.self ? `another machine of ${grant}` : grant}. It works once, within ${timeLeft(made.expires_at)}.`,
    ...(coversAll
      ? ["It covers all that you do, so a second repository needs no new link. --projects narrows it."]
      : []),
    options.self ? "In a checkout on that machine, run:" : "Send this privately, to be run in their checkout:",
    `\n  coord join '${url}'\n`,
    "Opened in a browser, the link explains itself.",
  ].join("\n");
}

export async function invite(name: string | undefined, options: InviteOptions): Promise<void> {
  const { self, role, guest, expires } = options;
  if ([name, self, options.list, options.withdraw].filter((given) => given !== undefined).length !== 1)
    throw new Failure("Give one of: a name, --self, --list or --withdraw <id>.", "invalid_argument");
  const settings = new Settings(options);
  const server = settings.server("admin");
  if (options.list) return list(server, options);
  if (options.withdraw !== undefined) return withdraw(server, options.withdraw, options);

  const request = self
    ? { self }
    : { name, role, projects: await projectsFor(settings, server, options), access_seconds: guest };
  const made = await server.json<CreatedInvitation>("POST", PATH, {
    ...request,
    expires_in_seconds: expires,
  });
  // Behind a proxy, the server may not know its own address.
  const url = `${server.url}/join#${made.code}`;
  report(options, { ...made, url }, () => describe(made, url, options));
  if (isThisMachine(new URL(url)))
    warn(
      `Warning: ${server.url} is a loopback address, which no other machine can reach. Deploy the server or put it behind a proxy, and use that address in the link.`,
    );
}
