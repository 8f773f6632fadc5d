/**
 * The ids and all that they depend on, dependencies first, and otherwise in the order given. It stops at the first
 * cycle. It keeps its own stack, since a chain can be very long.
 */
export function dependenciesFirst(
  ids: string[],
  needs: (id: string) => string[],
): { order: string[]; cycle?: string[] } {
  const placed = new Set<string>();
  const onTrail = new Set<string>();
  const trail: { id?: string; rest: string[] }[] = [{ rest: [...ids].reverse() }];
  for (let top = trail.at(-1); top; top = trail.at(-1)) {
    const id = top.rest.pop();
    if (id === undefined) {
      trail.pop();
      if (top.id !== undefined && onTrail.delete(top.id)) placed.add(top.id);
    } else if (onTrail.has(id)) {
      const path = [...onTrail];
      return { order: [], cycle: [...path.slice(path.indexOf(id)), id] };
    } else if (!placed.has(id)) {
      onTrail.add(id);
      trail.push({ id, rest: [...needs(id)].reverse() });
    }
  }
  return { order: [...placed] };
}
