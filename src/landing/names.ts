import { createHash } from "node:crypto";

const PLAIN = /^\w(?:[\w-]|\.(?!\.|$|lock$)){0,59}$/;
const DEVICE = /^(?:con|prn|aux|nul|com\d|lpt\d)(?:\.|$)/i;

/** An id as part of a branch or a folder. One that had to be changed gets a hash, so that two ids never meet. */
export function safeName(id: string): string {
  if (PLAIN.test(id) && !DEVICE.test(id)) return id;
  const words = id
    .replace(/\W+/g, "-")
    .replace(/^-+|-+$/g, "")
    .slice(0, 40);
  return `${words || "task"}-${createHash("sha256").update(id).digest("hex").slice(0, 8)}`;
}

export const branchFor = (id: string): string => `coord/${safeName(id)}`;

/** An id as one word of a command that a person may paste. */
export const shellWord = (id: string): string => (/^\w[\w./:+-]*$/.test(id) ? id : `'${id.replaceAll("'", "'\\''")}'`);
