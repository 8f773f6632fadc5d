import type { Checkout } from "../../checkout/checkout.ts";
import type { RepoConfig } from "../../checkout/state/config.ts";
import type { Dialect } from "../events/agent-event.ts";
import type { Plan } from "../settings/plan.ts";
import type { AcpProgram } from "./acp-program.ts";

/** All that is known about one coding agent. */
export interface Vendor {
  title: string;
  /** Its settings folder, whose presence in the repository shows that it is in use. */
  folder: string;
  /** The names of its programs, whose presence on PATH shows that it is installed. */
  programs?: string[];
  /** What the user does next. */
  next?: string;
  /** Runs for each working tree of the repository, and changes nothing the second time. */
  add(plan: Plan, checkout: Checkout, config: RepoConfig): void;
  remove(plan: Plan, checkout: Checkout): void;
  /** What the user has still to trust or approve in this tree, each as a sentence that says how. We never do it for them. */
  approvals?(checkout: Checkout): string[] | Promise<string[]>;
  /** The hook commands that its settings in this tree hold now, for `doctor` to try. */
  installedCommands?(checkout: Checkout): string[];
  /** The user's settings that turn its hooks off in this tree, each as a sentence that names the file. */
  hookBlockers?(checkout: Checkout): string[];
  dialect?: Dialect;
  acp?: AcpProgram;
}
