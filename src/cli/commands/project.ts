import { projectPath } from "../../protocol/project-name.ts";
import { report } from "../../system/output.ts";
import { type Flags, Settings } from "../settings.ts";

/** The line that `coord serve` prints puts this in a URL, so it answers even when the server cannot be asked. */
export async function showProject(flags: Flags & { encoded?: boolean }): Promise<void> {
  const settings = new Settings(flags);
  const whoami = async () => settings.server().whoami();
  const project = await settings.projectToSetUp({ whoami: () => whoami().catch(() => undefined) });
  report(flags, { project }, () => (flags.encoded ? projectPath(project) : project));
}
