import type { Saved } from "../../checkout/saved.ts";
import { projectPath } from "../../protocol/project-name.ts";

export const mcpUrl = ({ url, project }: Saved): string => `${url}/mcp/${projectPath(project)}?results=brief`;
