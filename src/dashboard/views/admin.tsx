import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { connectLine } from "../../agents/claude-code/connect-line.ts";
import type { TokenInfo } from "../../protocol/admin.ts";
import { Confirm, Copy, Dialog, Field, Form, splitList, type Values } from "../parts/controls.tsx";
import { Badge, Empty, Loaded, Page, Panel, Some, Time } from "../parts/layout.tsx";
import { useLive, useWorkspace } from "../workspace.ts";
import { Integrations } from "./integrations.tsx";

type Issued = TokenInfo & { token: string };

function IssueToken({ close, onIssued }: { close(): void; onIssued(): void }): VNode {
  const { api, name: project } = useWorkspace();
  const [issued, setIssued] = useState<Issued>();
  async function issue({ name, role, projects, days }: Values): Promise<void> {
    const request = {
      name,
      role,
      projects: splitList(projects),
      expires_in_seconds: days ? Number(days) * 86_400 : null,
    };
    setIssued(await api.server.json<Issued>("POST", "/admin/tokens", request));
    onIssued();
  }
  return (
    <Dialog title={issued ? `Token for ${issued.name}` : "Issue a token"} close={close}>
      {issued ? (
        <div class="stack">
          <p>Copy it now. It is stored only as a hash, so it cannot be shown again.</p>
          <Copy label="Token" text={issued.token} />
          <Copy
            label="Connect Claude Code"
            text={connectLine(
              location.origin,
              issued.token,
              issued.projects.find((name) => !name.includes("*")) ?? project,
            )}
          />
          {issued.role !== "reader" && (
            <Copy
              label="Or, in the repository, with hooks"
              text={`coord init --url ${location.origin} --token ${issued.token}`}
            />
          )}
        </div>
      ) : (
        <Form submit={issue}>
          <Field label="Name" name="name" required hint="The person or machine that will hold it" />
          <Field
            label="Projects"
            name="projects"
            value={project}
            required
            hint="With commas; * stands for anything, as in acme/*"
          />
          <div class="fields">
            <Field label="Role" name="role" kind={["member", "reader", "admin"]} />
            <Field label="Days until it expires" name="days" kind="number" hint="Empty for never" />
          </div>
          <div class="row end">
            <button type="submit" class="primary">
              Issue
            </button>
          </div>
        </Form>
      )}
    </Dialog>
  );
}

function Tokens(): VNode {
  const { server } = useWorkspace().api;
  const query = useLive(async () => (await server.json<{ tokens: TokenInfo[] }>("GET", "/admin/tokens")).tokens, []);
  const [issuing, setIssuing] = useState(false);
  const actions = (
    <button type="button" class="primary small" onClick={() => setIssuing(true)}>
      Issue a token
    </button>
  );
  return (
    <Panel title="Tokens" count={query.data?.length} actions={actions}>
      {query.data?.length === 0 && <Empty>No tokens have been issued. Give each person their own.</Empty>}
      <Loaded query={query}>
        {(tokens) => (
          <Some items={tokens}>
            {({ id, name, role, projects, expires_at }) => (
              <li key={id} class="row">
                <b>{name}</b>
                <Badge kind={role} />
                <code>{projects.join(", ")}</code>
                <small>{id}</small>
                <span class="row push">
                  {expires_at &&
                    (Date.parse(expires_at) < Date.now() ? (
                      <Badge kind="expired" />
                    ) : (
                      <Time at={expires_at} as="left" />
                    ))}
                  <Confirm
                    label="Revoke"
                    target={name}
                    consequence="It stops working within ten seconds, everywhere."
                    run={() => server.json("DELETE", `/admin/tokens/${id}`).then(query.reload)}
                  />
                </span>
              </li>
            )}
          </Some>
        )}
      </Loaded>
      {issuing && <IssueToken close={() => setIssuing(false)} onIssued={query.reload} />}
    </Panel>
  );
}

export const Admin = (): VNode => (
  <Page title="Admin">
    <div class="stack">
      <Tokens />
      <Integrations />
    </div>
  </Page>
);
