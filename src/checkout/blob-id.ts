import { createHash } from "node:crypto";

/** The id of `content` in a repository whose ids look like `sample`. */
export const blobId = (content: Buffer, sample: string): string =>
  createHash(sample.length === 64 ? "sha256" : "sha1")
    .update(`blob ${content.length}\0`)
    .update(content)
    .digest("hex");
