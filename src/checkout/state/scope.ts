import { hostname } from "node:os";
import { pidNamespace, processScope } from "../../system/process-tree.ts";

/** The scope that release 4d8227d stored, which also depended on the folder's path and the host's name. */
function releasedScope(stateDir: string): string {
  let hash = 0x811c9dc5;
  for (const byte of Buffer.from([stateDir, hostname(), process.getuid?.(), pidNamespace()].join("\n")))
    hash = Math.imul(hash ^ byte, 0x01000193);
  return (hash >>> 0).toString(36);
}

/** Whether the process ids and paths in a record that was stored with `scope` mean the same to this process. */
export const isOurScope = (scope: string, stateDir: string): boolean =>
  scope === processScope() || scope === releasedScope(stateDir);
