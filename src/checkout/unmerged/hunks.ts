import type { Hunk, LineRange } from "../../protocol/unmerged.ts";

export const isSameHunk = (a: Hunk, b: Hunk): boolean => a[0] === b[0] && a[1] === b[1] && a[3] === b[3];

/** Git cannot merge changes that overlap, nor ones with no unchanged line between them. */
export const touches = (a: Hunk, b: Hunk): boolean => a[0] <= b[1] && b[0] <= a[1];

export const collides = (a: Hunk, b: Hunk): boolean => touches(a, b) && !isSameHunk(a, b);

const growthOf = ([start, end, count]: Hunk): number => count - (end - start);

/** The same hunks, with their ranges counted in the changed file instead of the base. */
export function inNewFile(hunks: Hunk[]): Hunk[] {
  let shift = 0;
  return hunks.map((hunk) => {
    const start = hunk[0] + shift;
    shift += growthOf(hunk);
    return [start, start + hunk[2], hunk[2], hunk[3]];
  });
}

/** The lines of a hunk from `inNewFile`. A removal is shown at the line before it. */
export const lineRangeOf = ([start, end]: Hunk): LineRange => [Math.max(1, Math.min(start + 1, end)), Math.max(1, end)];

/**
 * Where a hunk falls once the base has had the changes `moved`. One that is among them still counts,
 * since git sees a conflict if the other side has changed those lines again.
 */
export function onNewerBase(hunk: Hunk, moved: Hunk[]): Hunk {
  const growth = (hunks: Hunk[]): number => hunks.reduce((sum, other) => sum + growthOf(other), 0);
  const shift = growth(moved.filter((other) => other[1] < hunk[0]));
  const met = moved.filter((other) => touches(hunk, other));
  const start = Math.min(hunk[0], met[0]?.[0] ?? hunk[0]);
  const end = Math.max(hunk[1], met.at(-1)?.[1] ?? hunk[1]);
  return [start + shift, end + shift + growth(met), hunk[2], hunk[3]];
}
