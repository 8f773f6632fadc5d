import type { VNode } from "preact";
import type { Identity } from "../../protocol/admin.ts";

export const Account = ({ identity, signOut }: { identity: Identity; signOut(): void }): VNode => (
  <>
    <span>
      {identity.name} <small>{identity.role}</small>
    </span>
    <button type="button" class="small quiet" onClick={signOut}>
      Sign out
    </button>
  </>
);

export const OfflineBanner = (): VNode => (
  <p class="banner">The server cannot be reached. This may be out of date, and will catch up by itself.</p>
);
