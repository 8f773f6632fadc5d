import { connectLine } from "../../agents/vendors/claude-code/connect-line.ts";
import type { GrantInfo, TokenInfo } from "../../protocol/admin.ts";
import { Failure } from "../../system/failure.ts";
import { report, table } from "../../system/output.ts";
import { type Flags, Settings } from "../settings.ts";

export async function createToken(
  given: string | undefined,
  flags: Flags & { name?: string; role: string; projects?: string; expires?: number; agent?: boolean },
): Promise<void> {
  const name = given ?? flags.name;
  if (!name) throw new Failure("Say whose token it is: coord token create <name>", "invalid_argument");
  const settings = new Settings(flags);
  const server = settings.server("admin");
  const projects = flags.projects?.split(",") ?? [await settings.projectName(server)];
  const issued = await server.issueToken({
    name,
    projects,
    role: flags.role,
    expires_in_seconds: flags.expires,
    agent: flags.agent,
  });
  const project = issued.projects.find((pattern) => !pattern.includes("*"));
  report(flags, issued, () =>
    [
      `Issued ${issued.id}: ${issued.name} is ${issued.agent ? "an agent and " : ""}a ${issued.role} of ${issued.projects.join(", ")}${issued.expires_at ? ` until ${issued.expires_at}` : ""}. The token is shown only now:`,
      `  ${issued.token}`,
      "To use it, in a repository:",
      `  coord init --url ${server.url} --token ${issued.token}`,
      ...(project ? ["or, without hooks:", `  ${connectLine(server.url, issued.token, project)}`] : []),
    ].join("\n\n"),
  );
}

function kindOf({ agent, person }: TokenInfo): string {
  if (!person) return agent ? "agent" : "person";
  return `${agent ? "agent" : "machine"} of ${person.name} (${person.id})`;
}

export async function listTokens(flags: Flags): Promise<void> {
  const result = await new Settings(flags).server("admin").json<{ tokens: TokenInfo[] }>("GET", "/admin/tokens");
  const rows = result.tokens.map((t) => [
    t.id,
    t.name,
    t.role,
    t.projects.join(", "),
    t.created_at.slice(0, 10),
    t.expires_at ?? "never",
    kindOf(t),
  ]);
  report(flags, result, () =>
    table(["id", "name", "role", "projects", "created", "expires", "kind"], rows, "No tokens have been issued."),
  );
}

export async function revokeToken(id: string, flags: Flags): Promise<void> {
  // Someone who pastes the whole token means its id, and the secret must stay out of the URL.
  const shortId = /^coord_([0-9a-f]+)_/.exec(id)?.[1] ?? id;
  const result = await new Settings(flags)
    .server("admin")
    .json("DELETE", `/admin/tokens/${encodeURIComponent(shortId)}`);
  report(flags, result, () => `Revoked ${shortId}.`);
}

export async function grants(flags: Flags & { revoke?: string }): Promise<void> {
  const server = new Settings(flags).server("admin");
  if (flags.revoke !== undefined) {
    const result = await server.json("DELETE", `/admin/grants/${encodeURIComponent(flags.revoke)}`);
    return report(flags, result, () => `Revoked ${flags.revoke}.`);
  }
  const result = await server.json<{ grants: GrantInfo[] }>("GET", "/admin/grants");
  const rows = result.grants.map((g) => [
    g.id,
    g.client,
    g.redirect_host,
    g.project,
    g.person.name,
    g.created_at.slice(0, 10),
  ]);
  report(flags, result, () =>
    table(["id", "client", "returns to", "project", "person", "created"], rows, "No client is connected by OAuth."),
  );
}

export function showToken(flags: Flags): void {
  const token = new Settings(flags).config?.token;
  if (!token) throw new Failure("No token is saved here. Run coord init first.");
  report(flags, { token }, () => token);
}
