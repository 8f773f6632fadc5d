import { lstat, readFile } from "node:fs/promises";
import { join } from "node:path";
import { UNMERGED_LIMITS } from "../../protocol/unmerged.ts";
import { runGit } from "../../system/git.ts";
import { logFailure } from "../../system/log.ts";
import { blobId } from "../blob-id.ts";
import { inScratch, withoutIndex } from "./git.ts";

/** A blob, and the file in the working tree that holds it if git has not stored it. */
export interface Wanted {
  blob: string | null;
  path?: string | undefined;
}

/** Contents by blob id. One that is too large, or that this clone lacks, is left out. */
export type Contents = Map<string, Buffer>;

/** The most that one reading holds in memory. */
const TOTAL_BYTES = 64_000_000;

export const isBinary = (content: Buffer | undefined): boolean => content?.subarray(0, 8000).includes(0) ?? false;

/** The ids that files would be stored under, after line ending conversion and clean filters. */
export async function hashFiles(root: string, paths: string[], store?: string): Promise<string[]> {
  if (paths.length === 0) return [];
  const input = paths.map((path) => `"${path.replace(/["\\]/g, "\\$&").replaceAll("\n", "\\n")}"\n`).join("");
  const env = { ...withoutIndex(root), ...(store && { GIT_OBJECT_DIRECTORY: store }) };
  const output = await runGit(root, ["hash-object", ...(store ? ["-w"] : []), "--stdin-paths"], { input, env });
  return output.toString().trim().split("\n");
}

async function readStored(root: string, ids: string[], fits: (size: number) => boolean, env = {}): Promise<Contents> {
  const contents: Contents = new Map();
  if (ids.length === 0) return contents;
  // A partial clone exits with 128 at a blob that it would have to fetch.
  const ask = (flag: string, names: string[]): Promise<Buffer> =>
    runGit(root, ["cat-file", flag], { input: `${names.join("\n")}\n`, env, allow: [128] });
  const sizes = [...(await ask("--batch-check", ids)).toString().matchAll(/^(\w+) blob (\d+)$/gm)];
  const chosen = sizes.filter(([, , size]) => fits(Number(size))).map(([, id = ""]) => id);
  if (chosen.length === 0) return contents;
  const output = await ask("--batch", chosen);
  for (let at = 0; at < output.length; ) {
    const start = output.indexOf("\n", at) + 1;
    const [id = "", , size] = output.toString("latin1", at, start).split(" ");
    contents.set(id, output.subarray(start, start + Number(size)));
    at = start + Number(size) + 1;
  }
  return contents;
}

/** Reads blobs as git would store them. Nothing is written to the repository. */
export async function readContents(root: string, wanted: Wanted[]): Promise<Contents> {
  let room = TOTAL_BYTES;
  function fits(size: number): boolean {
    if (size > Math.min(room, UNMERGED_LIMITS.fileBytes)) return false;
    room -= size;
    return true;
  }
  // Ids can come from another work's report, and cat-file would take any text as a revision.
  const ids = new Set(wanted.flatMap(({ blob }) => (blob && /^[0-9a-f]{40,64}$/.test(blob) ? blob : [])));
  const contents = await readStored(root, [...ids], fits);
  const filtered: string[] = [];
  for (const { blob, path } of wanted) {
    if (!blob || !path || contents.has(blob)) continue;
    const found = await lstat(join(root, path)).catch(() => undefined);
    if (!found?.isFile() || !fits(found.size)) continue;
    const raw = await readFile(join(root, path)).catch(logFailure("read a changed file"));
    if (raw && blobId(raw, blob) === blob) contents.set(blob, raw);
    else if (raw) filtered.push(path);
  }
  if (filtered.length === 0) return contents;
  return inScratch(async (store) => {
    const stored = await hashFiles(root, filtered, store);
    const isSmall = (size: number): boolean => size <= UNMERGED_LIMITS.fileBytes;
    return new Map([...contents, ...(await readStored(root, stored, isSmall, { GIT_OBJECT_DIRECTORY: store }))]);
  });
}
