// Checks a plan against the project and works out what importing it would do. It writes nothing.
import type { Args, Result } from "../../client/types.ts";
import type { Plan, PlannedTask } from "../../plans/plan.ts";
import { UNCHANGED, whyLeftAlone } from "../../protocol/imports.ts";
import { parseTarget } from "../../protocol/paths/targets.ts";
import { brief, listed, plural } from "../../protocol/text.ts";
import { Failure, messageOf } from "../../system/failure.ts";
import { keepGeneratedIds, storedPlace } from "./generated-ids.ts";
import { hashOf, hashOfWords, headingOf, isSamePlan, type KnownTask } from "./identity.ts";
import { dependenciesFirst } from "./order.ts";

type Listed<Value> = Extract<Value, readonly unknown[]>[number];
export type Write = Listed<Args<"import_tasks">["tasks"]>;
export type Outcome = Pick<Result<"import_tasks">, "added" | "updated" | "skipped">;

export interface Comparison {
  /** Names this import. It is also the identity of a plan that the project does not know yet. */
  file: string;
  /** Dependencies first, so that an import can stop anywhere. */
  writes: Write[];
  skipped: Outcome["skipped"];
}

const ID_CHARS = 128;
const PROBLEMS_SHOWN = 20;

function refusal(problems: string[], code = "invalid_argument", advice: string[] = []): Failure {
  const shown = problems.slice(0, PROBLEMS_SHOWN).map((problem) => `  ${problem}`);
  const rest = problems.length - shown.length;
  const lines = ["The plan cannot be imported:", ...shown, ...(rest ? [`  and ${rest} more`] : []), ...advice];
  return new Failure(lines.join("\n"), code);
}

/** The plan with the ids that it has in the project. Refuses what the server would. */
function withProjectIds(plan: Plan, prefix: string, known: Map<string, KnownTask>): Plan {
  const own = new Set(plan.tasks.map(({ id }) => id));
  const problems: string[] = [];
  const tasks = plan.tasks.map((item) => {
    const complain = (problem: string): void => void problems.push(`line ${item.line}: ${problem}`);
    const id = prefix + item.id;
    if (id.length > ID_CHARS) complain(`with --prefix, the id ${brief(id, 60)} is over ${ID_CHARS} characters.`);
    for (const path of item.paths ?? []) {
      try {
        parseTarget(path);
      } catch (error) {
        complain(messageOf(error));
      }
    }
    const depends_on = item.depends_on.map((needed) => {
      if (own.has(needed) || known.has(prefix + needed)) return prefix + needed;
      // Without the prefix, the id of an imported task is more likely another plan's use of the same number.
      if (!known.has(needed) || known.get(needed)?.origin)
        complain(`${item.id} depends on ${needed}, which is neither in the file nor in the project.`);
      return needed;
    });
    return { ...item, id, depends_on: [...new Set(depends_on)] };
  });
  if (problems.length) throw refusal(problems);
  return { ...plan, tasks };
}

function groupByPlan<Item>(items: Iterable<Item>, taskOf: (item: Item) => KnownTask): Map<string | undefined, Item[]> {
  const groups = new Map<string | undefined, Item[]>();
  for (const item of items) {
    const plan = taskOf(item).origin?.plan;
    if (!groups.get(plan)?.push(item)) groups.set(plan, [item]);
  }
  return groups;
}

/** The identity under which the project knows this plan, if it does. Refuses ids that belong to anything else. */
function recognise(plan: Plan, known: Map<string, KnownTask>): string | undefined {
  const pairs = plan.tasks.flatMap((item): [PlannedTask, KnownTask][] => {
    const task = known.get(item.id);
    return task ? [[item, task]] : [];
  });
  const stored = groupByPlan(known.values(), (task) => task);
  // Two exports of one tracker that did not overlap were taken for two plans, and a third may cover both.
  const problems = [...groupByPlan(pairs, ([, task]) => task)].flatMap(([key, shared]) => {
    if (key !== undefined && isSamePlan(plan, stored.get(key) ?? [], shared)) return [];
    const source = key === undefined ? "was added by hand" : "came from another plan";
    return shared.map(
      ([item, task]) => `line ${item.line}: ${item.id} is “${brief(task.title, 60)}”, which ${source}.`,
    );
  });
  if (problems.length === 0) return pairs[0]?.[1].origin?.plan;
  const advice = `${plural(problems.length, "id")} taken. Give this plan ids of its own with --prefix, such as --prefix b-`;
  throw refusal(problems, "conflict", [advice]);
}

function toWrite(item: PlannedTask, plan: string, heading: string, prefix: string): Write {
  const { id, title, description, depends_on, paths, state, priority = "normal" } = item;
  const version = hashOf([title, description ?? "", [...depends_on].sort(), paths ?? [], priority, state]);
  const origin = {
    plan,
    heading,
    title: hashOfWords(title),
    description: hashOfWords(description),
    version,
    place: storedPlace(item, prefix),
  };
  return { id, title, description, depends_on, paths, priority, state, origin };
}

export function compare(given: Plan, prefix: string, known: Map<string, KnownTask>): Comparison {
  const plan = withProjectIds(keepGeneratedIds(given, prefix, known), prefix, known);
  const heading = headingOf(plan);
  const file = hashOf([heading, plan.tasks]);
  const identity = recognise(plan, known) ?? file;

  const writes = new Map<string, Write>();
  const changed = new Map<string, PlannedTask>();
  const skipped = plan.skipped.map(({ id, reason }) => ({ id: prefix + id, reason }));
  for (const item of plan.tasks) {
    const task = known.get(item.id);
    const write = toWrite(item, task?.origin?.plan ?? identity, heading, prefix);
    const reason = task && whyLeftAlone(task, write.origin.version);
    if (reason) {
      const differs = reason !== UNCHANGED && task.origin?.title !== write.origin.title && task.title !== item.title;
      skipped.push({ id: item.id, reason: differs ? `${reason}, so it is not “${brief(item.title, 60)}”` : reason });
    } else {
      writes.set(item.id, write);
      changed.set(item.id, item);
    }
  }

  // Tasks that are left alone keep their dependencies, which can close a cycle that the file does not have.
  const needs = (id: string): string[] => (changed.get(id) ?? known.get(id))?.depends_on ?? [];
  const { order, cycle } = dependenciesFirst([...writes.keys()], needs);
  if (cycle) {
    const line = cycle.map((id) => changed.get(id)?.line).find(Boolean);
    throw refusal([`line ${line}: with the project's own dependencies, these form a cycle: ${listed(cycle, 20)}.`]);
  }
  return { file, writes: order.flatMap((id) => writes.get(id) ?? []), skipped };
}
