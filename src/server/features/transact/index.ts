import { z } from "zod";
import { CoordError } from "../../../protocol/errors.ts";
import { LIMITS } from "../../../protocol/limits.ts";
import { requireRole } from "../../kernel/access.ts";
import type { CallContext } from "../../kernel/call-context.ts";
import { deferredJson, resultJson } from "../../kernel/deferred-json.ts";
import type { Feature } from "../../kernel/feature.ts";
import { jsonObject, text } from "../../kernel/fields.ts";
import { argumentsOf, type Fields, type Operation, operation } from "../../kernel/operation.ts";
import { withoutWaiting } from "../../kernel/wait.ts";

function runStep(allowed: readonly Operation[], name: string, given: Fields, call: CallContext): Fields {
  const step = allowed.find((candidate) => candidate.name === name);
  if (!step) {
    const names = allowed.map((candidate) => candidate.name).join(", ");
    throw new CoordError("invalid_argument", `${name} cannot be a step. These can: ${names}.`);
  }
  requireRole(call.token, step.role, step.name);
  const args = argumentsOf(step, given);
  if (args.wait_seconds) throw new CoordError("invalid_argument", "A step cannot wait. Remove wait_seconds.");
  if (args.request_id || (args.handle ?? call.handle) !== call.handle) {
    throw new CoordError("invalid_argument", "Put handle and request_id on transact itself, not on a step.");
  }
  return withoutWaiting(step.run(args, call));
}

const transact = (catalog: () => readonly Operation[]): Operation =>
  operation({
    name: "transact",
    openWorld: true,
    toolset: "data",
    description:
      "Run several data, issue, claim, task or send_message calls as one: all happen or none. Also saves round trips.",
    effect: "change",
    input: {
      steps: z
        .array(z.object({ op: text(64).describe("Tool name"), args: jsonObject.optional() }))
        .min(1)
        .max(LIMITS.steps),
    },
    output: { results: z.array(jsonObject) },
    run({ steps }, call) {
      const allowed = catalog().filter(({ step }) => step);
      let size = 0;
      const results = steps.map(({ op, args = {} }, step) => {
        try {
          const result = runStep(allowed, op, args, call);
          const json = resultJson(result);
          size += json.length;
          if (size <= LIMITS.resultBytes) return deferredJson(json);
          throw new CoordError("too_large", "The results are over the limit of 16 MiB. Read less at once.");
        } catch (error) {
          if (!(error instanceof CoordError)) throw error;
          const message = `Step ${step} (${op}) failed, so no step was applied: ${error.message}`;
          throw new CoordError(error.code, message, { ...error.details, step });
        }
      });
      return { results };
    },
  });

/** `catalog` gives every operation. It is a function because this feature is itself part of the catalog. */
export const transactFeature = (catalog: () => readonly Operation[]): Feature => ({ operations: [transact(catalog)] });
