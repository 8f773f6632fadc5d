import type { Checkout } from "../checkout/checkout.ts";
import type { Saved } from "../checkout/saved.ts";
import type { Dialect } from "./hooks/agent-event.ts";
import type { Plan } from "./setup/plan.ts";

/** All that is known about one coding agent. */
export interface Vendor {
  title: string;
  /** Its settings folder, whose presence in the repository shows that it is in use. */
  folder: string;
  /** What the user still has to do. */
  next?: string;
  add(plan: Plan, checkout: Checkout, saved: Saved): void;
  remove(plan: Plan, checkout: Checkout): void;
  /** How its hooks speak, if it has them. */
  dialect?: Dialect;
}
