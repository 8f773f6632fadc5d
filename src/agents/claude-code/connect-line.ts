import { projectPath } from "../../protocol/project-name.ts";

/** The command that connects Claude Code. Without a project, the token's only one is used, else `default`. */
export function connectLine(origin: string, token: string, project?: string): string {
  const url = `${origin}/mcp${project ? `/${projectPath(project)}` : ""}?results=brief`;
  // Shells read ? and [ as patterns. Double quotes work in all of them, cmd.exe included.
  return `claude mcp add --transport http coord "${url}" --header "Authorization: Bearer ${token}"`;
}
