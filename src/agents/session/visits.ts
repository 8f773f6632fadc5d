// A conversation that edits in another set-up repository is also a session of that repository's project.
import { resolve } from "node:path";
import { type FileInCheckout, locateEverywhere } from "../../checkout/checkout.ts";
import { readRepoConfig } from "../../checkout/state/config.ts";
import { logged } from "../../system/log.ts";
import { type Connection, directConnection } from "./connection.ts";
import type { Conversation } from "./conversation.ts";
import { FACTS } from "./facts.ts";
import { Step } from "./step.ts";

/** The same step in the project of that state folder. Undefined if it is not set up, and it throws if that is damaged. */
export function stepIn(step: Step, stateDir: string): Step | undefined {
  if (stateDir === step.connection.stateDir) return step;
  const config = readRepoConfig(stateDir);
  if (!config) return undefined;
  // Another clone of the same project must not meet this session as a stranger.
  if (config.url === step.config.url && config.project === step.config.project) return step;
  step.conversation.set(FACTS.visited.of(stateDir), stateDir);
  return new Step(directConnection(stateDir, config), step.conversation.dialect, step.event, step.input);
}

/** The files, which may be relative to the step's folder, for each working tree that holds any. */
export function groupByTree(step: Step, files: readonly string[]): { stateDir: string; files: FileInCheckout[] }[] {
  // A path that the system refuses cannot be written either, and must not keep the others from being judged.
  const all = files.flatMap(
    (file) => logged("locate a file", () => locateEverywhere(resolve(step.event.cwd, file))) ?? [],
  );
  return Array.from(new Map(all.map(({ root, stateDir }) => [root, stateDir])), ([root, stateDir]) => ({
    stateDir,
    files: all.filter((file) => file.root === root),
  }));
}

/** The other repositories in which this conversation has edited. */
export function otherProjects(conversation: Conversation): { connection: Connection; conversation: Conversation }[] {
  return conversation.all(FACTS.visited).flatMap((stateDir) => {
    const config = logged("read another repository's set-up", () => readRepoConfig(stateDir));
    return config ? { connection: directConnection(stateDir, config), conversation: conversation.in(stateDir) } : [];
  });
}
