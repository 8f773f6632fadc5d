// What a run or a landing says first: where work goes, what it must pass, and what would surprise its user.
import type { Rules } from "../checkout/rules.ts";
import { plural } from "../protocol/text.ts";
import type { Repository } from "./repository.ts";

export const describeTarget = ({ baseName }: Repository, { check }: Rules): string =>
  `Base: ${baseName}. Check: ${check ? JSON.stringify(check) : "none"}.`;

export async function describeUnpushed(repository: Repository, tip: string): Promise<string[]> {
  const { base, remote } = repository;
  const count = Number(await repository.ask(["rev-list", "--count", `${tip}..refs/heads/${base}`, "--"]));
  return remote && count > 0
    ? [
        `Your local ${base} has ${plural(count, "commit")} that ${remote} lacks. Unpushed commits are not built on, and do not land.`,
      ]
    : [];
}
