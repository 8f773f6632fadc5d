import { projectPath } from "../../../protocol/project-name.ts";

function lineFor(origin: string, token: string, path: string): string {
  // Shells read ? and [ as patterns. Double quotes work in all of them, cmd.exe included.
  return `claude mcp add --transport http coord "${origin}/mcp${path}?results=brief" --header "Authorization: Bearer ${token}"`;
}

/** The command that connects Claude Code. Without a project, the token's only one is used, else `default`. */
export const connectLine = (origin: string, token: string, project?: string): string =>
  lineFor(origin, token, project ? `/${projectPath(project)}` : "");

/** The same for whichever repository it is run in. `coord` is how a shell, or PowerShell, runs our command. */
export const connectHereLine = (origin: string, token: string, coord: string): string =>
  lineFor(origin, token, `/$(${coord} project --encoded --url '${origin}')`);
