import { connectSaved } from "../../checkout/connect.ts";
import type { Saved } from "../../checkout/saved.ts";
import type { ProjectClient } from "../../client/connect.ts";

/** How hooks reach one repository's project: directly, or through the companion, which knows more without asking. */
export interface Link {
  readonly home: string;
  readonly saved: Saved;
  readonly project: ProjectClient;
  /** True only when the session is known to be signed on, with no mail or notice that it has not been shown. */
  isQuiet(name: string | undefined): boolean;
  /** Call before asking for news, and call what it gives once the news has been taken. */
  beginCatchUp(): (name: string) => void;
  /** The same for as long as no other session's claims have changed. Undefined when that is not known. */
  claimsVersion?(name: string | undefined): string | undefined;
  /** Work whose result this hook does not need. The companion does not wait for it. */
  later(work: Promise<unknown>): Promise<unknown>;
}

export const directLink = (home: string, saved: Saved): Link => ({
  home,
  saved,
  project: connectSaved(saved),
  isQuiet: () => false,
  beginCatchUp: () => () => {},
  later: (work) => work,
});
