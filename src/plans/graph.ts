// Walks that use no recursion, since a chain of tasks can be deeper than the stack.

export type Edges<Node> = (node: Node) => Iterable<Node>;

/** The nodes that `roots` reach and `seen` lacks, each after those it leads to, cycles aside. */
export function postOrder<Node>(roots: Iterable<Node>, edges: Edges<Node>, seen = new Set<Node>()): Node[] {
  const order: Node[] = [];
  const stack: [Node, Iterator<Node>][] = [];
  const enter = (node: Node): void => {
    if (seen.has(node)) return;
    seen.add(node);
    stack.push([node, edges(node)[Symbol.iterator]()]);
  };
  for (const root of roots) {
    enter(root);
    for (let top = stack.at(-1); top; top = stack.at(-1)) {
      const next = top[1].next();
      if (!next.done) enter(next.value);
      else {
        order.push(top[0]);
        stack.pop();
      }
    }
  }
  return order;
}

/** The groups of two or more nodes that all lead to each other, by Kosaraju's algorithm. */
export function tangles<Node>(nodes: readonly Node[], edges: Edges<Node>): Set<Node>[] {
  const reversed = new Map<Node, Node[]>(nodes.map((node) => [node, []]));
  for (const node of nodes) for (const next of edges(node)) reversed.get(next)?.push(node);
  const seen = new Set<Node>();
  return postOrder(nodes, edges)
    .reverse()
    .map((root) => postOrder([root], (node) => reversed.get(node) ?? [], seen))
    .filter((group) => group.length > 1)
    .map((group) => new Set(group.reverse()));
}

/** One cycle inside a tangle. */
export function cycleIn<Node>(tangle: Set<Node>, edges: Edges<Node>): Node[] {
  const path = new Map<Node, number>();
  let [node] = tangle;
  while (node !== undefined && !path.has(node)) {
    path.set(node, path.size);
    node = [...edges(node)].find((next) => tangle.has(next));
  }
  return [...path.keys()].slice(node === undefined ? 0 : path.get(node));
}
