import type { VNode } from "preact";
import { Who } from "./layout.tsx";

export type Votes = Record<string, string[]>;

/** `options` gives the order, which an object loses when its keys are numbers. */
export function Tally({ options, votes }: { options: string[]; votes: Votes }): VNode {
  const total = Object.values(votes).flat().length;
  return (
    <ul class="tally" aria-label="Votes">
      {[...new Set(options)].map((option) => {
        const names = votes[option] ?? [];
        return (
          <li key={option}>
            <span class="text">{option}</span>
            <progress value={names.length} max={total} aria-label={option} />
            <b>{names.length}</b>
            <span class="row">
              {names.map((name) => (
                <Who key={name} name={name} />
              ))}
            </span>
          </li>
        );
      })}
    </ul>
  );
}
