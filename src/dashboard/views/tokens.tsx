import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { connectLine } from "../../agents/vendors/claude-code/connect-line.ts";
import type { TokenInfo } from "../../protocol/admin.ts";
import { Confirm, Copy, Dialog, Field, Form, splitList, type Values } from "../parts/controls.tsx";
import { Badge, Empty, Loaded, Panel, Some, Time } from "../parts/layout.tsx";
import { accessChanged, useAccessList, useWorkspace } from "../workspace.ts";

type Issued = TokenInfo & { token: string };

export const ProjectsField = (): VNode => (
  <Field
    label="Projects"
    name="projects"
    value={useWorkspace().name}
    required
    hint="With commas; * stands for anything, as in acme/*"
  />
);

function IssueToken({ close, onIssued }: { close(): void; onIssued(): void }): VNode {
  const { api, name: project } = useWorkspace();
  const [issued, setIssued] = useState<Issued>();
  async function issue({ name, role, projects, days, agent }: Values): Promise<void> {
    const request = {
      name,
      role,
      agent: agent ? true : undefined,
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
          {!issued.agent && <p class="muted">Whoever holds it counts as a person, even an agent.</p>}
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
          <ProjectsField />
          <div class="fields">
            <Field label="Role" name="role" kind={["member", "reader", "admin"]} />
            <Field label="Days until it expires" name="days" kind="number" hint="Empty for never" />
          </div>
          <label class="row top">
            <input type="checkbox" name="agent" /> For an agent: it cannot answer questions, invite or sign in here
          </label>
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

function TokenLine({ token, nested }: { token: TokenInfo; nested?: boolean }): VNode {
  const { api } = useWorkspace();
  const { id, name, role, projects, expires_at, agent, person } = token;
  const kind = agent ? "agent" : person && "machine";
  return (
    <div class="row">
      {kind && <Badge kind={kind} />}
      {nested ? <span>{name}</span> : <b>{name}</b>}
      <Badge kind={role} />
      <code>{projects.join(", ")}</code>
      <small>
        {id}
        {person && !nested && ` · belongs to ${person.name}`}
      </small>
      <span class="row push">
        {expires_at &&
          (Date.parse(expires_at) < Date.now() ? <Badge kind="expired" /> : <Time at={expires_at} as="left" />)}
        <Confirm
          label="Revoke"
          target={person ? `${name} (${kind} ${id})` : name}
          consequence={`It stops working within ten seconds, everywhere.${
            agent ? "" : " So does all that came from it: agents, other machines, connected apps and unused links."
          }`}
          run={() => api.server.json("DELETE", `/admin/tokens/${id}`).then(accessChanged)}
        />
      </span>
    </div>
  );
}

/** Each token that is nobody's, or whose person is not listed, with the tokens that belong to it. */
function byPerson(tokens: TokenInfo[]): { token: TokenInfo; owned: TokenInfo[] }[] {
  const listed = new Set(tokens.map(({ id }) => id));
  const owners = Map.groupBy(tokens, ({ person }) => (person && listed.has(person.id) ? person.id : undefined));
  return (owners.get(undefined) ?? []).map((token) => ({ token, owned: owners.get(token.id) ?? [] }));
}

export function Tokens(): VNode {
  const query = useAccessList<TokenInfo>("tokens");
  const [issuing, setIssuing] = useState(false);
  const actions = (
    <button type="button" class="small" onClick={() => setIssuing(true)}>
      Issue a token
    </button>
  );
  return (
    <Panel title="Tokens" count={query.data?.length} actions={actions}>
      {query.data?.length === 0 && (
        <Empty>No tokens have been issued. Invite each person, and they get their own.</Empty>
      )}
      <Loaded query={query}>
        {(tokens) => (
          <Some items={byPerson(tokens)}>
            {({ token, owned }) => (
              <li key={token.id}>
                <TokenLine token={token} />
                {owned.length > 0 && (
                  <ul class="owned" aria-label={`Tokens of ${token.name}`}>
                    {owned.map((own) => (
                      <li key={own.id}>
                        <TokenLine token={own} nested />
                      </li>
                    ))}
                  </ul>
                )}
              </li>
            )}
          </Some>
        )}
      </Loaded>
      {issuing && <IssueToken close={() => setIssuing(false)} onIssued={query.reload} />}
    </Panel>
  );
}
