import { isDeepStrictEqual } from "node:util";
import { encodeValue, LIMITS, MiB } from "../../protocol/limits.ts";
import { byteLength, plural } from "../../protocol/text.ts";
import { Failure } from "../../system/failure.ts";
import { progress, report } from "../../system/output.ts";
import { type Flags, projectFrom } from "../settings.ts";
import { type Entry, readFileState } from "./file-state.ts";

interface Clash {
  scope: string;
  key: string;
  kept: string;
  dropped: string;
}

type Scopes = Map<string, Map<string, Entry>>;

/** Where two machines have one key, the newer wins. */
function merge(entries: Entry[]): { scopes: Scopes; clashes: Clash[] } {
  const scopes: Scopes = new Map();
  const clashes: Clash[] = [];
  for (const entry of entries.toSorted((a, b) => b.updatedAt - a.updatedAt)) {
    const { scope, key } = entry;
    const keys = scopes.get(scope) ?? new Map<string, Entry>();
    const newer = keys.get(key);
    if (!newer) scopes.set(scope, keys.set(key, entry));
    else if (!isDeepStrictEqual(newer.value, entry.value))
      clashes.push({ scope, key, kept: newer.machine, dropped: entry.machine });
  }
  return { scopes, clashes };
}

/** Well within the work that the server does for one call. */
const BATCH_KEYS = 10_000;

/** As few transactions as the limits allow, which is one for all but very large folders. Checks every entry. */
function inBatches(entries: Entry[]): Map<string, [string, unknown][]>[] {
  const batches: Map<string, [string, unknown][]>[] = [];
  let room = 0;
  let keysLeft = 0;
  for (const { scope, key, value } of entries) {
    if (
      [scope, key].some(
        (name) => !name.trim() || name.length > LIMITS.keyChars || /\p{Cc}/u.test(name) || !name.isWellFormed(),
      )
    ) {
      throw new Failure(
        `The key ${JSON.stringify(key)} in ${scope} is blank, too long or not text. Rename it; nothing was imported.`,
        "invalid_argument",
      );
    }
    const size = byteLength(encodeValue(`${key} in ${scope}`, value) + key + scope) + 100;
    let batch = batches.at(-1);
    if (!batch || size > room || keysLeft === 0 || (batch.size === LIMITS.steps && !batch.has(scope))) {
      batch = new Map();
      batches.push(batch);
      room = 3 * MiB;
      keysLeft = BATCH_KEYS;
    }
    room -= size;
    keysLeft--;
    const updates = batch.get(scope) ?? [];
    updates.push([key, value]);
    batch.set(scope, updates);
  }
  return batches;
}

export async function importFolder(folder: string, flags: Flags & { replace?: boolean; from?: string }): Promise<void> {
  const project = (await projectFrom(flags)).as(undefined);
  const { source, entries, otherProjects } = readFileState(folder, project.name, flags.from);
  const { scopes, clashes } = merge(entries);

  const fresh: Entry[] = [];
  for (const [scope, keys] of scopes) {
    const stored = new Map(
      (await project.pages("read_scope", { scope })).flatMap((page) => page.entries).map((e) => [e.key, e.value]),
    );
    for (const [key, entry] of keys) {
      if (isDeepStrictEqual(stored.get(key), entry.value)) continue;
      if (stored.has(key) && !flags.replace) clashes.push({ scope, key, kept: "the server", dropped: entry.machine });
      else fresh.push(entry);
    }
  }

  const batches = inBatches(fresh);
  const show = progress("Importing");
  for (const [index, batch] of batches.entries()) {
    const steps = Array.from(batch, ([scope, updates]) => ({
      op: "bulk_update",
      args: { scope, updates: Object.fromEntries(updates) },
    }));
    await project.call("transact", { steps });
    show(index + 1, batches.length);
  }
  report(
    flags,
    { project: project.name, scopes: scopes.size, keys: fresh.length, clashes, other_projects: otherProjects },
    () =>
      [
        `Imported ${plural(fresh.length, "key")} of ${source} into ${project.name}.`,
        ...clashes.map(
          ({ scope, key, kept, dropped }) =>
            `Clash on ${key} in ${scope}: kept the value from ${kept}, not ${dropped}.`,
        ),
        ...otherProjects.map((other) => `Left out ${other}. Import it with --from ${other} --project <project>.`),
      ].join("\n"),
  );
}
