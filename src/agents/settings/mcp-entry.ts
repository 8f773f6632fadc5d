import type { RepoConfig } from "../../checkout/state/config.ts";
import { projectPath } from "../../protocol/project-name.ts";

export const mcpUrl = ({ url, project }: RepoConfig): string => `${url}/mcp/${projectPath(project)}?results=brief`;
