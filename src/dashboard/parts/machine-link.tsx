import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { Server } from "../../client/server.ts";
import type { CreatedInvitation } from "../../protocol/admin.ts";
import { Copy, Dialog } from "./controls.tsx";
import { dateAndTime, Empty, Problem, useAnswer } from "./layout.tsx";

export const JoinCommand = ({ url }: { url: string }): VNode => (
  <Copy label="In a checkout, this sets up you and your agents" text={`coord join ${url}`} />
);

/** Makes a link for another machine of the person's own, and shows its command. */
export function MachineLink({ server, onMade }: { server: Server; onMade?: (() => void) | undefined }): VNode {
  const { answer, error, retry } = useAnswer(() =>
    server.json<CreatedInvitation>("POST", "/admin/invitations", { self: true }),
  );
  useEffect(() => void (answer && onMade?.()), [answer]);
  if (error) {
    return (
      <div class="stack">
        <Problem text={error.message} />
        <button type="button" onClick={retry}>
          Try again
        </button>
      </div>
    );
  }
  if (!answer) return <Empty>Making a link…</Empty>;
  return (
    <div class="stack">
      <JoinCommand url={answer.url} />
      <p class="muted">It works once, until {dateAndTime(answer.expires_at)}. Whoever uses it acts as you.</p>
    </div>
  );
}

export function LinkMachine({ server, onMade }: { server: Server; onMade?: () => void }): VNode {
  const [open, setOpen] = useState(false);
  return (
    <>
      <button type="button" class="small" onClick={() => setOpen(true)}>
        Link a machine
      </button>
      {open && (
        <Dialog title="Link a machine of your own" close={() => setOpen(false)}>
          <MachineLink server={server} onMade={onMade} />
        </Dialog>
      )}
    </>
  );
}
