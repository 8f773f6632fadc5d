import type { Overlap } from "./overlap.ts";
import { type Signature, signatureOf } from "./signature.ts";
import type { Target } from "./targets.ts";

/** One shape of the item at `position`. */
interface Entry {
  position: number;
  signature: Signature;
}

type Postings = Map<string, Entry[]>;
type Field = "head" | "nameStart" | "nameEnd";

/** Up to this many items, or lookups, a scan is cheaper than building anything. */
const FEW = 8;

function addTo(postings: Postings, key: string, entry: Entry): void {
  const list = postings.get(key);
  if (list) list.push(entry);
  else postings.set(key, [entry]);
}

function trigramsOf(texts: readonly string[]): Set<string> {
  const trigrams = new Set<string>();
  for (const text of texts) for (let at = 0; at + 3 <= text.length; at++) trigrams.add(text.slice(at, at + 3));
  return trigrams;
}

/** Entries that a lookup would read. The count is known before they are copied. */
interface Selection {
  count: number;
  entries(): Entry[];
}

const selection = (lists: Entry[][]): Selection => ({
  count: lists.reduce((sum, list) => sum + list.length, 0),
  entries: () => lists.flat(),
});

/** Finds the entries whose field starts with a text, or is the start of it. */
class PrefixIndex {
  readonly #field: Field;
  readonly #sorted: Entry[];
  readonly #byText: Postings = new Map();
  readonly #lengths: number[];

  constructor(entries: Entry[], field: Field) {
    this.#field = field;
    this.#sorted = entries.toSorted(({ signature: a }, { signature: b }) => (a[field] < b[field] ? -1 : 1));
    for (const entry of entries) addTo(this.#byText, entry.signature[field], entry);
    this.#lengths = [...new Set(entries.map(({ signature }) => signature[field].length))];
  }

  select(text: string): Selection {
    const shorter = selection(
      this.#lengths.map((length) => (length < text.length && this.#byText.get(text.slice(0, length))) || []),
    );
    const from = this.#first((other) => other >= text);
    const to = this.#first((other) => other > text && !other.startsWith(text));
    return { count: shorter.count + to - from, entries: () => shorter.entries().concat(this.#sorted.slice(from, to)) };
  }

  #first(isPast: (text: string) => boolean): number {
    let [low, high] = [0, this.#sorted.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (isPast((this.#sorted[middle] as Entry).signature[this.#field])) high = middle;
      else low = middle + 1;
    }
    return low;
  }
}

/** Only files, or only patterns. Each of its indexes is built when a lookup first needs it. */
class Group {
  readonly entries: Entry[] = [];
  readonly #holdsFiles: boolean;
  readonly #byField = new Map<Field, PrefixIndex>();
  #byTrigram: Postings | undefined;

  constructor(holdsFiles: boolean) {
    this.#holdsFiles = holdsFiles;
  }

  /** The smallest selection that any index gives. */
  candidates(wanted: Signature): Entry[] {
    let best = selection([this.entries]);
    for (const way of ["head", "trigram", "nameStart", "nameEnd"] as const) {
      if (best.count <= FEW) break;
      const next = way === "trigram" ? this.#selectByTrigram(wanted) : this.#selectByField(way, wanted[way]);
      if (next && next.count < best.count) best = next;
    }
    return best.entries();
  }

  #selectByField(field: Field, text: string): Selection | undefined {
    if (text === "") return undefined;
    const index = this.#byField.get(field) ?? new PrefixIndex(this.entries, field);
    this.#byField.set(field, index);
    return index.select(text);
  }

  /** A file can match a pattern only if it contains each of the pattern's trigrams, so one of them is enough to look up. */
  #selectByTrigram(wanted: Signature): Selection | undefined {
    if (wanted.isFile === this.#holdsFiles) return undefined;
    this.#byTrigram ??= this.#buildTrigrams();
    const postings = this.#byTrigram;
    const keys = wanted.isFile ? ["", ...trigramsOf([wanted.head])] : [...trigramsOf(wanted.runs)];
    const lists = keys.map((key) => postings.get(key) ?? []);
    if (wanted.isFile) return selection(lists);
    return lists.length ? selection([lists.reduce((a, b) => (b.length < a.length ? b : a))]) : undefined;
  }

  /** A file is listed under all its trigrams. A pattern is listed under its least used one, or "" if it has none. */
  #buildTrigrams(): Postings {
    const postings: Postings = new Map();
    const uses = (key: string): number => (key ? (postings.get(key)?.length ?? 0) : Infinity);
    for (const entry of this.entries) {
      const { head, runs } = entry.signature;
      if (this.#holdsFiles) for (const key of trigramsOf([head])) addTo(postings, key, entry);
      else
        addTo(
          postings,
          [...trigramsOf(runs)].reduce((a, b) => (uses(b) < uses(a) ? b : a), ""),
          entry,
        );
    }
    return postings;
  }
}

/** A fixed list of things with paths, for finding those that overlap a target without comparing it with them all. */
export class TargetIndex<Item> {
  readonly #items: readonly Item[];
  readonly #targets: Target[];
  readonly #groups = [new Group(true), new Group(false)] as const;
  readonly #byKey: Postings = new Map();
  readonly #byFolderName: Postings = new Map();
  readonly #byInnerName: Postings = new Map();
  #lookups = 0;

  constructor(items: readonly Item[], targetOf: (item: Item) => Target) {
    this.#items = items;
    this.#targets = items.map(targetOf);
  }

  /** In the order of the list. */
  *overlapping(target: Target, overlap: Overlap): Generator<Item> {
    const scans = this.#items.length <= FEW || ++this.#lookups <= 2;
    for (const position of scans ? this.#items.keys() : this.#candidates(target)) {
      if (overlap.between(target, this.#targets[position] as Target)) yield this.#items[position] as Item;
    }
  }

  #candidates({ key, shapes }: Target): number[] {
    if (this.#byKey.size === 0) this.#build();
    const lists = shapes.map(signatureOf).flatMap((wanted) => [
      ...this.#groups.map((group) => group.candidates(wanted)),
      // A name like v1.2 overlaps any path that goes on through it, however that path ends.
      this.#byInnerName.get(wanted.folderName ?? "") ?? [],
      ...[...new Set(wanted.innerNames)].map((name) => this.#byFolderName.get(name) ?? []),
    ]);
    const positions = new Set<number>();
    for (const list of [this.#byKey.get(key) ?? [], ...lists]) for (const { position } of list) positions.add(position);
    return [...positions].sort((a, b) => a - b);
  }

  #build(): void {
    for (const [position, { key, shapes }] of this.#targets.entries()) {
      addTo(this.#byKey, key, { position } as Entry);
      for (const signature of shapes.map(signatureOf)) {
        const entry = { position, signature };
        this.#groups[signature.isFile ? 0 : 1].entries.push(entry);
        if (signature.folderName) addTo(this.#byFolderName, signature.folderName, entry);
        for (const name of new Set(signature.innerNames)) addTo(this.#byInnerName, name, entry);
      }
    }
  }
}
