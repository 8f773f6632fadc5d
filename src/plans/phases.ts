import type { Entry } from "./draft.ts";
import type { Findings } from "./findings.ts";

export interface Step {
  entry: Entry;
  parallel: boolean;
  /** Its heading. Tasks under different headings never run side by side. */
  section: unknown;
}

/** A task may follow two stages, which must fit the limit on its dependencies beside those that the file states. */
const WIDEST = 450;
const LINKS_PER_TASK = 8;

/** Neighbours marked [P] form one stage, and every other task is a stage of its own. */
function stagesOf(steps: Step[]): Entry[][] {
  const stages: Entry[][] = [];
  for (const [index, { entry, parallel, section }] of steps.entries()) {
    const previous = steps[index - 1];
    if (parallel && previous?.parallel && previous.section === section) stages.at(-1)?.push(entry);
    else stages.push([entry]);
  }
  return stages;
}

/** Makes each stage follow the one before, with a number of dependencies that is linear in the tasks. */
export function orderSteps(steps: Step[], findings: Findings): void {
  const isOpen = ({ state }: Entry): boolean => state === "open";
  let previous: Entry[] = [];
  // A ticked task holds nothing back, so the last open tasks are waited for even from beyond it.
  let unfinished: Entry[] = [];
  const follow = (stage: Entry[]): void => {
    const direct = previous.map(({ id }) => id);
    const all = [...direct, ...unfinished.map(({ id }) => id)];
    for (const entry of stage) entry.follows = isOpen(entry) ? all : direct;
    previous = stage;
    if (stage.some(isOpen)) unfinished = stage.filter(isOpen);
  };
  const note = ({ line }: Entry): void =>
    findings.note(line, "To keep dependencies few, some of the many [P] tasks here wait for others of them.");

  for (const whole of stagesOf(steps)) {
    for (let start = 0; start < whole.length; start += WIDEST) {
      const stage = whole.slice(start, start + WIDEST);
      const width = new Set([...previous, ...unfinished]).size;
      const gate = stage.find(isOpen) ?? stage[0];
      if (!gate) continue;
      if (start) note(gate);
      if (width * stage.length <= LINKS_PER_TASK * (width + stage.length)) follow(stage);
      else {
        // One task waits for the whole of the wide stage before, and the others wait for that one.
        note(gate);
        follow([gate]);
        follow(stage.filter((entry) => entry !== gate));
      }
    }
  }
}
