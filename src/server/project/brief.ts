import { type Fitting, fitResult, fitsBrief } from "../features/long-results/index.ts";
import type { Outcome } from "../kernel/outcome.ts";
import type { ProjectStore } from "./project-store.ts";

/** The last step of a call under `?results=brief`. It knows no operation, so none can go over the bound. */
export function fitOutcome(
  store: () => ProjectStore,
  token: string,
  outcome: Outcome<string>,
  fitting: Fitting,
): Outcome<string> {
  const text = "error" in outcome ? JSON.stringify(outcome.error) : outcome.value;
  if (fitsBrief(text)) return outcome;
  const fitted = store().transact("server", (tx) => fitResult(tx, token, text, fitting));
  return "error" in outcome ? { error: JSON.parse(fitted) } : { value: fitted };
}
