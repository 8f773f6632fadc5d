import type { VNode } from "preact";
import { Page } from "../parts/layout.tsx";
import { Grants } from "./grants.tsx";
import { Integrations } from "./integrations.tsx";
import { Invitations } from "./invitations.tsx";
import { Tokens } from "./tokens.tsx";

export const Admin = (): VNode => (
  <Page title="Admin">
    <div class="stack">
      <Invitations />
      <Tokens />
      <Grants />
      <Integrations />
    </div>
  </Page>
);

/** The part of Admin that everyone else has, for their own machines and apps. */
export const Access = (): VNode => (
  <Page title="Access">
    <div class="stack">
      <Invitations />
      <Grants />
    </div>
  </Page>
);
