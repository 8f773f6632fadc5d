import { z } from "zod";
import { CONFLICT_KINDS, UNMERGED_LIMITS } from "../../../protocol/unmerged.ts";
import { nonNegativeInt, singleLine, text } from "../../kernel/fields.ts";

export const opaqueId = singleLine(128);
export const branchName = singleLine(1024);
const hash = text(128);

/** A path as git has it, which may hold any character. */
export const gitPath = text(4096).min(1);

const hunks = z.array(z.tuple([nonNegativeInt, nonNegativeInt, nonNegativeInt, hash])).max(UNMERGED_LIMITS.reportHunks);
const lineRanges = z.array(z.tuple([nonNegativeInt, nonNegativeInt]));

export const fileEntry = z.object({
  path: gitPath,
  renamed_to: gitPath.optional(),
  moved_to: gitPath.optional(),
  base: hash.nullable(),
  blob: hash.nullable(),
  mode: text(6).optional(),
  hunks,
  binary: z.boolean().optional(),
  summarised: z.boolean().optional(),
  earlier: z
    .array(z.object({ base: hash, hunks }))
    .max(UNMERGED_LIMITS.earlierVersions)
    .optional(),
});

export const workDescription = {
  branch: branchName,
  base: hash,
  commits: z.array(hash).max(UNMERGED_LIMITS.commits),
  omitted: nonNegativeInt.optional(),
};

export const whose = {
  machine: z.string().optional(),
  session_id: z.string().optional(),
  task: z.string().optional(),
};

export const workConflict = z.object({
  path: gitPath,
  kind: z.enum(CONFLICT_KINDS),
  lines: lineRanges.optional(),
  branch: branchName,
  ...whose,
  work_id: opaqueId.optional().describe("The other side; absent for the base branch"),
  their_path: gitPath.optional(),
  their_lines: lineRanges.optional(),
});
export type WorkConflict = z.output<typeof workConflict>;

export const unjudged = z.object({
  path: gitPath.describe('"." for all of that work'),
  work_id: opaqueId.optional(),
  branch: z.string().optional(),
  reason: z.string().optional(),
});
export type Unjudged = z.output<typeof unjudged>;

export const othersShape = {
  others: z.array(z.object({ work_id: z.string(), ...workDescription, ...whose, files: z.array(fileEntry) })),
  others_cut: z.boolean().optional().describe("There were more than fit in one answer"),
};
export type Others = z.output<z.ZodObject<typeof othersShape>>;

export const reportInput = {
  work_id: opaqueId,
  key: opaqueId.optional().describe("A secret of the clone, with which another token may carry the work on"),
  remove: z.boolean().optional().describe("The work has landed or is gone"),
  work: z
    .object({
      ...workDescription,
      tree: opaqueId,
      machine: singleLine(200).optional(),
      checked_out: z.boolean().optional().describe("False for a branch that its tree has left"),
    })
    .optional()
    .describe("Needed with all; otherwise it stays as it was"),
  all: z.boolean().optional().describe("files is the whole work. A work with no files is removed"),
  files: z.array(fileEntry).max(UNMERGED_LIMITS.files).optional(),
  removed: z.array(gitPath).max(UNMERGED_LIMITS.files).optional(),
  digest: opaqueId.optional().describe("The checkout's name for the work's state after this report"),
  previous: opaqueId.optional().describe("The digest that files and removed start from"),
  conflicts: z
    .array(workConflict)
    .optional()
    .describe("All that the checkout found. Others are resolved, unless in unknown"),
  unknown: z.array(unjudged).optional(),
  others_at: z
    .array(gitPath)
    .max(3 * UNMERGED_LIMITS.files)
    .optional()
    .describe("Give others for these paths, not all of the work's"),
};
export type Report = z.output<z.ZodObject<typeof reportInput>>;
