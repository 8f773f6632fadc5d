interface Node {
  id: string;
  depends_on: string[];
}

export interface Cell {
  column: number;
  row: number;
}

/**
 * Puts each task one column right of its last dependency, as near as there is room to the row of those it depends on.
 * Unconnected groups are stacked, and lone tasks fill a grid below. It takes linear time, where a general layout
 * library takes seconds for thousands of nodes.
 */
export function layOut(nodes: readonly Node[], loneColumns: number): Map<string, Cell> {
  const links = new Map(nodes.map(({ id }) => [id, { before: [] as string[], after: [] as string[] }]));
  for (const { id, depends_on } of nodes) {
    for (const other of depends_on.filter((other) => links.has(other))) {
      links.get(id)?.before.push(other);
      links.get(other)?.after.push(id);
    }
  }
  const before = (id: string): string[] => links.get(id)?.before ?? [];
  const after = (id: string): string[] => links.get(id)?.after ?? [];

  const cells = new Map<string, Cell>();
  const lone: string[] = [];
  let top = 0;
  for (const { id: start } of nodes) {
    if (cells.has(start)) continue;
    const group = new Set([start]);
    for (const id of group) for (const other of [...before(id), ...after(id)]) group.add(other);
    if (group.size === 1) {
      lone.push(start);
      continue;
    }
    const unplaced = new Map([...group].map((id) => [id, before(id).length]));
    const idealRow = (id: string): number =>
      before(id).reduce((sum, other) => sum + (cells.get(other)?.row ?? 0), 0) / (before(id).length || 1);
    let bottom = top;
    let layer = [...group].filter((id) => unplaced.get(id) === 0);
    for (let column = 0; layer.length; column++) {
      let free = top;
      const next: string[] = [];
      for (const { id, ideal } of layer.map((id) => ({ id, ideal: idealRow(id) })).sort((a, b) => a.ideal - b.ideal)) {
        const row = Math.max(free, Math.floor(ideal));
        cells.set(id, { column, row });
        free = row + 1;
        for (const other of after(id))
          if (unplaced.set(other, (unplaced.get(other) ?? 0) - 1).get(other) === 0) next.push(other);
      }
      bottom = Math.max(bottom, free);
      layer = next;
    }
    top = bottom;
  }
  for (const [index, id] of lone.entries())
    cells.set(id, { column: index % loneColumns, row: top + Math.floor(index / loneColumns) });
  return cells;
}
