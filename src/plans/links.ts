import { foldCase, listed } from "../protocol/text.ts";
import type { Draft, Entry } from "./draft.ts";
import { quoted, shown, tooLarge } from "./findings.ts";
import { cycleIn, postOrder, tangles } from "./graph.ts";
import { PLAN_LIMITS } from "./plan.ts";

interface Node {
  entry: Entry;
  /** The dependencies that the file states. */
  stated: Set<Node>;
  /** Those that follow from nesting or from order. */
  implied: Set<Node>;
  outside: Set<string>;
  parent?: Node;
}

type Find = (reference: string, line: number) => Node | undefined;

const stated = (node: Node): Set<Node> => node.stated;
const all = (node: Node): Node[] => [...node.stated, ...node.implied];

function finder(draft: Draft, nodes: Node[]): Find {
  const byId = new Map<string, Node>();
  const byName = new Map<string, Node | "several">();
  for (const node of nodes) {
    const { id, line, aliases = [] } = node.entry;
    const first = byId.get(id);
    if (first) draft.problem(line, `The id ${shown(id)} is repeated: line ${first.entry.line} has it too.`);
    else byId.set(id, node);
    for (const name of new Set([id, ...aliases].map(foldCase))) byName.set(name, byName.has(name) ? "several" : node);
  }
  return (reference, line) => {
    const found = byId.get(reference) ?? byName.get(foldCase(reference));
    if (found !== "several") return found;
    draft.problem(line, `${quoted(reference)} could mean several tasks. Refer to one by its id.`);
    return undefined;
  };
}

function resolve(draft: Draft, nodes: Node[]): void {
  const find = finder(draft, nodes);
  const skipped = new Set(draft.skipped.map(({ id }) => id));
  for (const node of nodes) {
    const { id, line, needs, blocks = [], follows = [], parent } = node.entry;
    for (const reference of needs) {
      const other = find(reference, line);
      if (other) node.stated.add(other);
      else if (skipped.has(reference)) draft.note(line, `The dependency on ${shown(reference)} is skipped with it.`);
      else node.outside.add(reference);
    }
    for (const reference of blocks) {
      const other = find(reference, line);
      if (other) other.stated.add(node);
      else draft.note(line, `${shown(id)} blocks ${shown(reference)}, which is not in the file.`);
    }
    for (const reference of follows) {
      const other = find(reference, line);
      if (other && other !== node) node.implied.add(other);
    }
    if (!parent) continue;
    const above = find(parent, line);
    if (above) node.parent = above;
    else draft.note(line, `The parent ${shown(parent)} is not among the file's tasks.`);
  }
}

function refuseCycles(draft: Draft, nodes: Node[], edges: (node: Node) => Iterable<Node>, what: string): void {
  const loops = nodes.filter((node) => [...edges(node)].includes(node)).map((node) => [node]);
  const others = (node: Node): Node[] => [...edges(node)].filter((other) => other !== node);
  for (const cycle of [...loops, ...tangles(nodes, others).map((tangle) => cycleIn(tangle, others))]) {
    const steps = cycle.map(({ entry }) => `${shown(entry.id)} (line ${entry.line})`);
    draft.problem(cycle[0]?.entry.line ?? 1, `${what} form a cycle: ${listed(steps, 20)}, and back.`);
  }
}

/** A parent waits for its children, and they wait for whatever it waits for. */
function addNesting(nodes: Node[], parents: (node: Node) => Node[]): void {
  let count = 0;
  for (const node of postOrder(nodes, parents)) {
    const { parent } = node;
    // A child that waits for an open sibling has the parent's dependencies through that one.
    if (parent && !all(node).some((other) => other.parent === parent && other.entry.state === "open")) {
      for (const other of all(parent)) if (other !== node && other.parent !== parent) node.implied.add(other);
      for (const reference of parent.outside) node.outside.add(reference);
    }
    count += node.stated.size + node.implied.size + node.outside.size;
    if (count > PLAN_LIMITS.dependencies) throw tooLarge(`${PLAN_LIMITS.dependencies} dependencies`);
  }
  for (const node of nodes) node.parent?.implied.add(node);
}

/** Where implied dependencies would close a cycle, those that go against the stated order give way. */
function untangle(draft: Draft, nodes: Node[]): void {
  const order = postOrder(nodes, stated);
  const rank = new Map(order.map((node, index) => [node, index]));
  for (const tangle of tangles(nodes, all)) {
    for (const node of tangle) {
      for (const other of node.implied) {
        if (!tangle.has(other) || (rank.get(other) ?? 0) < (rank.get(node) ?? 0)) continue;
        node.implied.delete(other);
        const pair = `${shown(node.entry.id)} does not wait for ${shown(other.entry.id)}`;
        draft.note(node.entry.line, `${pair}, because the file's own dependencies say otherwise.`);
      }
    }
  }
}

/** A cancelled task never finishes, so whatever waited for it would wait for ever. */
function dropCancelled(draft: Draft, nodes: Node[]): void {
  for (const node of nodes) {
    if (node.entry.state !== "open") continue;
    for (const other of all(node)) {
      if (other.entry.state !== "cancelled") continue;
      node.stated.delete(other);
      node.implied.delete(other);
      draft.note(node.entry.line, `The dependency on ${shown(other.entry.id)} is left out: that task is cancelled.`);
    }
  }
}

/** The entries in dependency order, each with the ids that it depends on. */
export function linkEntries(draft: Draft): [Entry, string[]][] {
  const nodes = draft.entries.map(
    (entry): Node => ({ entry, stated: new Set(), implied: new Set(), outside: new Set() }),
  );
  const parents = (node: Node): Node[] => (node.parent ? [node.parent] : []);
  resolve(draft, nodes);
  refuseCycles(draft, nodes, stated, "Dependencies");
  refuseCycles(draft, nodes, parents, "Parents");
  addNesting(nodes, parents);
  dropCancelled(draft, nodes);
  untangle(draft, nodes);
  return postOrder(nodes, all).map((node) => [
    node.entry,
    [...new Set([...all(node).map(({ entry }) => entry.id), ...node.outside])],
  ]);
}
