import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { connectLine } from "../agents/vendors/claude-code/connect-line.ts";
import { Server } from "../client/server.ts";
import type { InvitationPreview, Joined } from "../protocol/admin.ts";
import { CoordError } from "../protocol/errors.ts";
import { roughly, SECOND } from "../protocol/time.ts";
import { leaveInvitation } from "./arrival.ts";
import { type ArrivalProps, Entrance } from "./entrance.tsx";
import { Copy, Form, type Values } from "./parts/controls.tsx";
import { Badge, dateAndTime, Problem, useAnswer } from "./parts/layout.tsx";
import { JoinCommand, MachineLink } from "./parts/machine-link.tsx";
import { keepToken, stranger } from "./visit.ts";

const DEAD: Record<string, string> = {
  used: "This link has been used",
  expired: "This link has expired",
  withdrawn: "This link was withdrawn",
};
const CUT_SHORT = "This address lacks its code. Open the whole link, with the part after the #.";

const stateOf = (error: unknown): string | undefined =>
  error instanceof CoordError ? DEAD[String(error.details.state)] : undefined;

function Unusable({ error, retry }: { error: Error; retry(): void }): VNode {
  const passing = error instanceof CoordError && /unreachable|unavailable|rate_limited/.test(error.code);
  return (
    <Entrance title={stateOf(error) ?? (passing ? "The link could not be checked" : "This link does not work")}>
      <Problem text={error.message} />
      {passing && (
        <button type="button" onClick={retry}>
          Try again
        </button>
      )}
      <a href="/">Go to the dashboard</a>
    </Entrance>
  );
}

function Terms({ invitation }: { invitation: InvitationPreview }): VNode {
  const { projects, role, access_seconds, expires_at } = invitation;
  return (
    <dl class="terms">
      <dt>Projects</dt>
      <dd class="row">
        {projects.map((pattern) => (
          <code key={pattern}>{pattern}</code>
        ))}
      </dd>
      <dt>Role</dt>
      <dd>
        <Badge kind={role} />
      </dd>
      {access_seconds ? (
        <>
          <dt>Guest</dt>
          <dd>Access ends {roughly(access_seconds * SECOND)} after you join</dd>
        </>
      ) : null}
      <dt>Link</dt>
      <dd>Works once, until {dateAndTime(expires_at)}</dd>
    </dl>
  );
}

function Welcome({ joined, enter }: { joined: Joined; enter(): Promise<void> }): VNode {
  const [server] = useState(() => new Server({ url: location.origin, token: joined.token }));
  const project = joined.projects.find((name) => !name.includes("*"));
  return (
    <Entrance title={`Welcome, ${joined.name}`} wide>
      <p>You are signed in. That used the link, so here is a fresh one for your terminal.</p>
      {joined.expires_at && <p>Your access ends on {dateAndTime(joined.expires_at)}.</p>}
      <MachineLink server={server} />
      <details>
        <summary>Connect Claude Code without hooks</summary>
        <Copy
          label="With your agents' token, shown only now"
          text={connectLine(location.origin, joined.agent_token, project)}
        />
      </details>
      <Form submit={enter}>
        <button type="submit" class="primary">
          Open the dashboard
        </button>
      </Form>
    </Entrance>
  );
}

/** An invitation's page. Only its button uses the link, because some previewers run scripts. */
export function Join({ code, visit, done }: ArrivalProps): VNode | null {
  const preview = useAnswer(() =>
    code ? stranger.json<InvitationPreview>("POST", "/join/preview", { code }) : Promise.reject(new Error(CUT_SHORT)),
  );
  const [outcome, setOutcome] = useState<{ joined: Joined; storage: Storage }>();
  useEffect(() => {
    document.title = "Join · Session Coordinator";
  }, []);

  async function join({ remember }: Values): Promise<void> {
    const joined = await stranger.json<Joined>("POST", "/join", { code }).catch((error: unknown) => {
      if (stateOf(error)) preview.retry();
      throw error;
    });
    const storage = remember ? localStorage : sessionStorage;
    // This is the token's only copy, so it is kept before anything else can fail.
    keepToken(joined.token, storage);
    leaveInvitation();
    setOutcome({ joined, storage });
  }

  if (outcome) {
    const { joined, storage } = outcome;
    return <Welcome joined={joined} enter={() => visit.signIn(joined.token, storage).then(done)} />;
  }
  if (preview.error) return <Unusable error={preview.error} retry={preview.retry} />;
  if (!preview.answer) return null;
  const { name, invited_by, self } = preview.answer;
  return (
    <Entrance title={self ? `Another machine for ${name}` : `${invited_by} invited ${name}`} wide>
      <p class="muted">
        Session Coordinator, at {location.host}, keeps a team's AI coding sessions from overwriting each other.
      </p>
      <Terms invitation={preview.answer} />
      <JoinCommand url={`${location.origin}/join#${code}`} />
      <small>No coord command yet? Run npm install and npm link in a clone of Session Coordinator.</small>
      <Form class="stack divided" submit={join}>
        <p>
          Or start in this browser, and get a fresh command afterwards.
          {visit.signedIn && <b> That signs {visit.signedIn.identity.name} out here.</b>}
        </p>
        <label class="row">
          <input type="checkbox" name="remember" defaultChecked /> Stay signed in on this device
        </label>
        <button type="submit" class="primary">
          Join and sign in
        </button>
      </Form>
    </Entrance>
  );
}
