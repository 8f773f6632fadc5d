import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { CreatedInvitation, InvitationInfo } from "../../protocol/admin.ts";
import { parseDuration, roughly, SECOND } from "../../protocol/time.ts";
import { Confirm, Copy, Dialog, Field, Form, splitList, type Values } from "../parts/controls.tsx";
import { Badge, dateAndTime, Empty, Loaded, Panel, Some, Time } from "../parts/layout.tsx";
import { LinkMachine } from "../parts/machine-link.tsx";
import { useAccessList, useWorkspace } from "../workspace.ts";
import { ProjectsField } from "./tokens.tsx";

function guestSeconds(text: string): number | undefined {
  if (!text.trim()) return undefined;
  // A bare number would be seconds, which nobody means here.
  const span = /[a-z]/i.test(text) && parseDuration(text);
  if (!span) throw new Error("Give a guest's time with its unit, such as 2h or 3 days, or leave it empty.");
  return Math.ceil(span / SECOND);
}

function Invite({ close, onMade }: { close(): void; onMade(): void }): VNode {
  const { server } = useWorkspace().api;
  const [made, setMade] = useState<CreatedInvitation>();
  async function invite({ name, role, projects, guest = "" }: Values): Promise<void> {
    const request = { name, role, projects: splitList(projects), access_seconds: guestSeconds(guest) };
    setMade(await server.json<CreatedInvitation>("POST", "/admin/invitations", request));
    onMade();
  }
  return (
    <Dialog title={made ? `Link for ${made.name}` : "Invite someone"} close={close}>
      {made ? (
        <div class="stack">
          <p>Send it to them now: it cannot be shown again. It works once, until {dateAndTime(made.expires_at)}.</p>
          <Copy label="Link" text={made.url} />
        </div>
      ) : (
        <Form submit={invite}>
          <Field label="Name" name="name" required hint="As the team will see it" />
          <ProjectsField />
          <div class="fields">
            <Field label="Role" name="role" kind={["member", "reader", "admin"]} />
            <Field label="Guest for" name="guest" hint="Such as 2h or 3 days. Empty to stay" />
          </div>
          <div class="row end">
            <button type="submit" class="primary">
              Make the link
            </button>
          </div>
        </Form>
      )}
    </Dialog>
  );
}

function InvitationRow({ invitation, withdraw }: { invitation: InvitationInfo; withdraw(): Promise<void> }): VNode {
  const { name, role, projects, state, invited_by, access_seconds, self } = invitation;
  return (
    <li class="row">
      <b>{name}</b>
      <Badge kind={role} />
      <code>{projects.join(", ")}</code>
      <small>
        {self ? "for another machine" : `from ${invited_by}`}
        {access_seconds ? ` · guest for ${roughly(access_seconds * SECOND)}` : ""}
      </small>
      <span class="row push">
        <Badge kind={state} />
        {state === "open" && (
          <>
            <Time at={invitation.expires_at} as="left" />
            <Confirm
              label="Withdraw"
              target={`the link for ${name}`}
              consequence="Nobody can join with it, and it says so to whoever opens it."
              run={withdraw}
            />
          </>
        )}
      </span>
    </li>
  );
}

const openThenNewest = (a: InvitationInfo, b: InvitationInfo): number =>
  Number(b.state === "open") - Number(a.state === "open") || b.created_at.localeCompare(a.created_at);

export function Invitations(): VNode {
  const { api, isAdmin } = useWorkspace();
  const query = useAccessList<InvitationInfo>("invitations");
  const [inviting, setInviting] = useState(false);
  const actions = (
    <>
      <LinkMachine server={api.server} onMade={query.reload} />
      {isAdmin && (
        <button type="button" class="primary small" onClick={() => setInviting(true)}>
          Invite
        </button>
      )}
    </>
  );
  return (
    <Panel title="Invitations" count={query.data?.filter(({ state }) => state === "open").length} actions={actions}>
      {query.data?.length === 0 && (
        <Empty>One link sets up {isAdmin ? "a teammate and their agents, or " : ""}another machine of your own.</Empty>
      )}
      <Loaded query={query}>
        {(invitations) => (
          <Some items={invitations.toSorted(openThenNewest)} step={8}>
            {(invitation) => (
              <InvitationRow
                key={invitation.id}
                invitation={invitation}
                withdraw={() => api.server.json("DELETE", `/admin/invitations/${invitation.id}`).then(query.reload)}
              />
            )}
          </Some>
        )}
      </Loaded>
      {inviting && <Invite close={() => setInviting(false)} onMade={query.reload} />}
    </Panel>
  );
}
