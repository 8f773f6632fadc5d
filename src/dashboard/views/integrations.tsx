import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { ListedIntegration, Pairing, Services } from "../../protocol/admin.ts";
import { Confirm, Dialog, Form } from "../parts/controls.tsx";
import { Badge, Empty, Loaded, Panel, Some, Time } from "../parts/layout.tsx";
import { useLive, useReloadAt, useWorkspace } from "../workspace.ts";
import { Connect, type Connecting, PairingCode } from "./connect-dialog.tsx";

function IntegrationRow({ integration, reconnect }: { integration: ListedIntegration; reconnect(): void }): VNode {
  const { server, path } = useWorkspace().api;
  const [pairing, setPairing] = useState<Pairing>();
  const { id, kind, bot, url, types, people, failing, disabled, remedy, given_up, last_error, last_error_at } =
    integration;
  return (
    <li class="entry">
      <div class="row">
        <b>{bot ?? url}</b>
        <span class="chip">{kind}</span>
        {failing && <Badge kind="failing" />}
        {disabled && <small>disabled</small>}
        {types && <small>{types.join(", ") || "all events"}</small>}
        <div class="row push">
          {failing && (
            <Form class="row" submit={() => server.json("POST", `/admin/retries/${path}`, { integration: id })}>
              <button type="submit" class="small">
                {disabled ? "Enable" : "Try again"}
              </button>
            </Form>
          )}
          {bot !== undefined && (
            <button type="button" class="small" onClick={reconnect}>
              Replace credentials
            </button>
          )}
          {bot !== undefined && (
            <Form
              class="row"
              submit={async () =>
                setPairing(await server.json<Pairing>("POST", `/admin/pairings/${path}`, { integration: id }))
              }
            >
              <button type="submit" class="small">
                Pair a person
              </button>
            </Form>
          )}
          <Confirm
            label="Remove"
            target={bot ?? kind}
            consequence="Nothing more is sent there or heard from there."
            run={() => server.json("DELETE", `/admin/integrations/${path}/${id}`)}
          />
        </div>
      </div>
      {people.map((person) => (
        <div key={person.id} class="row">
          {person.name}
          <Confirm
            label="Unpair"
            target={person.name}
            consequence="They are no longer heard."
            run={() => server.json("DELETE", `/admin/pairings/${path}/${person.id}`)}
          />
        </div>
      ))}
      {last_error_at && (
        <p class={failing ? "bad" : "muted"}>
          {last_error} <Time at={last_error_at} as="ago" /> {given_up > 0 && `(${given_up} given up)`}
        </p>
      )}
      {remedy && <p>{remedy}</p>}
      {pairing && (
        <Dialog title="Pair a person" close={() => setPairing(undefined)}>
          <div class="stack">
            <PairingCode pairing={pairing} />
          </div>
        </Dialog>
      )}
    </li>
  );
}

export function Integrations(): VNode {
  const query = useLive(
    async ({ server, path }) =>
      (await server.json<{ integrations: ListedIntegration[] }>("GET", `/admin/integrations/${path}`)).integrations,
    ["integration"],
  );
  useReloadAt(
    query,
    query.data?.flatMap(({ next_attempt_at }) => (next_attempt_at ? { expires_at: next_attempt_at } : [])),
  );
  const offered = useLive(({ server }) => server.json<Services>("GET", "/admin/services"), []).data;
  const [connecting, setConnecting] = useState<Connecting>();
  function reconnect({ kind, transport = "webhook" }: ListedIntegration): void {
    const service = offered?.services.find((known) => known.kind === kind);
    if (service) setConnecting({ service, replacing: transport });
  }
  const actions = offered?.services.map((service) => (
    <button
      key={service.kind}
      type="button"
      class="small"
      aria-label={`Connect ${service.title}`}
      onClick={() => setConnecting({ service })}
    >
      + {service.title}
    </button>
  ));
  return (
    <Panel title="Chats and webhooks" count={query.data?.length} actions={actions}>
      {query.data?.length === 0 && <Empty>Connect a chat, and questions from sessions reach your phone.</Empty>}
      <Loaded query={query}>
        {(list) => (
          <Some items={list}>
            {(integration) => (
              <IntegrationRow key={integration.id} integration={integration} reconnect={() => reconnect(integration)} />
            )}
          </Some>
        )}
      </Loaded>
      {connecting && offered && <Connect {...connecting} abilities={offered} close={() => setConnecting(undefined)} />}
    </Panel>
  );
}
