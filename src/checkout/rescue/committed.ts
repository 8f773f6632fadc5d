import { SECOND } from "../../protocol/time.ts";
import { askGit } from "../../system/git.ts";
import { logFailure } from "../../system/log.ts";
import { blobId } from "../blob-id.ts";
import type { Checkout } from "../checkout.ts";
import type { Content } from "./copies.ts";

const withLineFeeds = (bytes: Buffer): Buffer =>
  Buffer.from(bytes.toString("latin1").replaceAll("\r\n", "\n"), "latin1");

/** Gives a test of whether a version of a file is safe in a commit made since `from`, on whichever branch. */
export async function committedVersions(
  { root }: Checkout,
  from: number,
): Promise<(path: string, content: Content) => boolean> {
  const format = [
    "--format=",
    "--raw",
    "-z",
    "--root",
    "--no-abbrev",
    "--no-renames",
    "--no-color",
    "--no-show-signature",
  ];
  const since = `--max-age=${Math.floor(from / SECOND) - 1}`;
  const args = ["log", ...format, since, "--branches", "HEAD", "--"];
  // Without an answer nothing counts as safe, so every copy is kept.
  const log = (await askGit(root, args, { policy: "guard" }).catch(logFailure("list the new commits"))) ?? "";
  const blobs = new Map<string, string[]>();
  for (const [, blob = "", path = ""] of log.toString().matchAll(/:\d+ \d+ \w+ (\w+) \w+\0([^\0]+)\0/g))
    blobs.set(path, [...(blobs.get(path) ?? []), blob]);
  return (path, { kind, bytes }) =>
    (blobs.get(path) ?? []).some((blob) =>
      kind === "absent"
        ? /^0+$/.test(blob)
        : blob === blobId(bytes, blob) || blob === blobId(withLineFeeds(bytes), blob),
    );
}
