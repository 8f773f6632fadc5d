import { projectPath } from "../../protocol/project-name.ts";

/** The command that connects Claude Code. Without a project, the token's only one is used, else `default`. */
export function connectLine(origin: string, token: string, project?: string): string {
  const url = `${origin}/mcp${project ? `/${projectPath(project)}` : ""}`;
  const quoted = url.includes("[") ? `"${url}"` : url;
  return `claude mcp add --transport http coord ${quoted} --header "Authorization: Bearer ${token}"`;
}
