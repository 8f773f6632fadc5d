import type { Checkout } from "../checkout/checkout.ts";
import type { Saved } from "../checkout/saved.ts";
import { projectPath } from "../protocol/project-name.ts";
import type { Plan } from "./setup/plan.ts";

/** A coding tool that `coord init` can wire up. */
export interface Client {
  title: string;
  /** Its settings folder, whose presence in the repository shows that the tool is in use. */
  folder: string;
  /** What the user still has to do. */
  next?: string;
  add(plan: Plan, checkout: Checkout, saved: Saved): void;
  remove(plan: Plan, checkout: Checkout): void;
}

export const mcpUrl = ({ url, project }: Saved): string => `${url}/mcp/${projectPath(project)}`;

/** Teams commit these tools' files, so they name the token's variable rather than holding the token. */
export const SET_TOKEN = 'start it with the token in its environment: export COORD_TOKEN="$(coord token show)"';
