import type { Saved } from "../../checkout/saved.ts";
import { projectPath } from "../../protocol/project-name.ts";

export const mcpUrl = ({ url, project }: Saved): string => `${url}/mcp/${projectPath(project)}?results=brief`;

/** Teams commit these tools' files, so they name the token's variable rather than holding the token. */
export const SET_TOKEN = 'start it with the token in its environment: export COORD_TOKEN="$(coord token show)"';
