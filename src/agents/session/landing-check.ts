import { readRules } from "../../checkout/rules.ts";
import { findBase } from "../../checkout/unmerged/history.ts";

/** Whether the repository's coord.toml names a check, so that work should land through `coord land`. */
export async function hasLandingCheck(root: string, configuredBase: string | undefined): Promise<boolean> {
  const base = await findBase(root, configuredBase);
  return (await readRules(root, base?.tip))?.check !== undefined;
}
